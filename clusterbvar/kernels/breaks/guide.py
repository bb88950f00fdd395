"""An approximate posterior of the partition, from a fit of every segment. It shapes proposals only."""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.breaks.approximation import Fits, Menu, fit_segments
from clusterbvar.kernels.breaks.segments import Rows

# Updates of a fit that starts afresh or far from the last one, and of one that is fitted a second time.
FRESH_UPDATES, SECOND_UPDATES = 6, 3
# The most promising segments are fitted again: this many for each span.
SECOND_FITS = 12
# So many of the most promising dates are always open to a break; the others at times.
OPEN_DATES, LEAST_FREEDOM = 40, 0.05
# Flattening the approximation lets proposals reach what it underrates.
POWER = 0.8


class Guide(NamedTuple):
    log_evidence: np.ndarray
    """(T + 1, T + 1): of each segment, by end and start."""
    entry: np.ndarray
    """(T + 1, T + 1), int32: the nearest of the fitted segments, by end and start."""
    fits: Fits
    freedom: np.ndarray
    """(T + 1,): how often a proposal may add or remove a break at each row; never at the two ends."""


def build_guide(rows: Rows, menu: Menu, psi: np.ndarray, log_prior: np.ndarray, spans: int) -> Guide:
    """Cut the rows into `spans`, fit the segments made of whole ones, and interpolate the others.

    `psi` is a rough fit of all rows, and ``log_prior[M - 1]`` the prior of one partition into M regimes.
    """
    count = len(rows.x)
    knots = np.round(np.linspace(0, count, spans + 1)).astype(np.int64)
    starts, ends = _in_order(np.tri(spans + 1, k=-1, dtype=bool))
    updates = min(-(-count // spans), SECOND_UPDATES)
    found, fits = fit_segments(rows, menu, psi, _plan(knots[starts], knots[ends], updates))
    by_knot, entry = np.zeros((spans + 1, spans + 1)), np.zeros((spans + 1, spans + 1), dtype=np.int32)
    by_knot[ends, starts], entry[ends, starts] = found, np.arange(len(found))
    log_evidence, entry = _spread(by_knot, entry, np.interp(np.arange(count + 1), knots, np.arange(spans + 1)))

    promise = _best_through(log_evidence, log_prior)
    least = np.sort(promise[np.isfinite(promise)])[-SECOND_FITS * spans :][0]
    starts, ends = _in_order(promise >= least)
    log_evidence[ends, starts], better = fit_segments(rows, menu, psi, _plan(starts, ends, SECOND_UPDATES))
    entry[ends, starts] = len(found) + np.arange(len(starts))
    fits = Fits(*map(np.concatenate, zip(fits, better, strict=True)))

    rank = np.argsort(np.argsort(-_best_through(log_evidence, log_prior).max(axis=1)[1:-1], kind="stable"))
    freedom = np.pad(np.clip((OPEN_DATES / (1 + rank)) ** 2, LEAST_FREEDOM, 1), 1)
    return Guide(POWER * log_evidence + BONUS, entry, fits, freedom)

BONUS = 0.0

def _in_order(chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The starts and ends of the segments marked by end and start: by start, and then by falling end."""
    starts, from_last = np.nonzero(chosen[::-1].T)
    return starts, len(chosen) - 1 - from_last


def _plan(starts: np.ndarray, ends: np.ndarray, updates: int) -> np.ndarray:
    follows = np.append(False, (np.diff(starts) == 0) & (np.diff(ends) >= -FRESH_UPDATES))
    return np.column_stack([starts, ends, np.where(follows, updates, FRESH_UPDATES)]).astype(np.int64)


def _spread(log_evidence: np.ndarray, entry: np.ndarray, place: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From tables by knot to tables by row, given each row's `place` among the knots."""
    spans = len(entry) - 1
    below = np.minimum(place.astype(int), spans - 1)
    share = (place - below)[:, None]
    table = log_evidence - log_evidence.T  # so that an empty segment gets zero
    for _ in range(2):
        table = table.T[below] * (1 - share) + table.T[below + 1] * share
    nearest = np.round(place).astype(int)
    start = np.minimum(nearest, spans - 1)
    table = np.where(np.tri(len(place), k=-1, dtype=bool), table, -np.inf)
    return np.ascontiguousarray(table), entry[np.maximum(nearest[:, None], start + 1), start]


def _best_through(log_evidence: np.ndarray, log_prior: np.ndarray) -> np.ndarray:
    """For each segment, by end and start, the log posterior of the best partition that holds it."""
    size = len(log_evidence)
    before = [np.where(np.arange(size) == 0, 0.0, -np.inf)]  # by the number of regimes so far, and row
    for _ in log_prior[1:]:
        before.append((log_evidence + before[-1]).max(axis=1))
    after, best = np.full(size, -np.inf), np.full((size, size), -np.inf)
    for earlier, prior in zip(before[::-1], log_prior[::-1], strict=True):
        after[-1] = prior
        onward = log_evidence + after[:, None]
        best, after = np.maximum(best, onward + earlier), onward.max(axis=0)
    return best
