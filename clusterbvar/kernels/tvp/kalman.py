"""Kalman's filter for y_t = Z_t β_t + ε_t and β_t = β_{t-1} + η_t: Korobilis (2009), equations (B.9).

T dates, n equations, K coefficients, and m of them included. Z_t has one entry a column, so a date
costs O(m² n). Rows of length m are padded with zeros to w, a multiple of `LANES`.
"""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.jit import kernel
from clusterbvar.kernels.simd import LANES, add_scaled, load, store, zeros
from clusterbvar.kernels.tvp.padded import aligned, padded_zeros

RANK = 4
"""The equations that one pass over P accounts for."""


class Regression(NamedTuple):
    """The data and the prior of β_0, for all K coefficients, equation by equation."""

    y: np.ndarray
    """(T, n)."""
    z: np.ndarray
    """(T, K): what multiplies each coefficient in its own equation."""
    initial_mean: np.ndarray
    """(K,)."""
    initial_variance: np.ndarray
    """(K,)."""


class Dof(NamedTuple):
    """The degrees of freedom of the two inverse Wishart priors, whose scales are identity matrices."""

    spare: float
    """ξ - K, where ξ belongs to the whole of Q. A block of m coefficients has `spare` + m."""
    sigma: float


class Included(NamedTuple):
    """The included coefficients. Indices are unsigned, which spares each use a test for a negative one."""

    coefficient: np.ndarray
    """(m,): the position of each among all K."""
    first: np.ndarray
    """(n + 1,): equation i owns the coefficients from ``first[i]`` up to ``first[i + 1]``."""
    drift: np.ndarray
    """(m, w): Q."""


class Gains(NamedTuple):
    """What the filter leaves for the smoother, with L_t L_t' = Z_t P_t Z_t' + Σ."""

    gain: np.ndarray
    """(T, n rounded up to `RANK`, w): G_t = L_t⁻¹ Z_t P_t."""
    root: np.ndarray
    """(T, n, n): L_t, with the reciprocals of its diagonal."""
    surprise: np.ndarray
    """(T, n): L_t⁻¹ times the prediction error."""


@kernel
def select_included(indicator: np.ndarray, drift: np.ndarray, equations: int) -> Included:
    """Select from Q (K, K) where `indicator` (K,) is 1."""
    first, coefficient = np.zeros(equations + 1, np.uint64), np.zeros(len(indicator), np.uint64)
    size = 0
    for j in range(len(indicator)):
        if indicator[j]:
            coefficient[size] = j
            size += 1
        first[j * equations // len(indicator) + 1] = size
    block = padded_zeros(size, size)
    for row in range(size):
        for column in range(size):
            block[row, column] = drift[coefficient[row], coefficient[column]]
    return Included(coefficient[:size], first, block)


# Sums stay in order: they are so short that vectorising them costs more than it saves.
@kernel(reorder=False)
def kalman_filter(regression: Regression, included: Included, sigma: np.ndarray) -> tuple[float, Gains]:
    """The log likelihood, with the path integrated out; NaN if a predictive covariance is not positive."""
    y, all_z, initial_mean, initial_variance = regression
    coefficient, first, drift = included
    dates, equations = y.shape
    size, width = drift.shape
    height = (equations + RANK - 1) // RANK * RANK
    gain = aligned(dates * height * width).reshape(dates, height, width)
    root = np.empty((dates, equations, equations))
    mean, covariance = padded_zeros(1, size), padded_zeros(size, size)
    z, surprise = np.empty(size), np.empty((dates, equations))
    for row in range(size):
        for column in range(size):
            covariance[row, column] = drift[row, column]
        mean[0, row] = initial_mean[coefficient[row]]
        covariance[row, row] += initial_variance[coefficient[row]]

    log_likelihood = -0.5 * y.size * np.log(2 * np.pi)
    for t in range(dates):
        for row in range(size):
            z[row] = all_z[t, coefficient[row]]

        # Z P, which becomes the gain in place.
        for i in range(equations):
            for block in range(0, width, LANES):
                total = zeros()
                for row in range(first[i], first[i + 1]):
                    total = add_scaled(total, z[row], load(covariance, (row, block)))
                store(gain, (t, i, block), total)
        for i in range(equations, height):
            for block in range(0, width, LANES):
                store(gain, (t, i, block), zeros())

        # Row i of L, of G and of the standardised surprise each need only the rows above.
        scale = 1.0
        for i in range(equations):
            error = y[t, i]
            for row in range(first[i], first[i + 1]):
                error -= z[row] * mean[0, row]
            for j in range(i + 1):
                entry = sigma[i, j]
                for row in range(first[j], first[j + 1]):
                    entry += gain[t, i, row] * z[row]
                for earlier in range(j):
                    entry -= root[t, i, earlier] * root[t, j, earlier]
                if j < i:
                    root[t, i, j] = entry * root[t, j, j]
                    error -= root[t, i, j] * surprise[t, j]
                else:
                    root[t, i, i] = 1 / np.sqrt(entry)
            for block in range(0, width, LANES):
                total = load(gain, (t, i, block))
                for j in range(i):
                    total = add_scaled(total, -root[t, i, j], load(gain, (t, j, block)))
                store(gain, (t, i, block), add_scaled(zeros(), root[t, i, i], total))
            surprise[t, i] = error * root[t, i, i]
            scale *= root[t, i, i]
            log_likelihood -= 0.5 * surprise[t, i] ** 2
        log_likelihood += np.log(scale)

        # The mean gains G' times the surprise, and P becomes P - G'G + Q.
        for block in range(0, width, LANES):
            total = load(mean, (0, block))
            for i in range(equations):
                total = add_scaled(total, surprise[t, i], load(gain, (t, i, block)))
            store(mean, (0, block), total)
            for i in range(0, equations, RANK):
                a, b = load(gain, (t, i, block)), load(gain, (t, i + 1, block))
                c, d = load(gain, (t, i + 2, block)), load(gain, (t, i + 3, block))
                share = 1.0 if i == 0 else 0.0
                for row in range(size):
                    total = add_scaled(load(covariance, (row, block)), share, load(drift, (row, block)))
                    total = add_scaled(total, -gain[t, i, row], a)
                    total = add_scaled(total, -gain[t, i + 1, row], b)
                    total = add_scaled(total, -gain[t, i + 2, row], c)
                    total = add_scaled(total, -gain[t, i + 3, row], d)
                    store(covariance, (row, block), total)
    return log_likelihood, Gains(gain, root, surprise)
