"""Kalman's filter for y_t = Z_t β_t + ε_t and β_t = β_{t-1} + η_t: Korobilis (2009), equations (B.9).

T dates, n equations, K coefficients, and m of them included. Z_t has one entry a column, so a date
costs O(m² n). Rows of length m are padded with zeros to w, a multiple of `LANES`, and the equations with
empty ones to h, a multiple of `RANK`.
"""

from typing import Any, NamedTuple

import numpy as np

from clusterbvar.kernels.jit import kernel, subroutine
from clusterbvar.kernels.simd import LANES, disable_loop_unrolling, load, store
from clusterbvar.kernels.strips import add_strip, in_strips, load_strip, store_strip
from clusterbvar.kernels.tvp.padded import aligned, padded_zeros
from clusterbvar.kernels.tvp.shocks import lower_root, write_covariance
from clusterbvar.kernels.tvp.state import Included, Regression

RANK = 4
"""The equations that one pass over P accounts for."""
STAGES = 12
"""The filter notes the log likelihood so far at the start, and after each of so many parts of the dates."""


class Gains(NamedTuple):
    """What the filter leaves for the smoother, with L_t L_t' = Z_t P_t Z_t' + Σ_t."""

    gain: np.ndarray
    """(T, h, w): G_t = L_t⁻¹ Z_t P_t."""
    root: np.ndarray
    """(T, h, h): L_t, with the reciprocals of its diagonal. All three arrays are zero at a skipped date."""
    surprise: np.ndarray
    """(T, h): L_t⁻¹ times the prediction error."""


class _Moments(NamedTuple):
    """What the filter knows at one date."""

    z: np.ndarray
    """(m,): the entries of Z."""
    mean: np.ndarray
    """(1, w): of the coefficients."""
    covariance: np.ndarray
    """(m, w): P."""
    cross: np.ndarray
    """(h, w): ZP."""
    noise: np.ndarray
    """(h, h): Σ_t."""
    predictive: np.ndarray
    """(h, h): ZPZ' + Σ_t, in the lower triangle."""
    error: np.ndarray
    """(h,): of the prediction."""


@in_strips
def _advance(
    zero: Any, start: int, now: _Moments, included: Included, gain: np.ndarray, t: int, top: int
) -> None:
    """Take G'G from P, for `RANK` rows of G_t from `top` on, and add Q with the first. Then form ZP."""
    disable_loop_unrolling()
    a, b = load_strip(gain, (t, top, start), zero), load_strip(gain, (t, top + 1, start), zero)
    c, d = load_strip(gain, (t, top + 2, start), zero), load_strip(gain, (t, top + 3, start), zero)
    for i in range(len(included.first) - 1):
        cross = zero
        for row in range(included.first[i], included.first[i + 1]):
            total = load_strip(now.covariance, (row, start), zero)
            if top == 0:
                total = add_strip(total, 1.0, load_strip(included.drift, (row, start), zero))
            total = add_strip(add_strip(total, -gain[t, top, row], a), -gain[t, top + 1, row], b)
            total = add_strip(add_strip(total, -gain[t, top + 2, row], c), -gain[t, top + 3, row], d)
            store_strip(now.covariance, (row, start), total)
            cross = add_strip(cross, now.z[row], total)
        store_strip(now.cross, (i, start), cross)


@subroutine(inline=True)
def _predict(now: _Moments, first: np.ndarray, top: int) -> None:
    """Fill `RANK` rows of ZPZ' + Σ_t, from `top` on."""
    disable_loop_unrolling()
    z, cross, noise, f = now.z, now.cross, now.noise, now.predictive
    for j in range(min(top + RANK, len(first) - 1)):
        a, b, c, d = noise[top, j], noise[top + 1, j], noise[top + 2, j], noise[top + 3, j]
        for row in range(first[j], first[j + 1]):
            a, b = a + z[row] * cross[top, row], b + z[row] * cross[top + 1, row]
            c, d = c + z[row] * cross[top + 2, row], d + z[row] * cross[top + 3, row]
        f[top, j], f[top + 1, j], f[top + 2, j], f[top + 3, j] = a, b, c, d


