"""Exact summaries of mixtures of a few normals, whose components lie along the last axis. Plain NumPy."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from clusterbvar.kernels.gaussian import LOG_TWO_PI, normal_crps

_BISECTIONS = 44


def mixture_forecast(
    weight: np.ndarray, mean: np.ndarray, sd: np.ndarray, actual: np.ndarray, quantiles: Sequence[float]
) -> dict[str, np.ndarray]:
    """The marginal part of a stored forecast. `actual` lacks the last axis; NaN outcomes score NaN."""
    centre = (weight * mean).sum(axis=-1)
    z = (actual[..., None] - mean) / sd
    return {
        "forecast/mean": centre,
        "forecast/sd": np.sqrt((weight * (sd**2 + (mean - centre[..., None]) ** 2)).sum(axis=-1)),
        "forecast/quantiles": np.stack([_quantile(weight, mean, sd, level) for level in quantiles], axis=-1),
        "forecast/log_score": log_average(weight, -0.5 * (LOG_TWO_PI + z * z) - np.log(sd)),
        "forecast/crps": _crps(weight, mean, sd, actual),
        "forecast/pit": np.minimum((weight * ndtr(z)).sum(axis=-1), 1.0),
    }


def log_average(weight: np.ndarray, log_density: np.ndarray) -> np.ndarray:
    """The log of the weighted sum of densities."""
    with np.errstate(divide="ignore"):
        terms = np.log(weight) + log_density
    peak = terms.max(axis=-1)
    return peak + np.log(np.exp(terms - peak[..., None]).sum(axis=-1))


def _quantile(weight: np.ndarray, mean: np.ndarray, sd: np.ndarray, level: float) -> np.ndarray:
    """By bisection between the components' own quantiles."""
    own = mean + sd * ndtri(level)
    low, high = own.min(axis=-1), own.max(axis=-1)
    for _ in range(_BISECTIONS if own.shape[-1] > 1 else 0):
        middle = (low + high) / 2
        above = (weight * ndtr((middle[..., None] - mean) / sd)).sum(axis=-1) > level
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return (low + high) / 2


def _crps(weight: np.ndarray, mean: np.ndarray, sd: np.ndarray, actual: np.ndarray) -> np.ndarray:
    """E|X − y| − E|X − X'| / 2, for independent X and X' from the mixture."""
    total = (weight * _mean_distance(actual[..., None] - mean, sd)).sum(axis=-1)
    for i in range(mean.shape[-1]):
        distance = _mean_distance(mean[..., i, None] - mean, np.hypot(sd[..., i, None], sd))
        total -= 0.5 * weight[..., i] * (weight * distance).sum(axis=-1)
    return total


def _mean_distance(mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """E|X| for a normal X."""
    return normal_crps(mean, sd) + sd / np.sqrt(np.pi)
