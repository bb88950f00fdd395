"""Durbin and Koopman's (2002) simulation smoother, on the gains of `kalman_filter` and in its notation."""

import numpy as np

from clusterbvar.kernels.jit import kernel
from clusterbvar.kernels.simd import LANES, add_scaled, disable_loop_unrolling, lane_sum, load, store, zeros
from clusterbvar.kernels.tvp.kalman import Gains
from clusterbvar.kernels.tvp.padded import add_product, padded_zeros, product, transposed
from clusterbvar.kernels.tvp.shocks import lower_root, shock_variance
from clusterbvar.kernels.tvp.state import Included, Regression


@kernel(from_python=False)
def draw_normal_rows(
    covariance: np.ndarray, weights: np.ndarray, rows: int, rng: np.random.Generator
) -> np.ndarray:
    """Draws (rows, w) from N(0, `covariance`), which is (m, at least m); NaN if it has no factor.

    Any `weights` scale the shocks of each row, as in `Regression`.
    """
    size = len(covariance)
    shocks = np.empty((rows, size))
    for t in range(rows):
        for i in range(size):
            shocks[t, i] = rng.standard_normal()
            if len(weights):
                shocks[t, i] *= np.sqrt(shock_variance(weights, i, t))
    return product(shocks, transposed(lower_root(covariance), size))


@kernel(from_python=False)
def smoothed_scores(z: np.ndarray, included: Included, gains: Gains) -> tuple[np.ndarray, np.ndarray]:
    """The r_t (T + 1, w; the last is zero) and u_t (T, n padded) that give E η_t = Q r_t and E ε_t = Σ_t u_t.

    Going backwards, u_t = L_t'⁻¹ (surprise_t - G_t r_{t+1}) and r_t = r_{t+1} + Z_t' u_t.
    """
    coefficient, first, indicator, drift = included
    gain, root, surprise = gains
    disable_loop_unrolling()
    dates, equations = len(z), len(first) - 1
    score, error_score = padded_zeros(dates + 1, len(drift)), padded_zeros(dates, equations)
    for t in range(dates - 1, -1, -1):
        for i in range(equations - 1, -1, -1):
            total = zeros()
            for block in range(0, drift.shape[1], LANES):
                total = add_scaled(total, load(gain, (t, i, block)), load(score, (t + 1, block)))
            weight = surprise[t, i] - lane_sum(total)
            for j in range(i + 1, equations):
                weight -= root[t, j, i] * error_score[t, j]
            error_score[t, i] = weight = weight * root[t, i, i]
            for row in range(first[i], first[i + 1]):
                score[t, row] = score[t + 1, row] + z[t, coefficient[row]] * indicator[row] * weight
    return score, error_score


@kernel(reorder=False)
def draw_increments(
    regression: Regression,
    included: Included,
    gains: Gains,
    sigma: np.ndarray,
    ahead: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """A posterior draw of β_0 (m,) and of η_1, η_2, ... (T + `ahead`, w), the last of them after the data.

    It is a draw from the prior, plus the posterior mean given what that draw leaves of the data.
    """
    y, z, _, initial_mean, initial_variance, _, _, weights = regression
    coefficient, first, indicator, drift = included
    gain, root, _ = gains
    dates, equations = y.shape
    size, width = drift.shape
    increments = draw_normal_rows(drift, weights[:0], dates + ahead, rng)
    errors = draw_normal_rows(sigma, weights, dates, rng)
    initial, level = np.empty(size), padded_zeros(1, size)
    for row in range(size):
        spread = np.sqrt(initial_variance[coefficient[row]])
        initial[row] = level[0, row] = initial_mean[coefficient[row]] + spread * rng.standard_normal()

    # Forward: `level` is the prior draw plus the filtered mean of the remainder.
    surprise = np.empty((dates, equations))
    for t in range(dates):
        for block in range(0, width, LANES):
            store(level, (0, block), add_scaled(load(level, (0, block)), 1.0, load(increments, (t, block))))
        for i in range(equations):
            error = y[t, i] - errors[t, i]
            for row in range(first[i], first[i + 1]):
                error -= z[t, coefficient[row]] * indicator[row] * level[0, row]
            for j in range(i):
                error -= root[t, i, j] * surprise[t, j]
            surprise[t, i] = error * root[t, i, i]
        for block in range(0, width, LANES):
            total = load(level, (0, block))
            for i in range(equations):
                total = add_scaled(total, surprise[t, i], load(gain, (t, i, block)))
            store(level, (0, block), total)

    # The posterior means: Q r_t for η_t, and V_0 r_1 for β_0.
    score, _ = smoothed_scores(z, included, Gains(gain, root, surprise))
    add_product(increments[:dates], score, drift)
    for row in range(size):
        initial[row] += initial_variance[coefficient[row]] * score[0, row]
    return initial, increments