@subroutine(inline=True)
def _eliminate(now: _Moments, gains: Gains, t: int, top: int) -> None:
    """Take from `RANK` equations what those above `top` explain, and so fill L to their left."""
    disable_loop_unrolling()
    gain, root, surprise = gains
    for j in range(top):
        for i in range(top, top + RANK):
            entry = root[t, i, j] = now.predictive[i, j] * root[t, j, j]
            now.error[i] -= entry * surprise[t, j]
            for later in range(j + 1, i + 1):
                now.predictive[i, later] -= entry * root[t, later, j]
            for block in range(0, gain.shape[2], LANES):
                store(now.cross, (i, block), load(now.cross, (i, block)) - entry * load(gain, (t, j, block)))


@subroutine(inline=True)
def _whiten(factor: tuple[float, ...], a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any, Any, Any]:
    """Solve for four floats or lanes, given six entries of a unit triangle and four scales."""
    ba, ca, da, cb, db, dc, scale_a, scale_b, scale_c, scale_d = factor
    b = b - ba * a
    c = c - ca * a - cb * b
    return scale_a * a, scale_b * b, scale_c * c, scale_d * (d - da * a - db * b - dc * c)


@subroutine(inline=True)
def _observe(now: _Moments, gains: Gains, t: int, top: int, observed: float) -> float:
    """Write the gains of `RANK` equations, and move the mean. Returns 1 / |L| for their block.

    The next date waits for this factorisation, so it is written out, and its square roots come last.
    """
    disable_loop_unrolling()
    gain, root, surprise = gains
    f, a, b, c, d = now.predictive, top, top + 1, top + 2, top + 3
    over_a = 1 / f[a, a]
    ba, ca, da = f[b, a] * over_a, f[c, a] * over_a, f[d, a] * over_a
    over_b, f_cb, f_db = 1 / (f[b, b] - ba * f[b, a]), f[c, b] - ca * f[b, a], f[d, b] - da * f[b, a]
    cb, db = f_cb * over_b, f_db * over_b
    over_c, f_dc = 1 / (f[c, c] - ca * f[c, a] - cb * f_cb), f[d, c] - da * f[c, a] - db * f_cb
    dc = f_dc * over_c
    over_d = 1 / (f[d, d] - da * f[d, a] - db * f_db - dc * f_dc)
    scale_a, scale_b = observed * np.sqrt(over_a), observed * np.sqrt(over_b)
    scale_c, scale_d = observed * np.sqrt(over_c), observed * np.sqrt(over_d)
    root[t, b, a], root[t, c, a], root[t, d, a] = f[b, a] * scale_a, f[c, a] * scale_a, f[d, a] * scale_a
    root[t, c, b], root[t, d, b], root[t, d, c] = f_cb * scale_b, f_db * scale_b, f_dc * scale_c
    root[t, a, a], root[t, b, b], root[t, c, c], root[t, d, d] = scale_a, scale_b, scale_c, scale_d

    factor = ba, ca, da, cb, db, dc, scale_a, scale_b, scale_c, scale_d
    shocks = _whiten(factor, now.error[a], now.error[b], now.error[c], now.error[d])
    surprise[t, a], surprise[t, b], surprise[t, c], surprise[t, d] = shocks
    for block in range(0, gain.shape[2], LANES):
        upper = load(now.cross, (a, block)), load(now.cross, (b, block))
        rows = _whiten(factor, *upper, load(now.cross, (c, block)), load(now.cross, (d, block)))
        store(gain, (t, a, block), rows[0])
        store(gain, (t, b, block), rows[1])
        store(gain, (t, c, block), rows[2])
        store(gain, (t, d, block), rows[3])
        mean = load(now.mean, (0, block)) + shocks[0] * rows[0] + shocks[1] * rows[1]
        store(now.mean, (0, block), mean + shocks[2] * rows[2] + shocks[3] * rows[3])
    return scale_a * scale_b * scale_c * scale_d


