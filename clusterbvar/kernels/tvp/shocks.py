"""The error covariance under volatility: Σ_t = L D_t L', where Σ = LL' and D_t has the shocks' variances."""

import numpy as np

from clusterbvar.kernels.jit import kernel, subroutine
from clusterbvar.kernels.linalg import cholesky, invert_lower
from clusterbvar.kernels.tvp.padded import padded_zeros, product, transposed


@subroutine(inline=True)
def shock_variance(weights: np.ndarray, shock: int, t: int) -> float:
    """An entry of D_t. A skipped date has no weight, and there any variance will do."""
    weight = weights[min(shock, len(weights) - 1), t]
    return 1.0 if weight == 0 else 1.0 / weight


@kernel(from_python=False)
def lower_root(covariance: np.ndarray) -> np.ndarray:
    """The padded Cholesky factor of `covariance`, which is (m, at least m). It holds NaN if there is none."""
    size = len(covariance)
    root = padded_zeros(size, size)
    for i in range(size):
        for j in range(i + 1):
            root[i, j] = covariance[i, j]
    if not cholesky(root, size):
        root[0, 0] = np.nan
    return root


@subroutine
def write_covariance(impact: np.ndarray, weights: np.ndarray, t: int, covariance: np.ndarray) -> None:
    """Write the lower triangle of Σ_t, given the `impact` L."""
    for shock in range(len(impact)):
        variance = shock_variance(weights, shock, t)
        for i in range(shock, len(impact)):
            for j in range(shock, i + 1):
                earlier = covariance[i, j] if shock else 0.0
                covariance[i, j] = earlier + variance * impact[i, shock] * impact[j, shock]


@subroutine
def add_impact_gradient(
    impact: np.ndarray, weights: np.ndarray, t: int, in_covariance: np.ndarray, in_impact: np.ndarray
) -> None:
    """Add G_t L D_t, half the gradient in L, to the lower triangle of `in_impact`. G_t is that in Σ_t."""
    for shock in range(len(impact)):
        variance = shock_variance(weights, shock, t)
        for i in range(shock, len(impact)):
            for j in range(shock, len(impact)):
                in_impact[i, shock] += variance * in_covariance[i, j] * impact[j, shock]


@kernel(from_python=False)
def covariance_gradient(impact: np.ndarray, in_impact: np.ndarray) -> np.ndarray:
    """The gradient in Σ: L'⁻¹ M L⁻¹, for the symmetric M with the lower triangle of L' `in_impact`.

    It leaves `impact` as L⁻¹.
    """
    size = len(impact)
    middle = product(transposed(impact, size), in_impact)
    for i in range(size):
        for j in range(i):
            middle[j, i] = middle[i, j]
    invert_lower(impact, size)
    return product(transposed(impact, size), product(middle, impact))
