"""The path of Σ that all models of the `shared` engine use, and the whole VAR behind one of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.dds.design import SharedDesign
from clusterbvar.kernels.dds.regression import RegressionPosterior, dot, learn, padded_shape
from clusterbvar.kernels.dds.system import VARIANCE_FLOOR, SystemFilter, update_sigma
from clusterbvar.kernels.jit import kernel
from clusterbvar.kernels.simd import aligned_zeros


class SharedVolatility(NamedTuple):
    """What the paper's filter finds on the targets alone."""

    sigma: np.ndarray
    """(steps, f, f): the latest Σ that a forecast at each step knows."""
    precision: np.ndarray
    """(f, steps): the weight w / Σ[i, i] with which each outcome is learned."""
    residuals: np.ndarray
    """(steps, f): the residuals that move Σ."""


def shared_volatility(design: SharedDesign, shrinkage: float) -> SharedVolatility:
    targets = SystemFilter(design, range(design.options.targets), shrinkage)
    targets.advance(design.steps)
    _, _, sigma, weights, residuals = targets.path
    precision = weights[:, None] / sigma.diagonal(axis1=1, axis2=2)
    return SharedVolatility(design.delayed(sigma, sigma[0]), precision.T.copy(), residuals)


class _Data(NamedTuple):
    x: np.ndarray  # (steps, k)
    y: np.ndarray  # (steps, n)
    decay: np.ndarray
    learns: np.ndarray
    tails: float
    shared: SharedVolatility


class EquationFilter:
    """Like `SystemFilter`, but each equation is a regression of its own, with the known variance Σ[i, i].

    The targets take their variances, weights and residuals from the `shared` path. Each other equation has
    its own.
    """

    def __init__(
        self, design: SharedDesign, members: Sequence[int], shrinkage: float, shared: SharedVolatility
    ) -> None:
        prior = design.prior_variance(len(members), shrinkage)
        n, k = prior.shape
        rows, width = padded_shape(k)
        x, y = aligned_zeros(design.steps, width), design.outcomes.take(members, axis=1)
        x[:, :k] = design.regressors(members)
        self._data = _Data(x, y, design.decay, design.learns, design.tails, shared)
        coef, cross, gain = aligned_zeros(3, n, width)
        self._equations = RegressionPosterior(coef, aligned_zeros(n, rows, width), cross, gain)
        self._equations.covariance[:, range(k), range(k)] = prior
        cross[:, :k] = prior * x[0, :k]
        self.step, self.coef, self.sigma = 0, coef[:, :k], design.first_sigma(members)

    def advance(self, stop: int) -> None:
        """Learn from the steps before `stop`."""
        _filter(self._data, self._equations, self.sigma, self.step, stop)
        self.step = stop

    def equation_covariances(self) -> np.ndarray:
        """Return the covariance (n, k, k) of each equation's coefficients."""
        k = self.coef.shape[1]
        return self._equations.covariance[:, :k, :k]

    def covariance_of(self, weights: np.ndarray) -> np.ndarray:
        """Return the covariance (H, f, f) of the sums of coefficients with `weights` (H, f, n, k)."""
        by_equation = weights.transpose(0, 2, 1, 3)
        return (by_equation @ self.equation_covariances() @ by_equation.mT).sum(axis=1)


@kernel
def _filter(data: _Data, equations: RegressionPosterior, sigma: np.ndarray, start: int, stop: int) -> None:
    """Each array of `equations` leads with an axis of the n equations."""
    x, y, decay, learns, tails, shared = data
    residuals, f = np.empty((stop - start, len(sigma))), len(shared.precision)
    for i in range(len(sigma)):
        own = RegressionPosterior(
            equations.coef[i], equations.covariance[i], equations.cross[i], equations.gain[i]
        )
        variance = sigma[i, i]
        for t in range(start, stop):
            error, spread = y[t, i] - dot(own.coef, x[t]), dot(own.cross, x[t])
            if i < f:
                precision, residual = shared.precision[i, t], shared.residuals[t, i]
            else:
                noise, weight = max(variance, VARIANCE_FLOOR), learns[t]
                if tails < np.inf:
                    weight *= (tails + 1) / (tails + error * error / (noise + spread))
                precision = weight / noise
                residual = np.sqrt(weight) * error / (1 + precision * spread)
                variance = decay[t] * variance + (1 - decay[t]) * (residual * residual)
            learn(own, error, precision / (1 + precision * spread), x[t + 1])
            residuals[t - start, i] = residual
    for t in range(start, stop):
        update_sigma(sigma, residuals[t - start], decay[t])
