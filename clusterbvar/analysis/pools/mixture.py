"""The quantiles and the CRPS of a mixture whose members are known by a few quantiles each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

# Each member places the nodes of an integral at these normal scores of its own distribution.
NODE_SCORES = np.linspace(-5, 5, 21)
MAX_NODES = 400
GAUSS_POINTS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
MAX_BISECTIONS = 200


class Marginal(NamedTuple):
    """A distribution for each of many forecasts, whose normal score is linear between the stored quantiles.

    The outermost lines go on into the tails. That is exact for a normal distribution.
    """

    scores: np.ndarray
    """The standard normal quantiles of the stored levels, ascending."""
    quantiles: np.ndarray
    """The stored quantiles, as (forecast, level)."""

    @classmethod
    def through(cls, levels: np.ndarray, quantiles: np.ndarray, sd: np.ndarray) -> "Marginal":
        """Join up the quantiles. A single one needs the `sd` for its slope."""
        if len(levels) == 1:
            return cls(ndtri(levels) + np.arange(2), quantiles + sd[:, None] * np.arange(2))
        order = np.argsort(levels)
        return cls(ndtri(levels[order]), quantiles[:, order])

    def at_scores(self, scores: np.ndarray) -> np.ndarray:
        """Return the quantiles with these normal scores, as (forecast, score)."""
        piece = np.clip(np.searchsorted(self.scores, scores) - 1, 0, len(self.scores) - 2)
        slopes = np.diff(self.quantiles) / np.diff(self.scores)
        return self.quantiles[:, piece] + slopes[:, piece] * (scores - self.scores[piece])

    def cdf(self, points: np.ndarray) -> np.ndarray:
        """Return the probability below each of the `points`, which are (forecast, point)."""
        scores, last = np.full(points.shape, self.scores[0]), len(self.scores) - 2
        widths = np.maximum(np.diff(self.quantiles), 1e-150)
        for piece, rise in enumerate(np.diff(self.scores)):
            along = (points - self.quantiles[:, piece, None]) / widths[:, piece, None]
            scores += rise * np.clip(along, 0 if piece else -np.inf, 1 if piece < last else np.inf)
        return ndtr(scores)


def mixture_quantiles(members: Sequence[Marginal], weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return the quantiles as (forecast, level), for `weights` as (forecast, member).

    Each lies between the members' own quantiles of that level, and is found by bisection.
    """
    own = np.array([member.at_scores(ndtri(levels)) for member in members])
    low, high = own.min(axis=0), own.max(axis=0)
    tolerance = 1e-8 * np.min([np.ptp(member.quantiles, axis=1) for member in members], axis=0)[:, None]
    for _ in range(MAX_BISECTIONS):
        middle = (low + high) / 2
        if not (wide := (high - low > tolerance) & (low < middle) & (middle < high)).any():
            break
        below = sum(w[:, None] * member.cdf(middle) for w, member in zip(weights.T, members, strict=True))
        low = np.where(wide & (below < levels), middle, low)
        high = np.where(wide & (below >= levels), middle, high)
    return (low + high) / 2


def disagreement(members: Sequence[Marginal], weights: np.ndarray) -> np.ndarray:
    """Return by how much the mixture's CRPS lies below the weighted average of the members' CRPS.

    For the members' distribution functions F_i and the mixture's F, that is the integral of
    sum_i w_i (F_i - F)², whatever the outcome.
    """
    nodes = np.sort(np.hstack([member.at_scores(NODE_SCORES) for member in members]), axis=1)
    nodes = nodes[:, np.unique(np.linspace(0, nodes.shape[1] - 1, MAX_NODES).round().astype(int))]
    widths, total = np.diff(nodes), np.zeros(len(nodes))
    for share in GAUSS_POINTS:
        points = nodes[:, :-1] + share * widths
        # Deviations from one member keep the difference of the two sums accurate.
        reference = members[0].cdf(points)
        first, second = np.zeros((2, *points.shape))
        for weight, member in zip(weights.T[1:], members[1:], strict=True):
            deviation = member.cdf(points) - reference
            first += weight[:, None] * deviation
            second += weight[:, None] * deviation**2
        total += ((second - first**2) * widths).sum(axis=1) / 2
    return total
