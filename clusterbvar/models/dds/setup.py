"""A model's settings applied to the data: its series, its space and its standardised regressions."""

from collections.abc import Sequence

import numpy as np

from clusterbvar.errors import InputError
from clusterbvar.models.base import Problem
from clusterbvar.models.dds.settings import DDSSettings
from clusterbvar.models.dds.space import Space, Subset

INTERCEPT_VARIANCE = 100.0

# Kernels take dates in groups, whose sizes divide this.
_DATE_MULTIPLE = 32
# Spaces beyond this power of two are not even worth planning.
_MAX_EXPONENT = 300


class Setup:
    """The series are numbered: targets, then `always`, then the candidates block by block.

    Step t predicts row t + lags of the data. The last step has no outcome, and zeros follow it.
    """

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

        values = problem.data[self.names].to_numpy(dtype=np.float64)
        self._check_training(values[: model.training])
        self.origins = self._origins()
        self.steps = range(self.origins.start + 1 - model.lags, self.origins.stop + 1 - model.lags)
        """The step that forecasts from each origin."""
        self.centre = values[: model.training].mean(axis=0)
        self.scale = values[: model.training].std(axis=0, ddof=1)
        self.values = (values - self.centre) / self.scale
        self.dates = -(-self.steps.stop // _DATE_MULTIPLE) * _DATE_MULTIPLE
        self.changes = self._padded(np.diff(self.values, axis=0)[model.lags - 1 :])
        """(dates, series): what each step predicts."""
        windows = np.lib.stride_tricks.sliding_window_view(self.values, model.lags, axis=0)
        self.lagged = self._padded(windows[..., ::-1])
        """(dates, series, lags)."""

    def identify(self, model: int) -> tuple[list[int], float]:
        """The series and the shrinkage of a model, by its number."""
        rank, index = divmod(model, len(self.model.shrinkage))
        return self.members(self.space.subset(rank)), self.model.shrinkage[index]

    def members(self, subset: Subset) -> list[int]:
        return [*range(self.fixed), *(self.fixed + candidate for candidate in subset)]

    def regressors(self, members: Sequence[int]) -> np.ndarray:
        """(dates, k): the intercept, then the lags of each member."""
        lagged = self.lagged.take(members, axis=1).reshape(self.dates, -1)
        return np.concatenate([np.ones((self.dates, 1)), lagged], axis=1)

    def prior_variance(self, dimension: int, shrinkage: float) -> np.ndarray:
        """Equation (2)."""
        by_lag = [shrinkage / lag**2 for lag in range(1, self.model.lags + 1)]
        return np.array([INTERCEPT_VARIANCE, *by_lag * dimension])

    def first_sigma(self, members: Sequence[int]) -> np.ndarray:
        training = self.values[: self.model.training].take(members, axis=1)
        return training.T @ training / (len(training) - 1)

    def decay(self, kappa: float) -> np.ndarray:
        """(dates,): the weight of the old Σ in equation (1). For κ = 1, that of a plain mean."""
        updates = np.arange(1.0, self.dates + 1)
        return updates / (updates + 1) if kappa == 1 else np.full(self.dates, kappa)

    def _padded(self, values: np.ndarray) -> np.ndarray:
        padded = np.zeros((self.dates, *values.shape[1:]))
        padded[: len(values)] = values
        return padded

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
    if min(room, len(block_sizes)) <= _MAX_EXPONENT:
        space = Space(block_sizes, room)
        if space.count <= 2**_MAX_EXPONENT:
            return space
    raise InputError(
        f"{sum(block_sizes)} candidates make more than 2^{_MAX_EXPONENT} subsets. Set a low max_dimension."
    )


def _candidate_blocks(model: DDSSettings, problem: Problem) -> list[list[str]]:
    """The candidates by block, in data order; one that is in no block is a block of its own."""
    known = set(problem.series(model.fixed) + problem.series(model.modelled_series()))
    block_of = {name: block[0] for block in model.blocks for name in problem.series(block)}
    blocks: dict[str, list[str]] = {}
    for name in problem.data.columns:
        if (name in known or name in block_of) and name not in model.fixed:
            blocks.setdefault(block_of.get(name, name), []).append(name)
    return list(blocks.values())
