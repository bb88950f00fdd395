"""The gradient of the filter's log likelihood in Q and Σ, after Koopman and Shephard (1992)."""

import numpy as np

from clusterbvar.kernels.jit import kernel
from clusterbvar.kernels.simd import LANES, add_scaled, disable_loop_unrolling, lane_sum, load, store, zeros
from clusterbvar.kernels.tvp.kalman import RANK, Gains
from clusterbvar.kernels.tvp.padded import add_product, cross_products, padded_zeros
from clusterbvar.kernels.tvp.shocks import add_impact_gradient, covariance_gradient, lower_root
from clusterbvar.kernels.tvp.smoother import smoothed_scores
from clusterbvar.kernels.tvp.state import Included, Regression


@kernel(reorder=False)
def likelihood_gradient(
    regression: Regression, included: Included, gains: Gains, sigma: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Twice the gradient in Q, Σ_t (r_t r_t' - N_t), and twice that in Σ, Σ_t (u_t u_t' - D_t); padded.

    N_t and D_t are the variances of r_t and u_t. With Kalman's gain transposed, J = L'⁻¹G, and A = J N_{t+1}:
    D_t = (LL')⁻¹ + AJ', and N_t = N_{t+1} + Z'B + B'Z for B = ½ D_t Z - A. Under volatility, each term of
    the second sum is the gradient in its own Σ_t, and the chain rule leads from those to Σ.
    """
    disable_loop_unrolling()
    z, weights = regression.z, regression.weights
    coefficient, first, indicator, drift = included
    gain, root, surprise = gains
    dates, equations = surprise.shape
    size, width = drift.shape
    score, error_score = smoothed_scores(z, included, gains)
    in_drift, in_sigma = cross_products(score, size), cross_products(error_score, equations)
    height = gain.shape[1]
    variance, error_variance = padded_zeros(size, size), np.empty((equations, equations))
    kalman, change, design = (
        padded_zeros(height, size),
        padded_zeros(height, size),
        padded_zeros(height, size),
    )
    inverse_root, entries, owner = np.zeros((equations, equations)), np.empty(size), np.empty(size, np.uint64)
    impact = lower_root(sigma) if len(weights) else sigma
    in_impact, in_date = padded_zeros(equations, equations), np.empty((equations, equations))

    for t in range(dates - 1, -1, -1):
        # Z, L⁻¹ and J, then A, which becomes B in place.
        for i in range(equations):
            for row in range(first[i], first[i + 1]):
                design[i, row] = entries[row] = z[t, coefficient[row]] * indicator[row]
                owner[row] = i
            inverse_root[i, i] = root[t, i, i]
            for j in range(i):
                entry = 0.0
                for between in range(j, i):
                    entry -= root[t, i, between] * inverse_root[between, j]
                inverse_root[i, j] = entry * root[t, i, i]
        for i in range(equations):
            for block in range(0, width, LANES):
                total = zeros()
                for j in range(i, equations):
                    total = add_scaled(total, inverse_root[j, i], load(gain, (t, j, block)))
                store(kalman, (i, block), total)
                store(change, (i, block), zeros())
        add_product(change, kalman, variance)

        for i in range(equations):
            for j in range(i + 1):
                total = zeros()
                for block in range(0, width, LANES):
                    total = add_scaled(total, load(change, (i, block)), load(kalman, (j, block)))
                entry = lane_sum(total)
                for below in range(i, equations):
                    entry += inverse_root[below, i] * inverse_root[below, j]
                error_variance[i, j] = error_variance[j, i] = entry
        for i in range(equations):
            for j in range(equations):
                in_sigma[i, j] -= error_variance[i, j]
                in_date[i, j] = error_score[t, i] * error_score[t, j] - error_variance[i, j]
            for block in range(0, width, LANES):
                total = add_scaled(zeros(), -1.0, load(change, (i, block)))
                for j in range(equations):
                    total = add_scaled(total, 0.5 * error_variance[i, j], load(design, (j, block)))
                store(change, (i, block), total)
        if len(weights):
            add_impact_gradient(impact, weights, t, in_date, in_impact)

        for block in range(0, width, LANES):
            for i in range(0, equations, RANK):
                a, b = load(design, (i, block)), load(design, (i + 1, block))
                c, d = load(design, (i + 2, block)), load(design, (i + 3, block))
                last = i + RANK >= equations
                for row in range(size):
                    total = add_scaled(load(variance, (row, block)), change[i, row], a)
                    total = add_scaled(total, change[i + 1, row], b)
                    total = add_scaled(total, change[i + 2, row], c)
                    total = add_scaled(total, change[i + 3, row], d)
                    if last:
                        total = add_scaled(total, entries[row], load(change, (owner[row], np.uint64(block))))
                        store(in_drift, (row, block), add_scaled(load(in_drift, (row, block)), -1.0, total))
                    store(variance, (row, block), total)
    return in_drift, covariance_gradient(impact, in_impact) if len(weights) else in_sigma