# Sums stay in order: they are so short that vectorising them costs more than it saves.
@kernel(allocates=False, from_python=False, reorder=False)
def _filter_dates(
    regression: Regression,
    included: Included,
    impact: np.ndarray,
    now: _Moments,
    gains: Gains,
    floor: np.ndarray,
    running: np.ndarray,
) -> None:
    disable_loop_unrolling()
    y, all_z, observed, _, _, _, _, weights = regression
    coefficient, first, indicator, _ = included
    (dates, height, width), equations = gains.gain.shape, y.shape[1]
    total, scale = 0.0, 1.0
    for stage in range(STAGES):
        if running[stage] < floor[stage]:
            return
        for t in range(stage * dates // STAGES, (stage + 1) * dates // STAGES):
            if len(weights):
                write_covariance(impact, weights, t, now.noise)
            for i in range(equations):
                error = y[t, i]
                for row in range(first[i], first[i + 1]):
                    now.z[row] = entry = all_z[t, coefficient[row]] * indicator[row]
                    error -= entry * now.mean[0, row]
                now.error[i] = error
            for top in range(0, height, RANK):
                _advance(width, now, included, gains.gain, max(t - 1, 0), top)
            for top in range(0, height, RANK):
                _predict(now, first, top)
                _eliminate(now, gains, t, top)
                factor = _observe(now, gains, t, top, observed[t])
                scale *= factor if observed[t] else 1.0
                if not 1e-100 < scale < 1e100:  # logarithms are slow, and are put off
                    total, scale = total + np.log(scale), 1.0
            for i in range(equations):
                total -= 0.5 * (gains.surprise[t, i] ** 2 + observed[t] * np.log(2 * np.pi))
        running[stage + 1] = total + np.log(scale)


@kernel
def kalman_filter(
    regression: Regression, included: Included, sigma: np.ndarray, floor: np.ndarray
) -> tuple[np.ndarray, Gains]:
    """Return the running log likelihood (`STAGES` + 1,), which ends with that of all dates, and the gains.

    It is NaN if a predictive covariance is not positive. The filter gives up at the first stage that falls
    below its `floor`. The later stages are then minus infinity, and the gains are of no use.
    """
    dates, equations = regression.y.shape
    size, width = included.drift.shape
    height = (equations + RANK - 1) // RANK * RANK
    gain = aligned(dates * height * width).reshape(dates, height, width)
    gains = Gains(gain, np.empty((dates, height, height)), np.empty((dates, height)))
    now = _Moments(
        z=np.empty(size),
        mean=padded_zeros(1, size),
        covariance=padded_zeros(size, size),
        cross=padded_zeros(height, size),
        noise=np.zeros((height, height)),
        predictive=np.zeros((height, height)),
        error=np.zeros(height),
    )
    for row in range(size):
        now.mean[0, row] = regression.initial_mean[included.coefficient[row]]
        now.covariance[row, row] = regression.initial_variance[included.coefficient[row]]
    for i in range(height):
        now.predictive[i, i] = 1.0
        for column in range(width):
            gain[0, i, column] = 0.0  # it stands in for the gain before the first date
    for i in range(equations):
        for j in range(equations):
            now.noise[i, j] = sigma[i, j]
    running = np.full(STAGES + 1, -np.inf)
    running[0] = 0.0
    impact = lower_root(sigma) if len(regression.weights) else sigma
    _filter_dates(regression, included, impact, now, gains, floor, running)
    return running, gains


@kernel
def no_floor() -> np.ndarray:
    """The floor under which the filter never gives up."""
    return np.full(STAGES + 1, -np.inf)
