"""The TVP regression as one large Gaussian vector, and random cases to try the kernels on."""

import numpy as np
from scipy.linalg import block_diag

from clusterbvar.kernels.tvp.state import Regression, TVPState

VOLATILITIES = [None, "stochastic", "common"]


def random_covariance(size, rng):
    root = rng.standard_normal((size, size + 2))
    return root @ root.T / (size + 2)


def random_case(seed, equations, regressors, share=0.7, dates=6, volatility=None):
    """A regression and a state. Odd seeds skip the second date and put some indicators between 0 and 1."""
    rng, size = np.random.default_rng(seed), equations * regressors
    y, z = rng.standard_normal((dates, equations)), rng.normal(0.5, 1, (dates, size))
    observed = np.where(np.arange(dates) == 1, 1.0 - seed % 2, 1.0)
    regression = Regression(y, z, observed, rng.standard_normal(size), rng.uniform(0.5, 2, size), 4.0, 5.0)
    included = rng.random(size) < share
    drift = random_covariance(size, rng) * np.outer(included, included)
    indicator = included * rng.choice([1.0, 0.4][: 1 + seed % 2], size)
    sigma = random_covariance(equations, rng)
    if volatility:
        weights = observed * rng.lognormal(0, 1.5, (1 if volatility == "common" else equations, dates))
        regression = regression._replace(weights=weights)
    return regression, TVPState(indicator, drift, sigma)


def error_covariances(regression, sigma):
    """Σ_t at each observed date."""
    seen = np.flatnonzero(regression.observed)
    if not len(regression.weights):
        return [sigma] * len(seen)
    impact = np.linalg.cholesky(sigma)
    return [impact / regression.weights[:, t] @ impact.T for t in seen]


def joint(regression, indicator, drift, sigma):
    """The prior mean and covariance of (β_1, ..., β_T), their map to the observed y, and its covariance.

    The last value is the observed y less its prior mean.
    """
    dates, equations = regression.y.shape
    seen = np.repeat(regression.observed, equations) > 0
    owner = np.repeat(np.eye(equations), len(indicator) // equations, axis=1)
    design = block_diag(*(owner * row * indicator for row in regression.z))[seen]
    time, mean = np.arange(1, dates + 1), np.tile(regression.initial_mean, dates)
    covariance = np.kron(np.minimum.outer(time, time), drift)
    covariance += np.kron(np.ones((dates, dates)), np.diag(regression.initial_variance))
    observed = design @ covariance @ design.T + block_diag(*error_covariances(regression, sigma))
    return mean, covariance, design, observed, regression.y.ravel()[seen] - design @ mean


def log_likelihood(regression, indicator, drift, sigma):
    *_, observed, error = joint(regression, indicator, drift, sigma)
    return -0.5 * (np.linalg.slogdet(2 * np.pi * observed)[1] + error @ np.linalg.solve(observed, error))


def path_posterior(regression, indicator, drift, sigma):
    """The posterior mean and covariance of the included coefficients, date by date."""
    mean, covariance, design, observed, error = joint(regression, indicator, drift, sigma)
    gain = np.linalg.solve(observed, design @ covariance).T
    kept = np.tile(indicator, len(regression.y)) > 0
    return (mean + gain @ error)[kept], (covariance - gain @ design @ covariance)[np.ix_(kept, kept)]
