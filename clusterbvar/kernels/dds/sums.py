"""Reduce any number of models to a few weighted sums at each step. Arrays end with a tile of steps."""

from typing import Any, NamedTuple

import numpy as np

from clusterbvar.kernels.dds.scores import Predictives, density_count
from clusterbvar.kernels.jit import kernel, subroutine
from clusterbvar.kernels.simd import any_reaches, as_tiles, broadcast, exp, maximum, where_above, zero_tiles

_NEGLIGIBLE = -70.0  # 2^48 weights this far below the peak, in logs, would not change a sum
_LOWEST = -1e300


class Sums(NamedTuple):
    """Sums over models. Each is kept in units of its largest term, whose log is its peak."""

    peak: np.ndarray
    """(1,)."""
    sums: np.ndarray
    """The targets' first and second moments, the weight of each size of subset, then of each candidate."""
    density_peak: np.ndarray
    density_sum: np.ndarray
    """(densities,): weight times density. An outlier can favour a model of no weight, hence its own peak."""
    below: np.ndarray
    """(max_size + 2,): scratch."""


def empty_sums(targets: int, candidates: int, max_size: int) -> Sums:
    densities, rows = density_count(targets), 2 * targets + max_size + 1 + candidates
    sums = Sums(*(zero_tiles(length) for length in (1, rows, densities, densities, max_size + 2)))
    sums.peak[:] = sums.density_peak[:] = _LOWEST
    return sums


@subroutine(inline=True)
def _weight(below_peak: Any) -> Any:
    return where_above(below_peak, _NEGLIGIBLE, exp(below_peak), 0.0)


@kernel(allocates=False)
def add_weights(
    log_weights: np.ndarray,
    predictives: Predictives,
    inflation: float,
    tree: np.ndarray,
    first: int,
    totals: Sums,
) -> None:
    """Add the weights of the M subsets from node `first` on to the moments, the sizes and the candidates.

    `tree` (nodes, 3) holds each subset's size, newest member and parent, in depth-first order.
    """
    log_weight, peak = as_tiles(log_weights), as_tiles(totals.peak)
    mean, covariance = as_tiles(predictives.means), as_tiles(predictives.covariances)
    sums, below, f = as_tiles(totals.sums), as_tiles(totals.below), predictives.means.shape[1]
    by_size, by_member = 2 * f, 2 * f + len(totals.below) - 1
    highest = peak[0]
    for m in range(len(log_weights)):
        highest = maximum(log_weight[m], highest)
    shrink = _weight(peak[0] - highest)
    peak[0] = highest
    for row in range(len(totals.sums)):
        sums[row] *= shrink

    # A candidate is in every subset below the node that adds it. Backwards, children come before parents,
    # and below[size] gathers the weight of the subtrees of that size until their parent takes it.
    for m in range(len(log_weights) - 1, -1, -1):
        size, weight = tree[first + m, 0], broadcast(0.0)
        if any_reaches(log_weight[m] - highest, _NEGLIGIBLE):
            weight = _weight(log_weight[m] - highest)
            sums[by_size + size] += weight
            for i in range(f):
                sums[i] += weight * mean[m, i]
                sums[f + i] += weight * (inflation * covariance[m, i, i] + mean[m, i] * mean[m, i])
        _close_subtree(weight, size, by_member + tree[first + m, 1], below, sums)
    node = tree[first, 2]
    while node >= 0:
        _close_subtree(broadcast(0.0), tree[node, 0], by_member + tree[node, 1], below, sums)
        node = tree[node, 2]


@subroutine(inline=True)
def _close_subtree(weight: Any, size: int, row: int, below: Any, sums: Any) -> None:
    subtree = weight + below[size + 1]
    below[size + 1] = broadcast(0.0)
    if size > 0:
        below[size] += subtree
        sums[row] += subtree


@kernel(allocates=False)
def add_densities(log_weights: np.ndarray, densities: np.ndarray, totals: Sums) -> None:
    """Add weight times density for M models."""
    log_weight, density = as_tiles(log_weights), as_tiles(densities)
    peak, sums = as_tiles(totals.density_peak), as_tiles(totals.density_sum)
    for i in range(densities.shape[1]):
        highest = peak[i]
        for m in range(len(log_weights)):
            highest = maximum(log_weight[m] + density[m, i], highest)
        total = sums[i] * _weight(peak[i] - highest)
        for m in range(len(log_weights)):
            below_peak = log_weight[m] + density[m, i] - highest
            if any_reaches(below_peak, _NEGLIGIBLE):
                total += _weight(below_peak)
        peak[i], sums[i] = highest, total


@kernel
def list_tree(first: np.ndarray, count: int, following: np.ndarray, max_size: int) -> np.ndarray:
    """Return the tree of the ancestors of the subset `first`, and of `count` subsets from it on.

    `following` (candidates,) holds the first candidate that may join after each.
    """
    tree = np.empty((len(first) + count, 3), dtype=np.int64)
    for node in range(len(first) + 1):
        tree[node, 0], tree[node, 1], tree[node, 2] = node, first[node - 1] if node else -1, node - 1
    for node in range(len(first) + 1, len(tree)):
        parent = node - 1
        member = following[tree[parent, 1]] if parent else 0
        if tree[parent, 0] == max_size:
            member = len(following)
        while member == len(following):  # no child, so the next sibling of the nearest subset that has one
            member, parent = tree[parent, 1] + 1, tree[parent, 2]
        tree[node, 0], tree[node, 1], tree[node, 2] = tree[parent, 0] + 1, member, parent
    return tree
