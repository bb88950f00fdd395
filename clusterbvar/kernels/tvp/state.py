"""The data and the state of the sampler, for T dates, n equations and K coefficients.

The model is y_t = Z_t Γ β_t + ε_t and β_t = β_{t-1} + η_t, with ε_t ~ N(0, Σ) and η_t ~ N(0, Q). Its units
make the priors Q ~ IW(ξ, I) and Σ ~ IW(ν, I). Excluded coefficients are integrated out, which leaves the
prior IW(ξ - K + m, I) on the block of the m included ones. Under volatility, Σ is the covariance at average
volatility, and each date has its own: see `shocks`.
"""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.jit import kernel
from clusterbvar.kernels.tvp.padded import padded_zeros


class Regression(NamedTuple):
    """The data and the priors. The coefficients are ordered equation by equation."""

    y: np.ndarray
    """(T, n)."""
    z: np.ndarray
    """(T, K): what multiplies each coefficient in its own equation."""
    observed: np.ndarray
    """(T,): 0 at a skipped date, where the coefficients drift and nothing is learned, and otherwise 1."""
    initial_mean: np.ndarray
    """(K,): the prior mean of β_0."""
    initial_variance: np.ndarray
    """(K,): the prior variance of β_0."""
    spare_dof: float
    """ξ - K."""
    sigma_dof: float
    """ν."""
    weights: np.ndarray = np.empty((0, 0))
    """(n or 1, at least T): one over the variance of each shock, or of all. It is empty if Σ is constant."""


class TVPState(NamedTuple):
    """The parameters other than the path, which most moves integrate out."""

    indicator: np.ndarray
    """(K,): γ. An indicator lies between 0 and 1 while it is on a rung of its ladder: see `tempering`."""
    drift: np.ndarray
    """(K, K): Q, with zero rows and columns for the excluded coefficients."""
    sigma: np.ndarray
    """(n, n): Σ."""


class Included(NamedTuple):
    """The m coefficients whose indicator is not zero. Unsigned indices need no test for a negative one."""

    coefficient: np.ndarray
    """(m,): the position of each among all K."""
    first: np.ndarray
    """(n + 1,): equation i owns the coefficients from ``first[i]`` up to ``first[i + 1]``."""
    indicator: np.ndarray
    """(m,)."""
    drift: np.ndarray
    """(m, w): their block of Q, with padded rows."""


@kernel
def select_included(chain: TVPState) -> Included:
    """Gather what belongs to the included coefficients."""
    equations, count = len(chain.sigma), len(chain.indicator)
    first, coefficient = np.zeros(equations + 1, np.uint64), np.zeros(count, np.uint64)
    size = 0
    for j in range(count):
        if chain.indicator[j]:
            coefficient[size] = j
            size += 1
        first[j * equations // count + 1] = size
    indicator, block = np.empty(size), padded_zeros(size, size)
    for row in range(size):
        indicator[row] = chain.indicator[coefficient[row]]
        for column in range(size):
            block[row, column] = chain.drift[coefficient[row], coefficient[column]]
    return Included(coefficient[:size], first, indicator, block)


@kernel(allocates=False)
def set_covariances(chain: TVPState, included: Included, drift: np.ndarray, sigma: np.ndarray) -> None:
    """Write the block of Q for the included coefficients, and Σ, to the chain. Their rows may be padded."""
    for row in range(len(drift)):
        for column in range(len(drift)):
            chain.drift[included.coefficient[row], included.coefficient[column]] = drift[row, column]
    for i in range(len(sigma)):
        for j in range(len(sigma)):
            chain.sigma[i, j] = sigma[i, j]
