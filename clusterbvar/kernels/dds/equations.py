"""The whole VAR behind a model of the `shared` engine, filtered one equation at a time."""

import numpy as np

from clusterbvar.kernels.dds.blas import gemm
from clusterbvar.kernels.dds.system import VARIANCE_FLOOR, update_sigma
from clusterbvar.kernels.jit import kernel


class EquationFilter:
    """Like `SystemFilter`, but each equation is a regression of its own, with known variance Σ[i, i].

    In equation (1) the targets' residuals are the given ones, `target_residuals` (T, f), so that the targets'
    block of Σ is the path that all models share. The other residuals are this model's.
    """

    def __init__(
        self,
        x: np.ndarray,
        y: np.ndarray,
        prior_variance: np.ndarray,
        sigma: np.ndarray,
        decay: np.ndarray,
        target_residuals: np.ndarray,
    ) -> None:
        self.date = 0
        self.coef = np.zeros((y.shape[1], x.shape[1]))
        self.sigma = sigma.copy()
        self._data = x, y, decay, target_residuals
        self._covariances = np.tile(np.diag(prior_variance), (y.shape[1], 1, 1))

    def advance(self, stop: int) -> None:
        """Take in the dates before `stop`."""
        _filter(*self._data, self.coef, self._covariances, self.sigma, self.date, stop)
        self.date = stop

    def equation_covariances(self) -> np.ndarray:
        """(n, k, k): the covariance of each equation's coefficients."""
        return self._covariances

    def covariance_of(self, weights: np.ndarray) -> np.ndarray:
        """(H, f, f): the covariance of the sums of coefficients with `weights` (H, f, n, k)."""
        by_equation = weights.transpose(0, 2, 1, 3)
        return (by_equation @ self._covariances @ by_equation.mT).sum(axis=1)


@kernel
def _filter(
    x: np.ndarray,
    y: np.ndarray,
    decay: np.ndarray,
    target_residuals: np.ndarray,
    coef: np.ndarray,
    covariances: np.ndarray,
    sigma: np.ndarray,
    start: int,
    stop: int,
) -> None:
    n, k = coef.shape
    cross, residual = np.empty((1, k)), np.empty(n)
    for t in range(start, stop):
        for i in range(n):
            gemm(1.0, x[t : t + 1], False, covariances[i], False, 0.0, cross)
            noise, spread, error = max(sigma[i, i], VARIANCE_FLOOR), 0.0, y[t, i]
            for r in range(k):
                spread += cross[0, r] * x[t, r]
                error -= coef[i, r] * x[t, r]
            variance = noise + spread
            for r in range(k):
                coef[i, r] += cross[0, r] * (error / variance)
            gemm(-1 / variance, cross, True, cross, False, 1.0, covariances[i])
            residual[i] = (
                target_residuals[t, i] if i < target_residuals.shape[1] else error * noise / variance
            )
        update_sigma(sigma, residual, decay[t])
