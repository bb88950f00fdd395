"""Moments, quantiles and scores of weighted mixtures of normals. The D components lie along the last axis."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from clusterbvar.kernels.gaussian import LOG_TWO_PI

LEAST_POINTS = 4096
# Neighbouring draws are alike, and sorting is the dearest step.
COMPONENTS_PER_POINT = 4


class Mixture:
    """Mixtures that share weights (D,), which sum to one, and the random numbers for their quantiles."""

    def __init__(self, weight: np.ndarray, rng: np.random.Generator) -> None:
        self.weight = weight
        points = max(LEAST_POINTS, len(weight) // COMPONENTS_PER_POINT)
        # One point from each equal slice of the weights, and one from each equal slice of the normal.
        # Where the components are alike, as most draws are, little simulation error is left.
        self._normals = rng.permutation(_normal_grid(points))
        slices = (np.arange(points) + rng.random(points)) / points
        self._components = np.searchsorted(np.cumsum(weight)[:-1], slices, side="right")

    def moments(self, mean: np.ndarray, sd: np.ndarray) -> tuple[float, float]:
        centre = self.weight @ mean
        return centre, np.sqrt(self.weight @ (sd**2 + (mean - centre) ** 2))

    def mean_error(self, mean: np.ndarray, batch: np.ndarray) -> float:
        """The Monte Carlo error of the mixture's mean, by batch means. `batch` (D,) numbers the batches."""
        sums = np.bincount(batch, self.weight * (mean - self.weight @ mean))
        return float(np.sqrt(sums @ sums * len(sums) / max(len(sums) - 1, 1)))

    def points(self, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        """A sorted sample."""
        points = mean[self._components] + sd[self._components] * self._normals
        points.sort()
        return points

    def log_average(self, log_density: np.ndarray) -> float:
        """The log of the weighted mean of densities, by log-sum-exp."""
        peak = log_density.max()
        return peak + np.log(self.weight @ np.exp(log_density - peak))

    def log_score_and_pit(self, mean: np.ndarray, sd: np.ndarray, actual: float) -> tuple[float, float]:
        z = (actual - mean) / sd
        log_score = self.log_average(-0.5 * z * z - np.log(sd)) - 0.5 * LOG_TWO_PI
        return log_score, min(self.weight @ ndtr(z), 1.0)


def sorted_quantiles(points: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """Quantiles of a sorted sample whose i-th point stands at the level (i + 1/2) / M."""
    position = np.clip(np.asarray(levels) * len(points) - 0.5, 0, len(points) - 1)
    below = np.minimum(position.astype(int), len(points) - 2)
    return points[below] + (position - below) * (points[below + 1] - points[below])


def sorted_crps(points: np.ndarray, actual: float) -> float:
    """The CRPS of a sorted sample: twice the mean quantile loss of its points at their levels."""
    levels, errors = _levels(len(points)), points - actual
    above = np.searchsorted(errors, 0)
    return 2 * (errors[above:] @ levels[::-1][above:] - errors[:above] @ levels[:above]) / len(points)


@lru_cache(maxsize=2)
def _levels(points: int) -> np.ndarray:
    return (np.arange(points) + 0.5) / points


@lru_cache(maxsize=2)
def _normal_grid(points: int) -> np.ndarray:
    return ndtri(_levels(points))
