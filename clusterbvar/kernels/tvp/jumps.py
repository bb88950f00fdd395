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
def _times(drift: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Q times a vector that is mostly zero."""
    product = np.zeros(len(drift))
    for i in range(len(drift)):
        weight = vector[i]
        if weight != 0:
            for j in range(len(drift)):
                product[j] += weight * drift[i, j]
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
def _directions(loading: np.ndarray, indicator: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The included part of each row of `loading`, as unit vectors and their lengths; zero where empty."""
    unit, length = np.zeros(loading.shape), np.zeros(len(loading))
    for i in range(len(loading)):
        squares = 0.0
        for j in range(len(indicator)):
            squares += (loading[i, j] * indicator[j]) ** 2
        length[i] = np.sqrt(squares)
        scale = 1 / length[i] if squares > 0 else 0.0
        for j in range(len(indicator)):
            unit[i, j] = scale * loading[i, j] * indicator[j]
    return unit, length


@kernel(from_python=False)
def _stretch(drift: np.ndarray, unit: np.ndarray, factor: float, spare_dof: float) -> float:
    """Multiply the first row and column of H = UQU' by `factor`, for r orthonormal rows U and any zero ones.

    The regression of the other directions on U stays as it is. The prior makes it independent of
    H ~ IW(ξ - K + r, I), so the log of the prior ratio times the Jacobian, returned, depends on H alone.
    """
    rows = len(unit)
    root, weight, dof = np.zeros((rows, rows)), np.zeros(rows), spare_dof + rows
    for i in range(rows):
        image = _times(drift, unit[i])
        for j in range(i + 1):
            root[i, j] = _dot(image, unit[j])
        if root[i, i] == 0:
            root[i, i], dof = 1.0, dof - 1
    if not cholesky(root, rows):
        return np.nan
    weight[0] = 1.0
    solve_lower(root, weight, rows)
    solve_transposed(root, weight, rows)
    combined = np.zeros(len(drift))
    for i in range(rows):
        for j in range(len(drift)):
            combined[j] += weight[i] * unit[i, j]
    _transform(drift, factor - 1, _times(drift, combined), unit[0])
    return -dof * np.log(factor) - 0.5 * (1 / factor**2 - 1) * weight[0]


@kernel
def transfer_drift(
    drift: np.ndarray, indicator: np.ndarray, proposal: np.ndarray, loading: np.ndarray, spare_dof: float
) -> float:
    """Pass drift from the present coefficients to the proposed ones, so that `loading` θ drifts as before.

    The rows of `loading` share no coefficient, and only those of the first change. Q must hold both sets.
    A rotation, which the prior does not notice, turns the old first row into the new one, and a stretch
    restores its drift. The map for the reverse proposal undoes it. Returns the log of the prior ratio times
    the Jacobian.
    """
    old, old_length = _directions(loading[:1], indicator)
    new, new_length = _directions(loading, proposal)
    if old_length[0] == 0 or new_length[0] == 0:
        return 0.0
    _rotate(drift, old[0], new[0])
    return _stretch(drift, new, old_length[0] / new_length[0], spare_dof)
