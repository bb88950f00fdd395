"""What the models that are assembled from the blocks of `kernels/gibbs` share: `var` and `ssvs`."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from clusterbvar.core import variables
from clusterbvar.core.design import Sample
from clusterbvar.core.variables import Variable
from clusterbvar.errors import FitError
from clusterbvar.models.base import Arrays
from clusterbvar.models.mcmc.base import Posterior, Specification
from clusterbvar.models.parts.errors.volatility import VolatileModel, VolatilityPart
from clusterbvar.models.parts.pilot import equation_groups, iteration_seconds
from clusterbvar.models.parts.visits import Visits
from clusterbvar.models.regression import Design

if TYPE_CHECKING:
    from clusterbvar.kernels.gibbs.iteration import Blocks
    from clusterbvar.kernels.gibbs.sampler import KeptDraws

FAILED_FACTORISATION = (
    "the sampler met a matrix that is not positive definite. "
    "Tighten the prior, use fewer lags, or leave out series that are nearly collinear."
)


class GibbsModel(VolatileModel):
    """The settings that such models share."""

    top: Annotated[int, Field(gt=0, le=10_000)] = 10


class GibbsSpecification(Specification):
    """`searched` has the prior probabilities of each kind of indicator whose models are to be counted."""

    allows_skip = True

    def __init__(
        self,
        model: GibbsModel,
        design: Design,
        draws: Sequence[Variable],
        searched: Mapping[Variable, np.ndarray],
    ) -> None:
        self.design = design
        self.visits = Visits(design, searched, model.top) if searched else None
        self.volatility = VolatilityPart(model.volatility, design) if model.volatility else None
        parts = [part for part in (self.visits, self.volatility) if part]
        self.summaries = [each for part in parts for each in part.summaries]
        self.axes = {dim: labels for part in parts for dim, labels in part.axes.items()}
        self.draws = [*draws, *(self.volatility.draws if self.volatility else ())]
        self.undiagnosed = self.volatility.undiagnosed if self.volatility else ()

    def iteration_seconds(self, rows: int) -> float:
        return self.grouped_seconds([1] * len(self.design.variables), rows, len(self.design.regressors))

    def grouped_seconds(self, group_sizes: Sequence[int], rows: int, regressors: int) -> float:
        """Return the cost of an iteration that draws so many equations together."""
        extra = self.volatility.seconds(rows, group_sizes) if self.volatility else 0.0
        return iteration_seconds(group_sizes, regressors) + extra


class GibbsPosterior(Posterior):
    """Runs `blocks`, whose state fields hold a rough fit with the error covariance `sigma`."""

    failure = FAILED_FACTORISATION

    def __init__(self, sample: Sample, spec: GibbsSpecification, blocks: "Blocks", sigma: np.ndarray) -> None:
        from clusterbvar.kernels.gibbs.equations import workspace

        super().__init__(sample)
        self.spec, self.blocks = spec, blocks
        count, width = blocks.coefficients.coef.shape
        cost = partial(spec.grouped_seconds, rows=len(sample.kept), regressors=width)
        self.work = workspace(count, width, equation_groups(sigma, cost))

    def start(self, chain: int, rng: np.random.Generator) -> Arrays:
        states = [block.init(chain, rng) for block in self.blocks if block is not None]
        return {name: values for state in states for name, values in state.items()}

    def advance(self, state: Arrays, draws: int, thin: int, rng: np.random.Generator) -> Arrays:
        from clusterbvar.kernels.gibbs.block import with_state
        from clusterbvar.kernels.gibbs.sampler import run

        kept: Arrays = {}
        values, indicators = (self._record(state, dtype, draws, kept) for dtype in (np.float64, np.int8))
        if not run(with_state(self.blocks, state), self.work, thin, values, indicators, rng):
            raise FitError(self.failure)
        if self.spec.volatility and (name := variables.log_variance_path.name) in kept:
            kept[name] = self.spec.volatility.on_dates(self.sample, kept[name], np.float32)
        return kept

    def burn(self, state: Arrays, iterations: int, rng: np.random.Generator) -> None:
        super().burn(state, iterations, rng)
        if self.spec.volatility:
            state["sums"][:] = 0.0

    def halve(self, state: Arrays, iterations: int) -> None:
        if self.spec.volatility:
            state["sums"] *= 0.5  # or the early, denser draws would outweigh the rest

    def _record(self, state: Arrays, dtype: type, draws: int, kept: Arrays) -> "KeptDraws":
        """Move the stored parts of `state` of this type into one array, and put their draws in `kept`."""
        from clusterbvar.kernels.gibbs.sampler import KeptDraws

        names = [each.name for each in self.spec.draws if state[each.name].dtype == dtype]
        current = np.concatenate([np.empty(0, dtype), *(state[name].ravel() for name in names)])
        record, end = KeptDraws(current, np.empty((draws, len(current)), dtype)), 0
        for name in names:
            shape, part = state[name].shape, slice(end, end := end + state[name].size)
            state[name], kept[name] = (
                current[part].reshape(shape),
                record.draws[:, part].reshape(draws, *shape),
            )
        return record

    def summarise(self, draws: Arrays, states: Sequence[Arrays]) -> Arrays:
        visits, volatility = self.spec.visits, self.spec.volatility
        summary = visits.summarise(draws, self.sample.horizon) if visits else {}
        return summary | (volatility.summarise(self.sample, states) if volatility else {})
