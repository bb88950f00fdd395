"""The posterior of any model that is assembled from the blocks of `kernels/gibbs`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from clusterbvar.core.design import Sample
from clusterbvar.errors import FitError
from clusterbvar.models.base import Arrays
from clusterbvar.models.mcmc.base import Posterior, Specification
from clusterbvar.models.parts.pilot import equation_groups, iteration_seconds
from clusterbvar.models.parts.visits import Visits
from clusterbvar.models.regression import Design

if TYPE_CHECKING:
    from clusterbvar.kernels.gibbs.iteration import Blocks
    from clusterbvar.kernels.gibbs.sampler import Record

FAILED_FACTORISATION = (
    "the sampler met a matrix that is not positive definite. "
    "Tighten the prior, use fewer lags, or leave out series that are nearly collinear."
)


class GibbsSpecification(Specification):
    """What such models share. `visits` counts the models of a search, if there is one."""

    allows_skip = True

    def __init__(self, design: Design, visits: Visits | None) -> None:
        self.design, self.visits = design, visits
        if visits:
            self.summaries, self.axes = visits.summaries, visits.axes

    def iteration_seconds(self, rows: int) -> float:
        return iteration_seconds([1] * len(self.design.variables), len(self.design.regressors))


class GibbsPosterior(Posterior):
    """Runs `blocks`, whose state fields hold a rough fit with the error covariance `sigma`."""

    failure = FAILED_FACTORISATION

    def __init__(self, sample: Sample, spec: GibbsSpecification, blocks: "Blocks", sigma: np.ndarray) -> None:
        from clusterbvar.kernels.gibbs.equations import workspace

        super().__init__(sample)
        self.spec, self.blocks = spec, blocks
        count, width = blocks.coefficients.coef.shape
        self.work = workspace(count, width, equation_groups(sigma, width))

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
        return kept

    def _record(self, state: Arrays, dtype: type, draws: int, kept: Arrays) -> "Record":
        """Move the stored parts of `state` of this type into one array, and put their draws in `kept`."""
        from clusterbvar.kernels.gibbs.sampler import Record

        names = [each.name for each in self.spec.draws if state[each.name].dtype == dtype]
        current = np.concatenate([np.empty(0, dtype), *(state[name].ravel() for name in names)])
        record, end = Record(current, np.empty((draws, len(current)), dtype)), 0
        for name in names:
            shape, part = state[name].shape, slice(end, end := end + state[name].size)
            state[name], kept[name] = (
                current[part].reshape(shape),
                record.draws[:, part].reshape(draws, *shape),
            )
        return record

    def summarise(self, draws: Arrays, states: Sequence[Arrays]) -> Arrays:
        return self.spec.visits.summarise(draws, self.sample.horizon) if self.spec.visits else {}
