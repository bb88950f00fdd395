"""How much work the search for breaks does, by the size of the model. None of it changes the posterior."""

import math
from typing import NamedTuple

# With more coefficients to a regime, proposals are too dear and too seldom of use.
MOST_COEFFICIENTS = 400
# The first fits of the segments, and the first filling of a pool, aim at no more than these seconds.
FIT_SECONDS, POOL_SECONDS = 0.4, 0.5


class SearchTuning(NamedTuple):
    spans: int
    """The proposal fits the segments made of whole spans, when the rows are cut into at most so many."""
    rungs: int
    """The steps of the annealing that makes a candidate regime."""
    slots: int
    """The size of the pool of candidates."""
    period: int
    """The partition is redrawn once in so many iterations."""
    renewed: int
    """So many slots of the pool are renewed before each redraw."""


def search_tuning(coefficients: int) -> SearchTuning:
    rungs = min(2 + coefficients // 5, 16)
    return SearchTuning(
        spans=max(32, int(math.sqrt(2 * FIT_SECONDS / _fit_seconds(coefficients)))),
        rungs=rungs,
        slots=max(128, min(512, int(POOL_SECONDS / _candidate_seconds(coefficients, rungs)))),
        period=max(8, coefficients // 5),
        renewed=24,
    )


def search_seconds(coefficients: int, regimes: int) -> float:
    """What the search adds to an iteration, on a typical core."""
    tuning = search_tuning(coefficients)
    return (
        4e-4 + (tuning.renewed + regimes) * _candidate_seconds(coefficients, tuning.rungs)
    ) / tuning.period


def _fit_seconds(coefficients: int) -> float:
    return 1e-9 * (1500 + 100 * coefficients + 0.12 * coefficients**3)


def _candidate_seconds(coefficients: int, rungs: int) -> float:
    return (1 + 0.5 * rungs) * _fit_seconds(coefficients)
