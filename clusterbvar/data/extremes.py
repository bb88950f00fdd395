"""Observations so far from the rest of their series that they dominate a fit, as those of 2020 do."""

from typing import NamedTuple

import numpy as np
import pandas as pd

EXTREME = 10
"""How many interquartile ranges from its series' median make an observation extreme (McCracken and Ng)."""
UNUSUAL = 3
"""An observation this far out joins the episode of an extreme one beside it, as a rebound does."""


class ExtremeDates(NamedTuple):
    """A run of dates around some extreme observations."""

    first: pd.Period
    last: pd.Period

    def __str__(self) -> str:
        return str(self.first) if self.first == self.last else f"{self.first}..{self.last}"


def distances(frame: pd.DataFrame) -> pd.DataFrame:
    """Return how many interquartile ranges each value lies from its series' median.

    A series that is mostly one value has no such range, and gets zeros.
    """
    lower, median, upper = np.quantile(frame, [0.25, 0.5, 0.75], axis=0)
    return (frame - median).abs() / np.where(upper > lower, upper - lower, np.inf)


def find_episodes(distance: pd.DataFrame, lags: int) -> list[ExtremeDates]:
    """Return the dates that a model with so many `lags` should not learn from, given the `distances`.

    These are the extreme dates, the unusual ones next to them, and those whose lags hold either.
    """
    hit = np.zeros(len(distance), dtype=bool)
    for values in distance.loc[:, distance.max() > EXTREME].to_numpy().T:
        for first, stop in _runs(values > UNUSUAL):
            if values[first:stop].max() > EXTREME:
                hit[first : stop + lags] = True
    return [ExtremeDates(distance.index[first], distance.index[stop - 1]) for first, stop in _runs(hit)]


def _runs(mask: np.ndarray) -> list[list[int]]:
    """Return where each run of true values starts and stops."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()
