"""A model's settings applied to the data: its series, its space of models, and its origins."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from clusterbvar.errors import FitError, InputError
from clusterbvar.kernels.dds.design import Options, SharedDesign
from clusterbvar.models.base import Problem
from clusterbvar.models.dds.settings import DDSSettings
from clusterbvar.models.dds.space import Space, Subset

SAMPLE_SIZE = 64
"""How many models stand for the whole space in iterated forecasts, unless `top` is larger."""

# Spaces of more than two to this power are not even worth planning for enumeration.
_MAX_EXPONENT = 300
# Without max_dimension a search allows this many candidates in a VAR, or more if the prior expects them.
_SEARCH_SIZE, _NEGLIGIBLE_PRIOR = 40, 1e-9


class Pass(NamedTuple):
    """One run of the filters over all dates. The horizon is 1 unless the forecasts are direct."""

    kappa: float
    horizon: int


class Setup:
    """The series are numbered: targets, then `always`, then the candidates block by block."""

    def __init__(self, model: DDSSettings, problem: Problem) -> None:
        self.model, self.problem = model, problem
        self.targets, self.fixed = len(model.targets), len(model.fixed)
        blocks = _candidate_blocks(model, problem)
        self.names = model.fixed + [name for block in blocks for name in block]
        self.series = [name for name in problem.data.columns if name in self.names]
        """The same names in data order."""
        self.places = np.array([self.series.index(name) for name in self.names])
        self.space = _space(model, [len(block) for block in blocks])
        self.max_dimension = self.fixed + self.space.max_size
        self.models = self.space.count * len(model.shrinkage)
        self.top = min(model.top, self.models)
        self.sample_size = min(max(model.top, SAMPLE_SIZE), self.models)
        self.log_odds = math.log(model.inclusion / (1 - model.inclusion))

        self.horizons, self.direct = problem.forecast.horizons, problem.forecast.method == "direct"
        self.iterates = not self.direct and self.horizons[-1] > 1
        self.passes = [
            Pass(kappa, h) for kappa in model.kappa for h in (self.horizons if self.direct else [1])
        ]
        # The filters run through all dates at once, and it is they that never look ahead.
        history = problem.observations(self.names, model.skip).as_of(len(problem.data) - 1)
        self.values, self._skipped = history.values, history.skipped
        self._check_training(self.values[: model.training])
        self.origins = self._origins()
        self.steps = range(self.origins.start + 1 - model.lags, self.origins.stop + 1 - model.lags)
        """The step that forecasts from each origin."""
        self.design = lru_cache(maxsize=1)(self._design)

    def members(self, subset: Sequence[int]) -> list[int]:
        """Return the series of the VAR that holds these candidates."""
        return [*range(self.fixed), *(self.fixed + candidate for candidate in subset)]

    def random(self, *keys: int | str) -> np.random.Generator:
        """Return a stream that stays the same when the data grow."""
        return self.problem.random(0, *keys)

    def sampling_bonus(self, models: np.ndarray) -> np.ndarray:
        """Return -log u for these model numbers, where each has its own uniform u, the same at all dates."""
        # SplitMix64, which can jump to any place in its stream.
        bits = (
            models.astype(np.uint64) + self.random("sample").integers(2**64, dtype=np.uint64)
        ) * 0x9E3779B97F4A7C15
        bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9
        bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB
        return -np.log((((bits ^ (bits >> 31)) >> 12) + 0.5) / 2**52)

    def lost_precision(self, subset: Subset, shrinkage: int) -> FitError:
        return FitError(
            f"The VAR in {', '.join(self.names[i] for i in self.members(subset))} at shrinkage "
            f"{self.model.shrinkage[shrinkage]:g} lost all precision. A series strays too far "
            "from its training values: check and transform them, or leave one out."
        )

    def _design(self, own: Pass) -> SharedDesign:
        model, prior = self.model, self.model.prior
        robust = prior.mean, prior.own, model.tails, model.clip
        options = Options(self.targets, model.lags, model.training, own.kappa, *robust, own.horizon)
        return SharedDesign(self.values, self._skipped, options)

    def _check_training(self, training: np.ndarray) -> None:
        length, dates = self.model.training, self.problem.data.index
        if len(training) < length:
            raise InputError(
                f"too few rows: training takes {length} and the data has {len(training)}. "
                "Lower training, or give more data."
            )
        largest = self.max_dimension if self.model.engine == "system" else self.targets
        if length <= largest:
            raise InputError(
                f"training = {length} is too short to estimate the covariance of {largest} series. Raise it"
                + (', set max_dimension, or use engine = "shared".' if largest > self.fixed else ".")
            )
        span = f"over the training dates, {dates[0]} to {dates[length - 1]}"
        for name, values in zip(self.names, training.T, strict=True):
            if np.ptp(values) <= 1e-13 * np.abs(values).max():
                raise InputError(
                    f"'{name}' is constant {span}, so it cannot be standardised. "
                    "Raise training, start the data later, or leave the series out."
                )
        correlation = np.atleast_2d(np.corrcoef(training[:, : self.targets], rowvar=False))
        if np.linalg.eigvalsh(correlation)[0] < 1e-10:
            raise InputError(f"the targets are collinear {span}. Leave one of them out.")

    def _origins(self) -> range:
        first = self.model.training - 1
        origins = self.problem.origins(default_first=first)
        if origins.start < first:
            raise InputError(
                f"first_origin is {self.problem.forecast.first_origin}, before training ends in "
                f"{self.problem.data.index[first]}, so forecasts would see later data. "
                f"Start there, or lower training to {origins.start + 1}."
            )
        return origins


def _space(model: DDSSettings, block_sizes: list[int]) -> Space:
    room = len(block_sizes) if model.max_dimension is None else model.max_dimension - len(model.fixed)
    if model.search:
        if not (room and block_sizes):
            raise InputError("search has no candidates to choose from. Give it some, or leave search out.")
        if model.max_dimension is None:
            more_than = bdtrc(np.arange(room), sum(block_sizes), model.inclusion)
            room = max(_SEARCH_SIZE, int((more_than > _NEGLIGIBLE_PRIOR).sum()))
        return Space(block_sizes, room)
    if min(room, len(block_sizes)) <= _MAX_EXPONENT:
        space = Space(block_sizes, room)
        if space.count <= 2**_MAX_EXPONENT:
            return space
    raise InputError(
        f"{sum(block_sizes)} candidates make more than 2^{_MAX_EXPONENT} subsets. Set a low max_dimension, "
        "or sample them with search = {} and a low inclusion."
    )


def _candidate_blocks(model: DDSSettings, problem: Problem) -> list[list[str]]:
    """Return the candidates by block, in data order. One that is in no block is a block of its own."""
    known = set(problem.series(model.fixed) + problem.series(model.modelled_series()))
    block_of = {name: block[0] for block in model.blocks for name in problem.series(block)}
    blocks: dict[str, list[str]] = {}
    for name in problem.data.columns:
        if (name in known or name in block_of) and name not in model.fixed:
            blocks.setdefault(block_of.get(name, name), []).append(name)
    return list(blocks.values())
