"""Bartlett's coordinates for a covariance V ~ IW(spare + m, I), in which its prior is a product.

For an orthogonal U, V⁻¹ = U A'A U' with a lower triangular A. The coordinates are A's entries below the
diagonal, which are standard normal, and the logs of those on it: A_kk² is χ² with spare + 1 + k degrees of
freedom. Row k regresses direction k on those before it. So if the directions that the data see best come
first, the many that they hardly see keep nearly this prior, and move freely.
"""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.jit import kernel
from clusterbvar.kernels.linalg import invert_lower
from clusterbvar.kernels.tvp.padded import padded_zeros, product, transposed
from clusterbvar.kernels.tvp.shocks import lower_root
from clusterbvar.kernels.tvp.state import Included


class Basis(NamedTuple):
    """The m directions in which a covariance is written."""

    directions: np.ndarray
    """(m, w): the columns of U."""
    label: np.ndarray
    """(m,): a number that similar directions of other models share."""
    variance: np.ndarray
    """(m,): a guess of V along each."""
    spare_dof: float


@kernel(from_python=False)
def drift_basis(moments: np.ndarray, included: Included, spare_dof: float) -> Basis:
    """The principal components of each equation's included regressors, the largest of all first.

    `moments` is (n, k, k). Component r of equation i has the label ik + r.
    """
    size, regressors = len(included.drift), moments.shape[1]
    vectors, values, label = np.zeros((size, size)), np.empty(size), np.empty(size, np.int64)
    for i in range(len(moments)):
        first, count = np.int64(included.first[i]), np.int64(included.first[i + 1] - included.first[i])
        block = np.empty((count, count))
        for row in range(count):
            for column in range(count):
                j, k = included.coefficient[first + row], included.coefficient[first + column]
                scale = included.indicator[first + row] * included.indicator[first + column]
                block[row, column] = scale * moments[i, np.int64(j) % regressors, np.int64(k) % regressors]
        block_values, block_vectors = np.linalg.eigh(block)
        for rank in range(count):
            values[first + rank], label[first + rank] = block_values[-1 - rank], i * regressors + rank
            for row in range(count):
                vectors[first + row, first + rank] = block_vectors[row, count - 1 - rank]

    basis = Basis(padded_zeros(size, size), np.empty(size, np.int64), np.empty(size), spare_dof)
    for k in range(size):
        largest = values.argmax()
        # The prior makes the drift about 1, and the data seldom let the fit drift by over 0.3.
        basis.label[k], basis.variance[k] = label[largest], 1 / (1 + abs(values[largest]) / 0.3)
        values[largest] = -np.inf
        for row in range(size):
            basis.directions[row, k] = vectors[row, largest]
    return basis


@kernel(from_python=False)
def error_basis(equations: int, first_label: int, spare_dof: float) -> Basis:
    """The errors in their own order, which is also that of the shocks under volatility."""
    basis = Basis(
        padded_zeros(equations, equations), np.empty(equations, np.int64), np.empty(equations), spare_dof
    )
    for i in range(equations):
        basis.directions[i, i], basis.label[i], basis.variance[i] = 1.0, first_label + i, 1.0
    return basis


@kernel(from_python=False)
def coordinates(basis: Basis, covariance: np.ndarray) -> np.ndarray:
    """(m, w), of a `covariance` (m, at least m)."""
    size = len(covariance)
    position = lower_root(product(transposed(basis.directions, size), product(covariance, basis.directions)))
    invert_lower(position, size)
    for k in range(size):
        position[k, k] = np.log(position[k, k])
    return position


@kernel(from_python=False)
def _inverse_factor(position: np.ndarray) -> np.ndarray:
    inverse = padded_zeros(len(position), len(position))
    for k in range(len(position)):
        for j in range(k):
            inverse[k, j] = position[k, j]
        inverse[k, k] = np.exp(position[k, k])
    invert_lower(inverse, len(position))
    return inverse


class Point(NamedTuple):
    """A covariance, with what the chain rule needs."""

    covariance: np.ndarray
    root: np.ndarray
    """UA⁻¹."""
    inverse: np.ndarray
    """A⁻¹."""


@kernel(from_python=False)
def point_at(basis: Basis, position: np.ndarray) -> Point:
    inverse = _inverse_factor(position)
    root = product(basis.directions, inverse)
    return Point(product(root, transposed(root, len(root))), root, inverse)


@kernel(allocates=False)
def log_prior(basis: Basis, position: np.ndarray) -> float:
    total = 0.0
    for k in range(len(position)):
        for j in range(k):
            total -= 0.5 * position[k, j] ** 2
        total += (basis.spare_dof + 1 + k) * position[k, k] - 0.5 * np.exp(2 * position[k, k])
    return total


@kernel(from_python=False)
def posterior_gradient(
    basis: Basis, position: np.ndarray, point: Point, in_covariance: np.ndarray, power: float
) -> np.ndarray:
    """That of the log prior plus `power` times a log likelihood, whose gradient in V is half `in_covariance`.

    Only its lower triangle has a meaning.
    """
    size = len(position)
    whitened = product(transposed(point.root, size), product(in_covariance, point.root))
    gradient = product(whitened, transposed(point.inverse, size))
    for k in range(size):
        for j in range(k):
            gradient[k, j] = -power * gradient[k, j] - position[k, j]
        diagonal = np.exp(position[k, k])
        gradient[k, k] = basis.spare_dof + 1 + k - diagonal * (power * gradient[k, k] + diagonal)
    return gradient
