"""Integrate a Gaussian vector out: all the coefficients of a regime, or a column of its Ψ.

Log densities here leave out the factor (2π)^(-n/2) of each row, which no partition changes.
"""

import math
from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.gibbs.equations import Moments
from clusterbvar.kernels.jit import kernel
from clusterbvar.kernels.simd import LANES, add_scaled, load, store, zeros

# A pivot that is a smaller share of its diagonal element is rounding error, and so would the evidence be.
LEAST_PIVOT = 1e-13


class Gaussian(NamedTuple):
    """Room for a posterior N(mean, C) of up to K elements, with C = Σ_t scale_t rows_t rows_t'.

    The first K rows are the inverse of the precision's triangular factor. Each later change to the
    prior adds a row. W is K + 1 rounded up to whole lanes.
    """

    prior: np.ndarray
    """(W,): the prior precision of each element."""
    centre: np.ndarray
    """(W,): its prior mean. For Ψ that is zero, whatever stands here."""
    rows: np.ndarray
    """(R, W)."""
    scale: np.ndarray
    """(R,)."""
    weights: np.ndarray
    """(R,): for `add_rows`."""
    mean: np.ndarray
    """(W,)."""
    variance: np.ndarray
    """(W,): the diagonal of C."""


def empty_gaussian(size: int, changes: int) -> Gaussian:
    """Room for `size` elements and so many changes to their prior."""
    width, height = (size // LANES + 1) * LANES, size + changes
    room = np.zeros(height * width + LANES)
    first = -room.ctypes.data % (8 * LANES) // 8  # a load that straddles cache lines costs double
    rows = room[first : first + height * width].reshape(height, width)
    prior, centre, mean, variance = np.zeros((4, width))
    return Gaussian(prior, centre, rows, np.zeros(height), np.zeros(height), mean, variance)


@kernel(allocates=False)
def add_rows(gaussian: Gaussian, first: int | np.int64, last: int, size: int, target: np.ndarray) -> None:
    """Add `weights` times the rows `first` to `last` − 1 to `target`, in the columns 0 to `size`."""
    rows, weights = gaussian.rows, gaussian.weights
    split = int(first + (last - first) % 4)
    for column in range(0, size + 1, LANES):
        total, second, third, fourth = load(target, (column,)), zeros(), zeros(), zeros()
        for t in range(first, split):
            total = add_scaled(total, weights[np.uint64(t)], load(rows, (t, column)))
        for group in range((last - split) // 4):  # four sums, so that none waits for its last term
            t = split + 4 * group
            total = add_scaled(total, weights[np.uint64(t)], load(rows, (t, column)))
            second = add_scaled(second, weights[np.uint64(t + 1)], load(rows, (t + 1, column)))
            third = add_scaled(third, weights[np.uint64(t + 2)], load(rows, (t + 2, column)))
            fourth = add_scaled(fourth, weights[np.uint64(t + 3)], load(rows, (t + 3, column)))
        store(
            target, (column,), add_scaled(add_scaled(total, 1.0, second), 1.0, add_scaled(third, 1.0, fourth))
        )


@kernel(allocates=False)
def _integrate(gaussian: Gaussian, size: int) -> tuple[float, float]:
    """Factor the posterior and find its mean and variances.

    On entry row j holds the likelihood's precision P from its diagonal on, then the linear term b_j, and
    zeros elsewhere. With prior precision D, returns ½ log |D C| and b'C b, or NaN if C does not exist.
    """
    prior, _, rows, scale, weights, mean, variance = gaussian
    log_volume, volume, explained = 0.0, 1.0, 0.0
    for j in range(size):
        # Elimination frees column j of the rows above, and the inverse factor grows into the gap.
        pivot = rows[j, j] + prior[j]
        for t in range(j):
            weights[t] = -rows[t, j] * scale[t]
            pivot += weights[t] * rows[t, j]
            rows[t, j] = 0.0
        if not LEAST_PIVOT * (rows[j, j] + prior[j]) < pivot < np.inf:
            return np.nan, np.nan
        rows[j, j], scale[j] = 1.0, 1.0 / pivot
        add_rows(gaussian, np.int64(0), j, size, rows[j])
        explained += scale[j] * rows[j, size] ** 2
        volume *= prior[j] * scale[j]
        if volume < 1e-200:
            log_volume, volume = log_volume + np.log(volume), 1.0

    for a in range(len(mean)):
        mean[a] = variance[a] = 0.0
    for t in range(size):
        weights[t] = scale[t] * rows[t, size]
        for a in range((t // LANES + 1) * LANES):
            variance[a] += scale[t] * rows[t, a] ** 2
    add_rows(gaussian, np.int64(0), size, size, mean)
    return 0.5 * (log_volume + np.log(volume)), explained


@kernel(allocates=False)
def integrate_coefficients(moments: Moments, psi: np.ndarray, gaussian: Gaussian) -> float:
    """log p(Y | Ψ, prior), with the coefficients B (n, k) as one vector, equation after equation.

    With H = ΨΨ', the likelihood of B − A has precision H ⊗ X'X and linear term H E'X.
    """
    gram, cross, outer, anchor, count = moments
    prior, rows = gaussian.prior, gaussian.rows
    equations, width = cross.shape
    size = equations * width
    log_density = 0.0
    for i in range(equations):
        log_density += count * np.log(psi[i, i])
        for a in range(width):
            row = i * width + a
            for b in range(rows.shape[1]):
                rows[row, b] = 0.0
            gap = gaussian.centre[row] - anchor[i, a]
            rows[row, size] = prior[row] * gap
            log_density -= 0.5 * prior[row] * gap**2
        for j in range(equations):
            weight = 0.0
            for t in range(max(i, j), equations):
                weight += psi[i, t] * psi[j, t]
            log_density -= 0.5 * weight * outer[i, j]
            for a in range(width):
                row, offset = np.uint64(i * width + a), np.uint64(j * width)
                rows[row, size] += weight * cross[j, a]
                if j >= i:
                    for b in range(np.uint64(a * (i == j)), np.uint64(width)):
                        rows[row, offset + b] = weight * gram[a, b]
    log_volume, explained = _integrate(gaussian, size)
    for a in range(size):
        gaussian.mean[a] += anchor.flat[a]
    return log_density + log_volume + 0.5 * explained


@kernel(allocates=False)
def integrate_column(
    products: np.ndarray,
    stretch: float,
    dof: float,
    column: int,
    gamma: tuple[float, float],
    gaussian: Gaussian,
) -> tuple[float, float]:
    """Integrate `column_likelihood` over the prior of that column of Ψ.

    `gamma` holds the shape and rate of the prior of ψ². Returns the log of the integral,
    and the rate of its gamma posterior. The elements above the diagonal
    are then N(ψ mean, C). These are (A.14) and (A.15).
    """
    rows, (shape, rate) = gaussian.rows, gamma
    for i in range(column):
        for j in range(rows.shape[1]):
            rows[i, j] = 0.0
        for j in range(i, column):
            rows[i, j] = stretch * products[j, i]
        rows[i, column] = -stretch * products[column, i]
    log_volume, explained = _integrate(gaussian, column)
    posterior_shape = shape + 0.5 * dof
    posterior_rate = rate + 0.5 * (stretch * products[column, column] - explained)
    log_gamma = math.lgamma(posterior_shape) - posterior_shape * np.log(posterior_rate)
    return log_volume + log_gamma - math.lgamma(shape) + shape * np.log(rate), posterior_rate


@kernel(allocates=False)
def column_likelihood(
    products: np.ndarray, stretch: float, dof: float, column: int, psi: np.ndarray
) -> float:
    """The log likelihood of a column of Ψ, for `dof` residuals with cross-products `stretch` × `products`."""
    total = 0.0
    for i in range(column + 1):
        total -= 0.5 * psi[i, column] ** 2 * products[i, i]
        for j in range(i):
            total -= psi[i, column] * products[i, j] * psi[j, column]
    return dof * np.log(psi[column, column]) + stretch * total


@kernel(allocates=False)
def add_noise(gaussian: Gaussian, size: int, rng: np.random.Generator) -> None:
    """Turn `gaussian.mean` into a draw, while the prior is as it was factored."""
    for t in range(size):
        gaussian.weights[t] = np.sqrt(gaussian.scale[t]) * rng.standard_normal()
    add_rows(gaussian, np.int64(0), size, size, gaussian.mean)


@kernel(allocates=False)
def change_prior(gaussian: Gaussian, element: int, change: float, push: float, size: int, used: int) -> None:
    """Multiply the prior of one element β by exp(push β − change β²/2). The `used` rows become one more."""
    _, _, rows, scale, weights, mean, variance = gaussian
    for t in range(np.uint64(element), np.uint64(used)):
        weights[t] = scale[t] * rows[t, element]
    for a in range(len(mean)):
        rows[used, a] = 0.0
    add_rows(gaussian, element, used, size, rows[used])
    growth = 1.0 + change * variance[element]
    factor, pull = -change / growth, (push - change * mean[element]) / growth
    scale[used] = factor
    for a in range(len(mean)):
        mean[a] += pull * rows[used, a]
        variance[a] += factor * rows[used, a] ** 2
