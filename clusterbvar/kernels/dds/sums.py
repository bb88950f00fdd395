"""Score models, and reduce any number of them to a few sums per date.

The normaliser of equations (3) and (4) is common to all models, so a model's log weight follows from its own
forecasts: s ← α (s + log density). Shapes: M models, f targets, and a last axis of TILE dates.
"""

import math
from typing import Any

import numpy as np

from clusterbvar.kernels.jit import kernel, subroutine
from clusterbvar.kernels.simd import (
    TILE,
    any_reaches,
    as_tiles,
    broadcast,
    exp,
    last,
    log,
    maximum,
    running_sum,
    tiled,
    where_above,
    zero_tiles,
)

CHUNK = 1024
"""The most models scored at a time: their forecasts stay in the cache."""

_NEGLIGIBLE = -70.0  # 2^48 weights this far below the peak, in logs, would not change a sum
_LOWEST = -1e300
_LOG_2_PI = math.log(2 * math.pi)


class WeightedSums:
    """Weighted sums over models for each α and date, each kept relative to its largest log weight.

    Parameters
    ----------
    outcomes : (T, f), with T a multiple of TILE.
    wanted : the dates to keep. Earlier ones only move the scores.
    candidates, max_size : how many candidates there are, and how many a subset may hold.
    top : how many of the best models to list.
    """

    def __init__(
        self,
        outcomes: np.ndarray,
        alphas: list[float],
        wanted: range,
        candidates: int,
        max_size: int,
        top: int,
    ) -> None:
        targets = outcomes.shape[1]
        densities = targets + (targets > 1)
        self._outcomes, self._alphas, self._wanted = tiled(outcomes), alphas, wanted
        lead = len(self._outcomes), len(alphas)
        self._peak = zero_tiles(*lead, 1)
        self._density_peak = zero_tiles(*lead, densities)
        self._peak[:] = self._density_peak[:] = _LOWEST
        self._sums = zero_tiles(*lead, 2 * targets + max_size + 1 + candidates)
        self._density_sum = zero_tiles(*lead, densities)
        self._top_score = np.full((*lead, top, TILE), -np.inf)
        self._top_model = np.zeros((*lead, top, TILE), dtype=np.int64)
        self._top_forecast = np.zeros((*lead, top, 2 * targets + 1, TILE))
        self._density, self._scores = zero_tiles(CHUNK, densities), zero_tiles(CHUNK)
        self._factor, self._below = zero_tiles(targets + 1, targets + 1), zero_tiles(max_size + 2)

    def add(
        self,
        tile: int,
        means: np.ndarray,
        covariances: np.ndarray,
        carried: np.ndarray,
        tree: np.ndarray,
        first_node: int,
        first_model: int,
        model_step: int,
    ) -> None:
        """Add the forecasts (M, f) and (M, f, f) of the subsets from `first_node` on, for one tile of dates.

        `carried` (α, nodes) holds the scores before the tile, and gets those after it.
        `tree` (3, nodes) holds each subset's size, newest member and parent, in depth-first order.
        The models are numbered from `first_model`, in steps of `model_step`.
        """
        density, scores = self._density[: len(means)], self._scores[: len(means)]
        _log_densities(means, covariances, self._outcomes[tile], self._factor, density)
        for index, alpha in enumerate(self._alphas):
            _forget(density, alpha, carried[index, first_node:], scores)
            if (tile + 1) * TILE <= self._wanted.start:
                continue
            at = tile, index
            peak, sums = self._peak[at], self._sums[at]
            _add_weights(scores, means, covariances, tree, first_node, self._below, peak, sums)
            _add_densities(scores, density, self._density_peak[at], self._density_sum[at])
            top = self._top_score[at], self._top_model[at], self._top_forecast[at]
            _keep_best(scores, means, covariances, density, first_model, model_step, *top)

    def arrays(self) -> dict[str, np.ndarray]:
        """Each leads with (date, α).

        ``sums`` holds, in units of exp(``peak``): the targets' first and second moments, the weight of each
        size of subset, and that of each candidate. ``density_sum``, in units of exp(``density_peak``), holds
        weight times density, for each target and lastly for all. ``top_forecast`` holds the targets' means,
        their variances, and the joint log density.
        """
        names = "peak", "sums", "density_peak", "density_sum", "top_score", "top_model", "top_forecast"
        by_date = {name: np.concatenate(np.moveaxis(getattr(self, f"_{name}"), -1, 1)) for name in names}
        return {name: values[self._wanted] for name, values in by_date.items()}


@kernel(allocates=False)
def _log_densities(
    means: np.ndarray,
    covariances: np.ndarray,
    outcomes: np.ndarray,
    scratch: np.ndarray,
    densities: np.ndarray,
) -> None:
    """Gaussian log densities of each target and, in the last column, of all together."""
    mean, covariance, outcome = as_tiles(means), as_tiles(covariances), as_tiles(outcomes)
    factor, density, f = as_tiles(scratch), as_tiles(densities), len(outcomes)
    for i in range(f):
        for m in range(len(means)):
            density[m, i] = _log_normal(outcome[i] - mean[m, i], covariance[m, i, i])
    if f == 1:
        return
    for m in range(len(means)):
        for i in range(f):
            factor[f, i] = outcome[i] - mean[m, i]
            for j in range(i + 1):
                factor[i, j] = covariance[m, i, j]
        # The joint density is that of each target given those before it.
        joint = density[m, 0]
        for given in range(f - 1):
            for i in range(given + 1, f + 1):
                slope = factor[i, given] / factor[given, given]
                for j in range(given + 1, min(i + 1, f)):
                    factor[i, j] -= slope * factor[j, given]
            joint += _log_normal(factor[f, given + 1], factor[given + 1, given + 1])
        density[m, f] = joint


