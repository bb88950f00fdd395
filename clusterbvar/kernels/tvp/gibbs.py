"""The Gibbs steps of Korobilis (2009), appendix B: the path given Q and Σ, and those given the path."""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.jit import kernel
from clusterbvar.kernels.tvp.kalman import kalman_filter, no_floor
from clusterbvar.kernels.tvp.padded import copy, cross_products, padded_zeros
from clusterbvar.kernels.tvp.smoother import draw_increments
from clusterbvar.kernels.tvp.state import Included, Regression, TVPState, select_included, set_covariances
from clusterbvar.kernels.variates import draw_wishart


class CoefficientPath(NamedTuple):
    """A draw of the coefficients at all dates, with what belongs to the same draw of Q and Σ."""

    coef: np.ndarray
    """(T + the dates ahead, K): θ_t = Γβ_t."""
    drift: np.ndarray
    """(K, K): the Q from which the steps after the data were drawn."""
    sigma: np.ndarray
    """(n, n)."""


@kernel(from_python=False)
def _follow_path(
    regression: Regression, included: Included, initial: np.ndarray, increments: np.ndarray, coef: np.ndarray
) -> np.ndarray:
    """Sum the increments into `coef`, and return the errors (T, n padded) that this path leaves."""
    y, z, coefficient = regression.y, regression.z, included.coefficient
    errors = padded_zeros(len(y), y.shape[1])
    for t in range(len(coef)):
        for j in range(coef.shape[1]):
            coef[t, j] = 0.0
        for row in range(len(initial)):
            initial[row] += increments[t, row]
            coef[t, coefficient[row]] = initial[row] * included.indicator[row]
        for i in range(y.shape[1] if t < len(y) else 0):
            error = y[t, i]
            for row in range(included.first[i], included.first[i + 1]):
                error -= z[t, coefficient[row]] * coef[t, coefficient[row]]
            errors[t, i] = error * regression.observed[t]
    return errors


@kernel(from_python=False)
def _draw_covariance(shocks: np.ndarray, size: int, dof: float, rng: np.random.Generator) -> np.ndarray:
    """Equations (B.6) and (B.7): a draw from IW(dof, I + shocks'shocks), or NaN on failure."""
    scale, covariance = np.empty((size, size)), np.empty((size, size))
    copy(cross_products(shocks, size), scale)
    for i in range(size):
        scale[i, i] += 1.0
    if not draw_wishart(scale, dof, np.empty((size, size)), covariance, rng):
        covariance[0, 0] = np.nan
    return covariance


@kernel
def gibbs_step(
    regression: Regression, chain: TVPState, path: CoefficientPath, rng: np.random.Generator
) -> bool:
    """Draw `path`, and then the chain's Q and Σ. Returns false if the filter fails.

    Under volatility Σ has no Wishart conditional, and is left to `volatile`.
    """
    dates, equations = regression.y.shape
    included = select_included(chain)
    running, gains = kalman_filter(regression, included, chain.sigma, no_floor())
    if not np.isfinite(running[-1]):
        return False
    initial, increments = draw_increments(
        regression, included, gains, chain.sigma, len(path.coef) - dates, rng
    )
    errors = _follow_path(regression, included, initial, increments, path.coef)
    copy(chain.drift, path.drift)
    copy(chain.sigma, path.sigma)

    size = len(initial)
    drift = _draw_covariance(increments[:dates], size, regression.spare_dof + size + dates, rng)
    sigma = chain.sigma
    if not len(regression.weights):
        sigma = _draw_covariance(errors, equations, regression.sigma_dof + regression.observed.sum(), rng)
    set_covariances(chain, included, drift, sigma)
    return True
