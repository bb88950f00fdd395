"""The step that draws Σ and the volatility, given the errors that a path of the coefficients leaves."""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.gibbs.block import method, step
from clusterbvar.kernels.gibbs.equations import Work
from clusterbvar.kernels.gibbs.volatile import VolatileErrors
from clusterbvar.kernels.jit import subroutine
from clusterbvar.kernels.tvp.padded import copy
from clusterbvar.kernels.tvp.state import Regression
from clusterbvar.kernels.variates import covariance_from_root

finish = method("finish")
keep = method("keep")


class VolatilityDraws(NamedTuple):
    """Room for the volatility of each iteration, for P paths. The fields are named as they are stored."""

    log_variance_path: np.ndarray
    """(iterations, P, T)."""
    log_variance: np.ndarray
    """(iterations, P), as are the others."""
    volatility_step_sd: np.ndarray
    volatility_persistence: np.ndarray
    outlier_rate: np.ndarray
    degrees_of_freedom: np.ndarray

    @classmethod
    def create(cls, iterations: int, paths: int, dates: int) -> "VolatilityDraws":
        return cls(np.empty((iterations, paths, dates)), *np.empty((len(cls._fields) - 1, iterations, paths)))


class VolatileStep(NamedTuple):
    """The error block of a constant VAR, fed with the errors of a drifting one.

    Its weights must be the very array that `Regression.weights` is, so that the filter follows them.
    """

    errors: VolatileErrors
    work: Work
    draws: VolatilityDraws

    def step(
        self, regression: Regression, coef: np.ndarray, sigma: np.ndarray, rng: np.random.Generator
    ) -> bool:
        """Draw `sigma` and the weights, given the path `coef`. Return False if a factorisation fails."""
        _write_errors(regression, coef, self.errors.rows.errors)
        # Of the coefficients that it is given, the block reads only the number of rows.
        if not step(self.errors, sigma, self.work, rng):
            return False
        root = self.work.products
        for i in range(len(root)):
            for j in range(len(root)):
                root[j, i] = self.errors.root.psi[i, j]
        covariance_from_root(root, sigma)
        return True

    def keep(self, iteration: int, sigma: np.ndarray) -> None:
        """Record the volatility, add it to the sums, and write the origin's covariance to `sigma`."""
        draws, volatility = self.draws, self.errors.volatility
        finish(self.errors, self.work)
        copy(self.errors.root.sigma, sigma)
        copy(volatility.log_variance_path, draws.log_variance_path[iteration])
        for p in range(len(volatility.weights)):
            draws.log_variance[iteration, p] = self.errors.log_variance[p]
            draws.volatility_step_sd[iteration, p] = volatility.volatility_step_sd[p]
            draws.volatility_persistence[iteration, p] = volatility.volatility_persistence[p]
            draws.outlier_rate[iteration, p] = volatility.outlier_rate[p]
            draws.degrees_of_freedom[iteration, p] = volatility.degrees_of_freedom[p]


@subroutine
def _write_errors(regression: Regression, coef: np.ndarray, errors: np.ndarray) -> None:
    dates, equations = regression.y.shape
    regressors = coef.shape[1] // equations
    for t in range(dates):
        for i in range(equations):
            error = regression.y[t, i]
            for j in range(i * regressors, (i + 1) * regressors):
                error -= regression.z[t, j] * coef[t, j]
            errors[i, t] = error * regression.observed[t]