@subroutine(inline=True)
def _log_normal(error: Any, variance: Any) -> Any:
    return -0.5 * (_LOG_2_PI + log(variance) + error * error / variance)


@kernel(allocates=False)
def _forget(densities: np.ndarray, alpha: float, carried: np.ndarray, scores: np.ndarray) -> None:
    """Equations (3) and (4) in logs: each model's score before each date."""
    density, score, joint = as_tiles(densities), as_tiles(scores), densities.shape[1] - 1
    for m in range(len(scores)):
        score[m] = running_sum(carried[m], alpha * density[m, joint], alpha)
        carried[m] = alpha * last(score[m] + density[m, joint])


@subroutine(inline=True)
def _weight(below_peak: Any) -> Any:
    return where_above(below_peak, _NEGLIGIBLE, exp(below_peak), 0.0)


@kernel(allocates=False)
def _add_weights(
    scores: np.ndarray,
    means: np.ndarray,
    covariances: np.ndarray,
    tree: np.ndarray,
    first_node: int,
    scratch: np.ndarray,
    peaks: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Add the models' weights to the moments, the sizes and the candidates."""
    score, mean, covariance = as_tiles(scores), as_tiles(means), as_tiles(covariances)
    peak, sums, below = as_tiles(peaks), as_tiles(totals), as_tiles(scratch)
    f = means.shape[1]
    by_size, by_member = 2 * f, 2 * f + len(scratch) - 1
    highest = peak[0]
    for m in range(len(scores)):
        highest = maximum(score[m], highest)
    shrink = _weight(peak[0] - highest)
    peak[0] = highest
    for row in range(len(totals)):
        sums[row] *= shrink

    # A candidate is in every subset below the node that adds it. Backwards, children come before parents,
    # and below[size] gathers the weight of the subtrees of that size until their parent takes it.
    for m in range(len(scores) - 1, -1, -1):
        size, weight = tree[0, first_node + m], broadcast(0.0)
        if any_reaches(score[m] - highest, _NEGLIGIBLE):
            weight = _weight(score[m] - highest)
            sums[by_size + size] += weight
            for i in range(f):
                sums[i] += weight * mean[m, i]
                sums[f + i] += weight * (covariance[m, i, i] + mean[m, i] * mean[m, i])
        _close_subtree(weight, size, by_member + tree[1, first_node + m], below, sums)
    node = tree[2, first_node]
    while node >= 0:
        _close_subtree(broadcast(0.0), tree[0, node], by_member + tree[1, node], below, sums)
        node = tree[2, node]


@subroutine(inline=True)
def _close_subtree(weight: Any, size: int, row: int, below: Any, sums: Any) -> None:
    subtree = weight + below[size + 1]
    below[size + 1] = broadcast(0.0)
    if size > 0:
        below[size] += subtree
        sums[row] += subtree


@kernel(allocates=False)
def _add_densities(scores: np.ndarray, densities: np.ndarray, peaks: np.ndarray, totals: np.ndarray) -> None:
    """Add weight times density. An outlier can favour a model of no weight, so these have their own peaks."""
    score, density, peak, sums = as_tiles(scores), as_tiles(densities), as_tiles(peaks), as_tiles(totals)
    for i in range(len(peaks)):
        highest = peak[i]
        for m in range(len(scores)):
            highest = maximum(score[m] + density[m, i], highest)
        total = sums[i] * _weight(peak[i] - highest)
        for m in range(len(scores)):
            below_peak = score[m] + density[m, i] - highest
            if any_reaches(below_peak, _NEGLIGIBLE):
                total += _weight(below_peak)
        peak[i], sums[i] = highest, total


@kernel(allocates=False)
def _keep_best(
    scores: np.ndarray,
    means: np.ndarray,
    covariances: np.ndarray,
    densities: np.ndarray,
    first_model: int,
    model_step: int,
    top_score: np.ndarray,
    top_model: np.ndarray,
    top_forecast: np.ndarray,
) -> None:
    """Keep each date's best models in order. Of equal scores, the model with the lower number is better."""
    score, listed = as_tiles(scores), as_tiles(top_score)
    top, f = len(top_score), means.shape[1]
    for m in range(len(scores)):
        if not any_reaches(score[m], listed[top - 1]):
            continue
        model = first_model + m * model_step
        for date in range(TILE):
            new, rank = scores[m, date], top
            while rank > 0 and (
                new > top_score[rank - 1, date]
                or (new == top_score[rank - 1, date] and model < top_model[rank - 1, date])
            ):
                rank -= 1
            if rank == top:
                continue
            for lower in range(top - 1, rank, -1):
                top_score[lower, date] = top_score[lower - 1, date]
                top_model[lower, date] = top_model[lower - 1, date]
                for column in range(2 * f + 1):
                    top_forecast[lower, column, date] = top_forecast[lower - 1, column, date]
            top_score[rank, date], top_model[rank, date] = new, model
            for i in range(f):
                top_forecast[rank, i, date] = means[m, i, date]
                top_forecast[rank, f + i, date] = covariances[m, i, i, date]
            top_forecast[rank, 2 * f, date] = densities[m, densities.shape[1] - 1, date]
