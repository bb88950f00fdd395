"""The TVP regression as one large Gaussian vector, and random cases to try the kernels on."""

import numpy as np
from scipy.linalg import block_diag

from clusterbvar.kernels.tvp.kalman import Regression


def random_covariance(size, rng):
    root = rng.standard_normal((size, size + 2))
    return root @ root.T / (size + 2)


def random_case(seed, equations, regressors, share=0.7, dates=6):
    """A regression, indicators, Q (zero where excluded) and Σ."""
    rng, size = np.random.default_rng(seed), equations * regressors
    y, z = rng.standard_normal((dates, equations)), rng.normal(0.5, 1, (dates, size))
    regression = Regression(y, z, rng.standard_normal(size), rng.uniform(0.5, 2, size))
    indicator = (rng.random(size) < share).astype(float)
    drift = random_covariance(size, rng) * np.outer(indicator, indicator)
    return regression, indicator, drift, random_covariance(equations, rng)


def joint(regression, indicator, drift, sigma):
    """The prior mean and covariance of (β_1, ..., β_T), the map from them to y, and y's covariance."""
    dates, equations = regression.y.shape
    owner = np.repeat(np.eye(equations), len(indicator) // equations, axis=1)
    design = block_diag(*(owner * row * indicator for row in regression.z))
    time = np.arange(1, dates + 1)
    covariance = np.kron(np.minimum.outer(time, time), drift)
    covariance += np.kron(np.ones((dates, dates)), np.diag(regression.initial_variance))
    observed = design @ covariance @ design.T + np.kron(np.eye(dates), sigma)
    return np.tile(regression.initial_mean, dates), covariance, design, observed


def log_likelihood(regression, indicator, drift, sigma):
    mean, _, design, observed = joint(regression, indicator, drift, sigma)
    error = regression.y.ravel() - design @ mean
    return -0.5 * (np.linalg.slogdet(2 * np.pi * observed)[1] + error @ np.linalg.solve(observed, error))


def path_posterior(regression, indicator, drift, sigma):
    """The posterior mean and covariance of the included coefficients, date by date."""
    mean, covariance, design, observed = joint(regression, indicator, drift, sigma)
    gain = np.linalg.solve(observed, design @ covariance).T
    kept = np.tile(indicator, len(regression.y)) > 0
    mean = mean + gain @ (regression.y.ravel() - design @ mean)
    return mean[kept], (covariance - gain @ design @ covariance)[np.ix_(kept, kept)]
