"""How much work the search for breaks does, by the size of the model. None of it changes the posterior."""

import math
from typing import NamedTuple

# With more coefficients to a regime, proposals are too dear and too seldom of use.
MOST_COEFFICIENTS = 400
# The first fits of the segments, and the first filling of a pool, aim at no more than these seconds.
GUIDE_SECONDS, POOL_SECONDS = 0.4, 0.5


class Effort(NamedTuple):
    spans: int
    """The guide fits the segments made of whole spans, when the rows are cut into at most so many."""
    rungs: int
    """Of the annealing that makes a candidate regime."""
    slots: int
    """Of the pool of candidates."""
    period: int
    """The partition is redrawn once in so many sweeps, ..."""
    renewed: int
    """... after so many slots are renewed."""


def effort_for(coefficients: int) -> Effort:
    rungs = min(2 + coefficients // 5, 16)
    return Effort(
        spans=max(32, int(math.sqrt(2 * GUIDE_SECONDS / _fit_seconds(coefficients)))),
        rungs=rungs,
        slots=max(128, min(512, int(POOL_SECONDS / _candidate_seconds(coefficients, rungs)))),
        period=max(8, coefficients // 5),
        renewed=24,
    )


def search_seconds(coefficients: int, regimes: int) -> float:
    """What the search adds to a sweep, on a typical core."""
    effort = effort_for(coefficients)
    return (
        4e-4 + (effort.renewed + regimes) * _candidate_seconds(coefficients, effort.rungs)
    ) / effort.period


def _fit_seconds(coefficients: int) -> float:
    return 1e-9 * (1500 + 100 * coefficients + 0.12 * coefficients**3)


def _candidate_seconds(coefficients: int, rungs: int) -> float:
    return (1 + 0.5 * rungs) * _fit_seconds(coefficients)
