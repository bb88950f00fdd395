"""The settings that all sampled models share."""

from abc import abstractmethod

from clusterbvar.errors import InputError
from clusterbvar.models.base import Estimator, Problem, Sampler
from clusterbvar.models.mcmc.base import Specification
from clusterbvar.models.mcmc.estimator import SampledEstimator
from clusterbvar.models.regression import Design
from clusterbvar.models.terms import RegressionModel


class SampledModel(RegressionModel):
    """A regression model that is fitted by Markov chain Monte Carlo."""

    sampler: Sampler | None = None
    stable: bool = False

    @abstractmethod
    def specify(self, design: Design) -> Specification:
        """Check these settings against the regressors, and raise InputError if they do not fit."""

    def estimator(self, problem: Problem) -> Estimator:
        design = Design(self, problem)
        spec = self.specify(design)
        if self.skip and not spec.allows_skip:
            raise InputError(f'skip is not supported for this model of kind "{self.kind}". Use dummies.')
        design.check(spec.least_rows, spec.fewer_rows)
        if self.stable and design.fitted_horizons != [1]:
            raise InputError(
                "stable = true needs iterated forecasts: a direct regression beyond one step has no roots "
                'to check. Remove stable, or set method = "iterated".'
            )
        return SampledEstimator(design, spec, self.stable)
