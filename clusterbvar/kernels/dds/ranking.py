"""Keep the few models with the highest keys at each step, out of any number."""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.dds.scores import Predictives
from clusterbvar.kernels.jit import kernel
from clusterbvar.kernels.simd import TILE, any_reaches, as_tiles


class Ranking(NamedTuple):
    """The models kept for a tile of steps, in no order. Of equal keys, the lower number is the better."""

    key: np.ndarray
    """(TILE, places)."""
    model: np.ndarray
    """(TILE, places): the models' numbers."""
    forecast: np.ndarray
    """(TILE, places, 2f + 1): the targets' means, their squared scales, and the joint log density."""
    lowest: np.ndarray
    """(1, TILE): the key of the worst model kept."""
    worst: np.ndarray
    """(TILE,): its place."""


def empty_ranking(places: int, targets: int) -> Ranking:
    key, forecast = np.full((TILE, places), -np.inf), np.zeros((TILE, places, 2 * targets + 1))
    numbers, worst = np.zeros((TILE, places), dtype=np.int64), np.zeros(TILE, dtype=np.int64)
    return Ranking(key, numbers, forecast, np.full((1, TILE), -np.inf), worst)


@kernel(allocates=False)
def keep_best(
    log_weights: np.ndarray,
    bonus: np.ndarray,
    numbers: np.ndarray,
    predictives: Predictives,
    densities: np.ndarray,
    kept: Ranking,
) -> None:
    """Offer M models, whose keys are their `log_weights` (M, TILE) plus a `bonus` (M,)."""
    log_weight, lowest, f = as_tiles(log_weights), as_tiles(kept.lowest), predictives.means.shape[1]
    for m in range(len(numbers)):
        if not any_reaches(log_weight[m] + bonus[m], lowest[0]):
            continue
        for step in range(TILE):
            key, place, limit = log_weights[m, step] + bonus[m], kept.worst[step], kept.lowest[0, step]
            if not (key > limit or (key == limit and numbers[m] < kept.model[step, place])):
                continue
            kept.key[step, place], kept.model[step, place] = key, numbers[m]
            for i in range(f):
                kept.forecast[step, place, i] = predictives.means[m, i, step]
                kept.forecast[step, place, f + i] = predictives.covariances[m, i, i, step]
            kept.forecast[step, place, 2 * f] = densities[m, densities.shape[1] - 1, step]
            for other in range(kept.key.shape[1]):
                rival = kept.key[step, other]
                if rival < key or (rival == key and kept.model[step, other] > kept.model[step, place]):
                    key, place = rival, other
            kept.lowest[0, step], kept.worst[step] = key, place
