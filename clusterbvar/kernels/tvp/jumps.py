"""What happens to Q when an indicator changes: rows come and go, and drift passes between coefficients.

Q is (K, K), with zero rows and columns for the excluded coefficients. Its prior and `spare_dof` are as in
`state`.
"""

import numpy as np

from clusterbvar.kernels.jit import kernel
from clusterbvar.kernels.linalg import cholesky, solve_lower, solve_transposed


@kernel(allocates=False)
def _dot(left: np.ndarray, right: np.ndarray) -> float:
    total = 0.0
    for j in range(len(left)):
        total += left[j] * right[j]
    return total


@kernel(from_python=False)
def _times(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    product = np.empty(len(matrix))
    for j in range(len(matrix)):
        product[j] = _dot(matrix[j], vector)
    return product


@kernel
def add_coefficient(drift: np.ndarray, new: int, spare_dof: float, rng: np.random.Generator) -> None:
    """Fill row and column `new` from the prior given the others: a regression of its η on theirs."""
    slope, dof = np.zeros(len(drift)), spare_dof + 1
    for j in range(len(drift)):
        if drift[j, j] > 0:
            slope[j] = rng.standard_normal()
            dof += 1
    variance = 0.5 / rng.standard_gamma(0.5 * dof)
    covariance = _times(drift, slope)
    for j in range(len(drift)):
        drift[j, new] = drift[new, j] = np.sqrt(variance) * covariance[j]
    drift[new, new] = variance * (1 + _dot(slope, covariance))


@kernel(allocates=False)
def drop_coefficient(drift: np.ndarray, old: int) -> None:
    for j in range(len(drift)):
        drift[j, old] = drift[old, j] = 0.0


@kernel(from_python=False)
def _transform(drift: np.ndarray, size: float, left: np.ndarray, right: np.ndarray) -> None:
    """Overwrite Q with MQM', where M = I + size · left right'."""
    image = _times(drift, right)
    half = 0.5 * size * _dot(right, image)
    for j in range(len(drift)):
        image[j] = size * (image[j] + half * left[j])
    for i in range(len(drift)):
        for j in range(len(drift)):
            drift[i, j] += left[i] * image[j] + image[i] * left[j]


@kernel(from_python=False)
def _rotate(drift: np.ndarray, old: np.ndarray, new: np.ndarray) -> None:
    """Transform Q by the rotation from one unit vector to another, as two reflections. It spoils `old`."""
    for j in range(len(old)):
        old[j] += new[j]
    _transform(drift, -2 / _dot(old, old), old, old)
    _transform(drift, -2.0, new, new)


@kernel(from_python=False)
def _directions(typical: np.ndarray, indicator: np.ndarray, equations: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows of Z at typical regressors, as unit vectors (n, K) and lengths (n,); zero where empty."""
    unit, length = np.zeros((equations, len(typical))), np.zeros(equations)
    regressors = len(typical) // equations
    for i in range(equations):
        for j in range(i * regressors, (i + 1) * regressors):
            unit[i, j] = typical[j] * indicator[j]
        length[i] = np.sqrt(_dot(unit[i], unit[i]))
        for j in range(i * regressors, (i + 1) * regressors):
            unit[i, j] = unit[i, j] / length[i] if length[i] > 0 else 0.0
    return unit, length


@kernel(from_python=False)
def _stretch(drift: np.ndarray, unit: np.ndarray, equation: int, factor: float, spare_dof: float) -> float:
    """Multiply one row and column of H = UQU' by `factor`, for orthonormal or zero rows U (n, K).

    The regression of the other directions on U stays as it is. The prior makes it independent of
    H ~ IW(ξ - K + n, I), so the log of the prior ratio times the Jacobian, returned, depends on H alone.
    """
    equations = len(unit)
    root, weight, dof = np.zeros((equations, equations)), np.zeros(equations), spare_dof + equations
    for i in range(equations):
        image = _times(drift, unit[i])
        for j in range(i + 1):
            root[i, j] = _dot(image, unit[j])
        if root[i, i] == 0:
            root[i, i], dof = 1.0, dof - 1
    if not cholesky(root, equations):
        return np.nan
    weight[equation] = 1.0
    solve_lower(root, weight, equations)
    solve_transposed(root, weight, equations)
    combined = np.zeros(len(drift))
    for i in range(equations):
        for j in range(len(drift)):
            combined[j] += weight[i] * unit[i, j]
    _transform(drift, factor - 1, _times(drift, combined), unit[equation])
    return -dof * np.log(factor) - 0.5 * (1 / factor**2 - 1) * weight[equation]


@kernel
def transfer_drift(
    drift: np.ndarray,
    indicator: np.ndarray,
    proposal: np.ndarray,
    equation: int,
    typical: np.ndarray,
    spare_dof: float,
) -> float:
    """Pass the drift of one equation's fitted value from its present coefficients to the proposed ones.

    Q must hold both sets. A rotation, which the prior does not notice, turns the old row of Z into the
    new one; a stretch then restores ZQZ'. The map for the reverse proposal undoes it. Returns the log of
    the prior ratio times the Jacobian.
    """
    old, old_length = _directions(typical.ravel(), indicator, len(typical))
    new, new_length = _directions(typical.ravel(), proposal, len(typical))
    if old_length[equation] == 0 or new_length[equation] == 0:
        return 0.0
    _rotate(drift, old[equation], new[equation])
    return _stretch(drift, new, equation, old_length[equation] / new_length[equation], spare_dof)
