"""A VAR with stochastic volatility and outliers as the papers sample it: A e_t = O_t Λ_t^½ ε_t.

A is unit lower triangular and each log λ a random walk with a diffuse start (Cogley and Sargent 2005). The
coefficients follow the corrigendum of Carriero, Chan, Clark and Marcellino (2022), and the log variances the
uncorrected mixture of Omori et al. (2007). It shares only the mixture's constants with the product.
"""

import numpy as np

from clusterbvar.kernels.jit import kernel
from clusterbvar.kernels.volatility.mixture import MEANS, VARIANCES, WEIGHTS
from tests.literal.ssvs import gaussian


def sample(posterior, draws, rng):
    """Draws by name for a `var` with Jeffreys' prior and stochastic volatility, and without selection."""
    normal, prior = posterior.blocks.coefficients, posterior.blocks.errors.volatility.prior
    y, x = posterior.sample.y.copy(), posterior.sample.x.copy()
    coef, a, origin, step_sd, rate = _run(
        y, x, normal, prior.step_sd_scale, np.array(prior.outliers[:2]), draws, rng
    )
    impact = np.linalg.inv(a) * np.exp(origin / 2)[:, None]
    return {"coef": coef, "sigma": impact @ impact.mT, "volatility_step_sd": step_sd, "outlier_rate": rate}


@kernel
def _run(y, x, normal, step_sd_scale, outlier_prior, draws, rng):
    (dates, count), coef = y.shape, normal.coef.copy()
    a, sizes = np.eye(count), np.ones((count, dates))
    step_sd, rate = np.full(count, step_sd_scale), np.full(count, outlier_prior[0] / outlier_prior.sum())
    log_variance = np.zeros((count, dates))
    kept_coef, kept_a = np.empty((draws, count, x.shape[1])), np.empty((draws, count, count))
    origins, step_sds, rates = np.empty((draws, count)), np.empty((draws, count)), np.empty((draws, count))
    for draw in range(draws):
        sd = np.exp(log_variance / 2) * sizes
        for i in range(count):
            _draw_equation(i, (y, x, sd), a, coef, normal, rng)
        errors = y - x @ coef.T
        for j in range(count):
            _draw_row(j, errors, sd[j], a, rng)
            shocks = errors @ a[j]
            if outlier_prior[0]:
                rate[j] = draw_outliers(shocks, log_variance[j], sizes[j], rate[j], outlier_prior, rng)
            # Jeffreys' prior on the average covariance tilts the prior of the average log variance.
            tilt = -(2 * j + 1 - count) / 2
            step_sd[j] = draw_path(shocks / sizes[j], log_variance[j], step_sd[j], step_sd_scale, tilt, rng)
            origins[draw, j], step_sds[draw, j], rates[draw, j] = log_variance[j, -1], step_sd[j], rate[j]
            for column in range(x.shape[1]):
                kept_coef[draw, j, column] = coef[j, column]
            for column in range(count):
                kept_a[draw, j, column] = a[j, column]
    return kept_coef, kept_a, origins, step_sds, rates


@kernel
def _draw_equation(i, data, a, coef, normal, rng):
    """Stack the structural equations i, ..., n, all of which hold the coefficients of equation i."""
    y, x, sd = data
    (dates, count), width = y.shape, x.shape[1]
    for column in range(width):
        coef[i, column] = 0.0
    structural = (y - x @ coef.T) @ a.T
    left, right = np.empty((count - i) * dates), np.empty(((count - i) * dates, width))
    for j in range(i, count):
        for t in range(dates):
            left[(j - i) * dates + t] = structural[t, j] / sd[j, t]
            for column in range(width):
                right[(j - i) * dates + t, column] = a[j, i] * x[t, column] / sd[j, t]
    precision, linear = right.T @ right, right.T @ left
    for column in range(width):
        precision[column, column] += normal.coef_precision[i, column]
        linear[column] += normal.coef_precision[i, column] * normal.mean[i, column]
    for column, value in enumerate(gaussian(precision, linear, rng)):
        coef[i, column] = value


@kernel
def _draw_row(j, errors, sd, a, rng):
    """Regress error j on minus the errors before it, under a flat prior."""
    if j:
        precision, linear = np.zeros((j, j)), np.zeros(j)
        for t in range(len(errors)):
            for row in range(j):
                linear[row] -= errors[t, row] * errors[t, j] / sd[t] ** 2
                for column in range(j):
                    precision[row, column] += errors[t, row] * errors[t, column] / sd[t] ** 2
        for column, value in enumerate(gaussian(precision, linear, rng)):
            a[j, column] = value


@kernel
def _pick(weights, rng):
    left = rng.random() * weights.sum()
    for each in range(len(weights) - 1):
        left -= weights[each]
        if left < 0:
            return each
    return len(weights) - 1


@kernel
def draw_outliers(shocks, log_variance, sizes, rate, prior, rng):
    weights, found = np.empty(20), 0
    for t in range(len(shocks)):
        square = shocks[t] ** 2 * np.exp(-log_variance[t])
        for size in range(1, 21):
            weights[size - 1] = (rate / 19 if size > 1 else 1 - rate) / size * np.exp(-square / (2 * size**2))
        sizes[t] = 1 + _pick(weights, rng)
        found += sizes[t] > 1
    return rng.beta(prior[0] + found, prior[1] + len(shocks) - found)


@kernel
def draw_path(shocks, path, step_sd, scale, tilt, rng):
    """Draw the path, and return a draw of the sd of its steps."""
    draw_log_variances(shocks, path, step_sd, tilt, rng)
    return draw_step_sd(path, step_sd, scale, rng)


@kernel
def draw_log_variances(shocks, path, step_sd, tilt, rng):
    """Draw the components, and then the path by a banded Cholesky factor."""
    dates, weights, offset = len(path), np.empty(10), 1e-4 * np.exp(path.mean())
    diagonal, below, solved = np.empty(dates), np.zeros(dates), np.empty(dates)
    for t in range(dates):
        observed = np.log(shocks[t] ** 2 + offset)
        for s in range(10):
            gap = observed - path[t] - MEANS[s]
            weights[s] = WEIGHTS[s] / np.sqrt(VARIANCES[s]) * np.exp(-(gap**2) / (2 * VARIANCES[s]))
        s = _pick(weights, rng)
        precision = (2 if 0 < t < dates - 1 else 1) / step_sd**2 + 1 / VARIANCES[s]
        linear = (observed - MEANS[s]) / VARIANCES[s] + tilt / dates
        if t:
            below[t] = -1 / step_sd**2 / diagonal[t - 1]
            linear -= below[t] * solved[t - 1]
        diagonal[t] = np.sqrt(precision - below[t] ** 2)
        solved[t] = linear / diagonal[t]
    for t in range(dates - 1, -1, -1):
        later = below[t + 1] * path[t + 1] if t < dates - 1 else 0.0
        path[t] = (solved[t] + rng.standard_normal() - later) / diagonal[t]


@kernel
def draw_step_sd(path, step_sd, scale, rng):
    dates, squares = len(path), 0.0
    for t in range(dates - 1):
        squares += (path[t + 1] - path[t]) ** 2
    # The proposal is the posterior under a flat prior on the sd, so the half-normal prior decides.
    proposal = np.sqrt(squares / 2 / rng.standard_gamma((dates - 2) / 2))
    return proposal if np.log(rng.random()) < (step_sd**2 - proposal**2) / (2 * scale**2) else step_sd
