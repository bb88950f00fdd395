"""The gradient of the filter's log likelihood in Q and Σ, after Koopman and Shephard (1992).

N_t and D_t are the variances of the smoother's r_t and u_t. With Kalman's gain transposed, J = L'⁻¹G, and
A = J N_{t+1}: D_t = (LL')⁻¹ + AJ', and N_t = N_{t+1} + Z'B + B'Z for B = ½ D_t Z - A.
"""

from typing import Any, NamedTuple

import numpy as np

from clusterbvar.kernels.jit import kernel, subroutine
from clusterbvar.kernels.simd import LANES, disable_loop_unrolling, lane_sum, load, zeros
from clusterbvar.kernels.strips import add_strip, in_strips, load_strip, store_strip
from clusterbvar.kernels.tvp.kalman import RANK, Gains
from clusterbvar.kernels.tvp.padded import add_product, cross_products, padded_zeros
from clusterbvar.kernels.tvp.shocks import add_impact_gradient, covariance_gradient, lower_root
from clusterbvar.kernels.tvp.smoother import smoothed_scores
from clusterbvar.kernels.tvp.state import Included, Regression


class _Variances(NamedTuple):
    """What the backward pass knows at one date, padded as in the filter."""

    design: np.ndarray
    """(h, w): Z."""
    inverse_root: np.ndarray
    """(n, n): L⁻¹."""
    kalman: np.ndarray
    """(h, w): J."""
    change: np.ndarray
    """(h, w): A, which becomes B in place."""
    state: np.ndarray
    """(m, w): N."""
    error: np.ndarray
    """(n, n): D."""


@in_strips
def _solve_gain(zero: Any, start: int, now: _Variances, gain: np.ndarray, t: int) -> None:
    """Form J, and clear A."""
    disable_loop_unrolling()
    for i in range(len(now.error)):
        total = zero
        for j in range(i, len(now.error)):
            total = add_strip(total, now.inverse_root[j, i], load_strip(gain, (t, j, start), zero))
        store_strip(now.kalman, (i, start), total)
        store_strip(now.change, (i, start), zero)


@in_strips
def _form_change(zero: Any, start: int, now: _Variances) -> None:
    """Turn A into B."""
    disable_loop_unrolling()
    for i in range(len(now.error)):
        total = add_strip(zero, -1.0, load_strip(now.change, (i, start), zero))
        for j in range(len(now.error)):
            total = add_strip(total, 0.5 * now.error[i, j], load_strip(now.design, (j, start), zero))
        store_strip(now.change, (i, start), total)


@in_strips
def _step_back(
    zero: Any, start: int, now: _Variances, first: np.ndarray, top: int, in_drift: np.ndarray
) -> None:
    """Add B'Z to N, for `RANK` equations. The first also add Z'B, and take the finished N from `in_drift`."""
    disable_loop_unrolling()
    design, change = now.design, now.change
    a, b = load_strip(design, (top, start), zero), load_strip(design, (top + 1, start), zero)
    c, d = load_strip(design, (top + 2, start), zero), load_strip(design, (top + 3, start), zero)
    for i in range(len(now.error)):
        own = load_strip(change, (i, start), zero)
        for row in range(first[i], first[i + 1]):
            total = load_strip(now.state, (row, start), zero)
            total = add_strip(add_strip(total, change[top, row], a), change[top + 1, row], b)
            total = add_strip(add_strip(total, change[top + 2, row], c), change[top + 3, row], d)
            if top == 0:
                total = add_strip(total, design[i, row], own)
                store_strip(
                    in_drift, (row, start), add_strip(load_strip(in_drift, (row, start), zero), -1.0, total)
                )
            store_strip(now.state, (row, start), total)


@subroutine(inline=True)
def _variances_at(
    now: _Variances, z: np.ndarray, included: Included, gains: Gains, t: int, in_drift: np.ndarray
) -> None:
    """Go from N_{t+1} to D_t and N_t, and take the latter from `in_drift`."""
    disable_loop_unrolling()
    coefficient, first, indicator, _ = included
    (height, width), equations, inverse_root = now.design.shape, len(now.error), now.inverse_root
    for i in range(equations):
        for row in range(first[i], first[i + 1]):
            now.design[i, row] = z[t, coefficient[row]] * indicator[row]
        inverse_root[i, i] = gains.root[t, i, i]
        for j in range(i):
            entry = 0.0
            for between in range(j, i):
                entry -= gains.root[t, i, between] * inverse_root[between, j]
            inverse_root[i, j] = entry * gains.root[t, i, i]
    _solve_gain(width, now, gains.gain, t)
    add_product(now.change, now.kalman, now.state)
    for i in range(equations):
        for j in range(i + 1):
            total = zeros()
            for block in range(0, width, LANES):
                total += load(now.change, (i, block)) * load(now.kalman, (j, block))
            entry = lane_sum(total)
            for below in range(i, equations):
                entry += inverse_root[below, i] * inverse_root[below, j]
            now.error[i, j] = now.error[j, i] = entry
    _form_change(width, now)
    for top in range(height - RANK, -1, -RANK):
        _step_back(width, now, first, top, in_drift)


@kernel(allocates=False, from_python=False, reorder=False)
def _all_variances(
    now: _Variances, z: np.ndarray, included: Included, gains: Gains, in_drift: np.ndarray, errors: np.ndarray
) -> None:
    disable_loop_unrolling()
    for t in range(len(z) - 1, -1, -1):
        _variances_at(now, z, included, gains, t, in_drift)
        for i in range(len(now.error)):
            for j in range(len(now.error)):
                errors[t, i, j] = now.error[i, j]


@kernel(reorder=False)
def likelihood_gradient(
    regression: Regression, included: Included, gains: Gains, sigma: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Twice the gradient in Q, Σ_t (r_t r_t' - N_t), and twice that in Σ, Σ_t (u_t u_t' - D_t); padded.

    Under volatility, each term of the second sum is the gradient in its own Σ_t, and the chain rule leads
    from those to Σ.
    """
    disable_loop_unrolling()
    (dates, equations), weights = regression.y.shape, regression.weights
    size, height = len(included.drift), gains.gain.shape[1]
    score, error_score = smoothed_scores(regression.z, included, gains)
    now = _Variances(
        design=padded_zeros(height, size),
        inverse_root=np.zeros((equations, equations)),
        kalman=padded_zeros(height, size),
        change=padded_zeros(height, size),
        state=padded_zeros(size, size),
        error=np.empty((equations, equations)),
    )
    in_drift, errors = cross_products(score, size), np.empty((dates, equations, equations))
    _all_variances(now, regression.z, included, gains, in_drift, errors)

    impact = lower_root(sigma) if len(weights) else sigma
    summed, in_date = padded_zeros(equations, equations), np.empty((equations, equations))
    for t in range(dates):
        for i in range(equations):
            for j in range(equations):
                in_date[i, j] = error_score[t, i] * error_score[t, j] - errors[t, i, j]
                if not len(weights):
                    summed[i, j] += in_date[i, j]
        if len(weights):
            add_impact_gradient(impact, weights, t, in_date, summed)
    return in_drift, covariance_gradient(impact, summed) if len(weights) else summed
