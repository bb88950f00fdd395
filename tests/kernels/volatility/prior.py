"""The prior of the volatility block, drawn with dense algebra."""

import numpy as np


def covariance_of_path(dates, persistence):
    """(..., T, T), for steps of unit sd, given that the path sums to zero. 1 stands for a random walk."""
    gaps = np.abs(np.subtract.outer(np.arange(dates), np.arange(dates)))
    if np.all(persistence == 1):
        centring = np.eye(dates) - 1 / dates
        return centring @ (-gaps / 2) @ centring
    persistence = np.asarray(persistence)[..., None, None]
    free = persistence**gaps / (1 - persistence**2)
    with_sum = free.sum(axis=-1, keepdims=True)
    return free - with_sum * with_sum.mT / with_sum.sum(axis=-2, keepdims=True)


def draw_volatility(prior, shape, rng):
    """The parameters (...) and paths (..., T) of `shape`, by the names of the block's state."""
    *each, dates = shape
    step_sd = np.abs(rng.normal(0, prior.step_sd_scale, each))
    persistence = 2 * rng.beta(20, 1.5, each) - 1 if prior.stationary else np.ones(each)
    values, vectors = np.linalg.eigh(covariance_of_path(dates, persistence))
    root = vectors[..., 1:] * np.sqrt(values[..., None, 1:])
    path = step_sd[..., None] * (root @ rng.standard_normal((*each, dates - 1, 1)))[..., 0]
    rate = rng.beta(*prior.outliers[:2], each) if prior.outliers.outliers else np.zeros(each)
    sizes = np.where(rng.random(shape) < rate[..., None], rng.integers(2, 21, shape), 1.0)
    degrees = rng.uniform(3, 40, each)
    tails = rng.chisquare(degrees[..., None], shape) / degrees[..., None] if prior.tails else np.ones(shape)
    return {
        "log_variance_path": path,
        "precision_path": np.exp(-path),
        "outlier_path": sizes,
        "tail_path": tails,
        "weights": np.exp(-path) * tails / sizes**2,
        "volatility_step_sd": step_sd,
        "volatility_persistence": persistence,
        "outlier_rate": rate,
        "degrees_of_freedom": degrees,
    }
