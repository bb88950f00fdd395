"""Summaries of mixtures of a few normal or Student-t distributions. Plain NumPy.

The components lie along the last axis. Normal ones have infinitely many degrees of freedom.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, ndtr, ndtri, stdtr, stdtrit

from clusterbvar.kernels.gaussian import LOG_TWO_PI, joint_log_density, normal_crps

_BISECTIONS = 44
# The trapezoid rule runs over x = sinh(1.4 sinh v), which is dense at the centre and reaches far into the
# tails.
_V, _SPACING = np.linspace(-3, 3, 121, retstep=True)
_POINTS, _WIDTHS = np.sinh(1.4 * np.sinh(_V)), np.cosh(1.4 * np.sinh(_V)) * 1.4 * np.cosh(_V) * _SPACING


def log_constant(tails: float, dimension: int) -> float:
    """Return the log density at the centre of a distribution of unit scale."""
    if tails == np.inf:
        return -0.5 * dimension * LOG_TWO_PI
    half = dimension / 2
    return math.lgamma(half) - float(betaln(tails / 2, half)) - half * math.log(tails * math.pi)


def joint_log_score(error: np.ndarray, scale: np.ndarray, tails: float) -> np.ndarray:
    """Return the log density of `error` (..., f) under the scale matrix (..., f, f)."""
    normal, f = joint_log_density(error, scale), error.shape[-1]
    if tails == np.inf:
        return normal
    at_centre = joint_log_density(np.zeros_like(error), scale)
    distance, shift = 2 * (at_centre - normal), log_constant(tails, f) - log_constant(np.inf, f)
    return at_centre + shift - (tails + f) / 2 * np.log1p(distance / tails)


def log_average(weight: np.ndarray, log_density: np.ndarray) -> np.ndarray:
    """Return the log of the weighted sum of densities."""
    with np.errstate(divide="ignore"):
        terms = np.log(weight) + log_density
    peak = terms.max(axis=-1)
    return peak + np.log(np.exp(terms - peak[..., None]).sum(axis=-1))


class ModelMixture(NamedTuple):
    """Mixtures (..., components). An outcome lacks the last axis, and scores NaN if it is NaN."""

    weight: np.ndarray
    location: np.ndarray
    scale: np.ndarray
    tails: float

    def mean(self) -> np.ndarray:
        return (self.weight * self.location).sum(axis=-1)

    def sd(self) -> np.ndarray:
        variance = self.scale**2 / (1 - 2 / self.tails) + (self.location - self.mean()[..., None]) ** 2
        return np.sqrt((self.weight * variance).sum(axis=-1))

    def distribution(self, value: np.ndarray) -> np.ndarray:
        return np.minimum((self.weight * self._cdf(self._standard(value))).sum(axis=-1), 1.0)

    def log_score(self, actual: np.ndarray) -> np.ndarray:
        return log_average(self.weight, self._log_pdf(self._standard(actual)) - np.log(self.scale))

    def quantiles(self, levels: Sequence[float]) -> np.ndarray:
        return np.stack([self._quantile(level) for level in levels], axis=-1)

    def crps(self, actual: np.ndarray) -> np.ndarray:
        """Return E|X - y| - E|X - X'| / 2, for independent X and X' from the mixture."""
        distance = (self.weight * self.scale * self._mean_distance(self._standard(actual))).sum(axis=-1)
        return distance - self._half_mean_difference()

    def _standard(self, value: np.ndarray) -> np.ndarray:
        return (value[..., None] - self.location) / self.scale

    def _cdf(self, z: np.ndarray) -> np.ndarray:
        return ndtr(z) if self.tails == np.inf else stdtr(self.tails, z)

    def _log_pdf(self, z: np.ndarray) -> np.ndarray:
        exponent = z * z if self.tails == np.inf else (self.tails + 1) * np.log1p(z * z / self.tails)
        return log_constant(self.tails, 1) - 0.5 * exponent

    def _mean_distance(self, z: np.ndarray) -> np.ndarray:
        """Return E|Z - z| for a component of unit scale."""
        if self.tails == np.inf:
            return normal_crps(z, np.ones(1)) + 1 / np.sqrt(np.pi)
        return z * (2 * self._cdf(z) - 1) + 2 * np.exp(self._log_pdf(z)) * (self.tails + z * z) / (
            self.tails - 1
        )

    def _half_mean_difference(self) -> np.ndarray:
        """Return E|X - X'| / 2: in closed form for normals or one t, else as the integral of F (1 - F)."""
        weight, location, scale, tails = self
        total = np.zeros(location.shape[:-1])
        if tails == np.inf:
            for i in range(location.shape[-1]):
                both = np.hypot(scale[..., i, None], scale)
                distance = both * self._mean_distance((location[..., i, None] - location) / both)
                total += 0.5 * weight[..., i] * (weight * distance).sum(axis=-1)
            return total
        if location.shape[-1] == 1:
            ratio = np.exp(betaln(0.5, tails - 0.5) - 2 * betaln(0.5, tails / 2))
            return 2 * np.sqrt(tails) / (tails - 1) * ratio * scale[..., 0]
        low, high = self._quantile(0.25, 24), self._quantile(0.75, 24)
        centre, unit = (low + high) / 2, (high - low) / 2
        for point, width in zip(_POINTS, _WIDTHS, strict=True):
            below = self.distribution(centre + unit * point)
            total += below * (1 - below) * unit * width
        return total

    def _quantile(self, level: float, bisections: int = _BISECTIONS) -> np.ndarray:
        """Bisect between the components' own quantiles, on a scale that an explosive one cannot stretch."""
        own = self.location + self.scale * (
            ndtri(level) if self.tails == np.inf else stdtrit(self.tails, level)
        )
        if own.shape[-1] == 1:
            return own[..., 0]
        low, high = np.arcsinh(own.min(axis=-1)), np.arcsinh(own.max(axis=-1))
        for _ in range(bisections):
            middle = (low + high) / 2
            above = self.distribution(np.sinh(middle)) > level
            low, high = np.where(above, low, middle), np.where(above, middle, high)
        return np.sinh((low + high) / 2)
