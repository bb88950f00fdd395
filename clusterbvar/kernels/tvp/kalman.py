"""Kalman's filter for y_t = Z_t β_t + ε_t and β_t = β_{t-1} + η_t: Korobilis (2009), equations (B.9).

T dates, n equations, K coefficients, and m of them included. Z_t has one entry a column, so a date
costs O(m² n). Rows of length m are padded with zeros to w, a multiple of `LANES`.
"""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.jit import kernel
from clusterbvar.kernels.simd import LANES, add_scaled, disable_loop_unrolling, load, store, zeros
from clusterbvar.kernels.tvp.padded import aligned, padded_zeros
from clusterbvar.kernels.tvp.shocks import lower_root, write_covariance
from clusterbvar.kernels.tvp.state import Included, Regression

RANK = 4
"""The equations that one pass over P accounts for."""


class Gains(NamedTuple):
    """What the filter leaves for the smoother, with L_t L_t' = Z_t P_t Z_t' + Σ_t."""

    gain: np.ndarray
    """(T, n rounded up to `RANK`, w): G_t = L_t⁻¹ Z_t P_t."""
    root: np.ndarray
    """(T, n, n): L_t, with the reciprocals of its diagonal. All three arrays are zero at a skipped date."""
    surprise: np.ndarray
    """(T, n): L_t⁻¹ times the prediction error."""


# Sums stay in order: they are so short that vectorising them costs more than it saves.
@kernel(reorder=False)
def kalman_filter(regression: Regression, included: Included, sigma: np.ndarray) -> tuple[float, Gains]:
    """Return the log likelihood, which is NaN if a predictive covariance is not positive, and the gains."""
    disable_loop_unrolling()
    y, all_z, observed, initial_mean, initial_variance, _, _, weights = regression
    coefficient, first, indicator, drift = included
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
    impact, noise = (lower_root(sigma), np.empty((equations, equations))) if len(weights) else (sigma, sigma)

    log_likelihood = 0.0
    for t in range(dates):
        if len(weights):
            write_covariance(impact, weights, t, noise)
        for row in range(size):
            z[row] = all_z[t, coefficient[row]] * indicator[row]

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
                entry = noise[i, j]
                for row in range(first[j], first[j + 1]):
                    entry += gain[t, i, row] * z[row]
                for earlier in range(j):
                    entry -= root[t, i, earlier] * root[t, j, earlier]
                if j < i:
                    root[t, i, j] = entry * root[t, j, j]
                    error -= root[t, i, j] * surprise[t, j]
                else:
                    root[t, i, i] = observed[t] / np.sqrt(entry)
            for block in range(0, width, LANES):
                total = load(gain, (t, i, block))
                for j in range(i):
                    total = add_scaled(total, -root[t, i, j], load(gain, (t, j, block)))
                store(gain, (t, i, block), add_scaled(zeros(), root[t, i, i], total))
            surprise[t, i] = error * root[t, i, i]
            scale *= root[t, i, i]
            log_likelihood -= 0.5 * surprise[t, i] ** 2
        if observed[t]:
            log_likelihood += np.log(scale) - 0.5 * equations * np.log(2 * np.pi)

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
