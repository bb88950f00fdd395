"""Multivariate draws, in place, on the leading `size` rows and columns of work arrays."""

import numpy as np

from clusterbvar.kernels.jit import kernel
from clusterbvar.kernels.linalg import cholesky, invert_lower, solve_lower, solve_transposed


@kernel(allocates=False)
def draw_gaussian(precision: np.ndarray, linear: np.ndarray, size: int, rng: np.random.Generator) -> bool:
    """Overwrite b, `linear`, with a draw from N(P⁻¹b, P⁻¹), and P with its factor. False if P has none."""
    if not cholesky(precision, size):
        return False
    solve_lower(precision, linear, size)
    for i in range(size):
        linear[i] += rng.standard_normal()
    solve_transposed(precision, linear, size)
    return True


@kernel(allocates=False)
def draw_wishart(
    scale: np.ndarray, dof: float, precision: np.ndarray, covariance: np.ndarray, rng: np.random.Generator
) -> bool:
    """Draw `precision` ~ Wishart(dof, S⁻¹), and write its inverse to `covariance`. All are (n, n).

    S, `scale`, is destroyed; `dof` exceeds n − 1. False if S is not positive definite.
    With S = LL' and Bartlett's upper triangular U, the precision is (L'⁻¹U)(L'⁻¹U)'.
    """
    size = len(scale)
    if not cholesky(scale, size):
        return False
    root = covariance  # holds (L'⁻¹U)', lower triangular, until the last loop
    for j in range(size):
        for i in range(j):
            root[j, i] = rng.standard_normal()
        root[j, j] = np.sqrt(2.0 * rng.standard_gamma(0.5 * (dof - size + j + 1)))
        solve_transposed(scale, root[j], j + 1)
    for i in range(size):
        for j in range(i + 1):
            total = 0.0
            for t in range(i, size):
                total += root[t, i] * root[t, j]
            precision[i, j] = precision[j, i] = total
            scale[i, j] = root[i, j]
    covariance_from_root(scale, covariance)
    return True


@kernel(allocates=False)
def covariance_from_root(root: np.ndarray, covariance: np.ndarray) -> None:
    """Write (R'R)⁻¹ to `covariance`, another (n, n) array. R, lower triangular, is left as R⁻¹."""
    size = len(root)
    invert_lower(root, size)
    for i in range(size):
        for j in range(i + 1):
            total = 0.0
            for t in range(j + 1):
                total += root[i, t] * root[j, t]
            covariance[i, j] = covariance[j, i] = total
