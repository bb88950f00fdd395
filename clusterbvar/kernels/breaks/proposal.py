"""Which segments to propose: those that an approximate posterior of the partition favours.

Three rounds, each more exact and on fewer segments, estimate their evidence. The result is a pure function
of the sample. It decides how fast chains mix, and never what they converge to.
"""

from itertools import product

import numpy as np

from clusterbvar.kernels.breaks.approximation import PackedPrior, SegmentFits, fit_segments
from clusterbvar.kernels.breaks.candidates import Annealer
from clusterbvar.kernels.breaks.segments import RunningSums

# The updates of a fit that starts afresh or far from the last one, and of one that is made a second time.
FRESH_UPDATES, SECOND_UPDATES = 6, 3
# For each span, so many of the most promising segments are fitted again, and so many are then annealed.
SECOND_FITS, TRIALS = 10, 6
# The fits are surer of their inclusion probabilities than they should be, so the odds get this power.
ODDS_POWER, LEAST_INCLUSION, MOST_INCLUSION = 0.7, 0.04, 0.99
# Flattening the posterior lets proposals reach what it underrates, and a share of them is uniform.
POWER, UNIFORM_SHARE = 0.4, 0.01


def build_proposal(
    rows: RunningSums, prior: PackedPrior, psi: np.ndarray, log_prior: np.ndarray, spans: int, rungs: int
) -> tuple[Annealer, np.ndarray]:
    """Return what proposes a segment's regime, and the chance of each segment by end and start.

    The first round cuts the rows into `spans`, fits the segments made of whole ones, and interpolates the
    rest. `psi` is a rough fit of all rows, and ``log_prior[M - 1]`` the prior of a partition into M regimes.
    """
    count = len(rows.x)
    knots = np.round(np.linspace(0, count, spans + 1)).astype(np.int64)
    starts, ends = _in_order(np.tri(spans + 1, k=-1, dtype=bool))
    updates = min(round(count / spans), SECOND_UPDATES)
    found, fits = fit_segments(rows, prior, psi, _plan(knots[starts], knots[ends], updates))
    by_knot, entry = np.zeros((spans + 1, spans + 1)), np.zeros((spans + 1, spans + 1), dtype=np.int64)
    by_knot[ends, starts], entry[ends, starts] = found, np.arange(len(found))
    log_evidence, entry = _spread(
        by_knot, entry, np.interp(np.arange(count + 1), knots, np.arange(spans + 1))
    )

    starts, ends = _most_promising(log_evidence, log_prior, SECOND_FITS * spans)
    log_evidence[ends, starts], better = fit_segments(rows, prior, psi, _plan(starts, ends, SECOND_UPDATES))
    entry[ends, starts] = len(found) + np.arange(len(starts))
    products, dof, *inclusions = map(np.concatenate, zip(fits, better, strict=True))
    # A failed fit proposes from the prior. Left as NaN, it would make a gamma draw loop for ever.
    failed = ~(np.isfinite(dof).all(axis=1) & np.isfinite(products).all(axis=(1, 2)))
    products[failed], dof[failed] = 0.0, 0.0
    annealer = Annealer(rows, prior, SegmentFits(products, dof, *map(_flattened, inclusions)), entry, rungs)

    starts, ends = _most_promising(log_evidence, log_prior, TRIALS * spans)
    trials = annealer.empty(len(starts))
    trials.segments[:] = np.column_stack([starts, ends])
    annealer.weigh(trials, np.arange(len(starts)), 0, np.random.default_rng(0))
    log_evidence += _correction(trials.log_weight - log_evidence[ends, starts], starts, ends, count + 1)

    promise = _best_through(log_evidence, log_prior)
    chance, uniform = np.exp(POWER * (promise - promise.max())), np.tri(count + 1, k=-1)
    return annealer, (1 - UNIFORM_SHARE) * chance / chance.sum() + UNIFORM_SHARE * uniform / uniform.sum()


def _flattened(inclusion: np.ndarray) -> np.ndarray:
    inside, outside = (np.nan_to_num(each, nan=0.5) ** ODDS_POWER for each in (inclusion, 1 - inclusion))
    return np.clip(inside / (inside + outside), LEAST_INCLUSION, MOST_INCLUSION)


def _correction(errors: np.ndarray, starts: np.ndarray, ends: np.ndarray, size: int) -> np.ndarray:
    """For every segment, the log of the mean exp(error) of the trials next to it and of one typical trial."""
    errors = np.clip(errors, -30, 30)
    total, trials = np.full((size + 2, size + 2), np.exp(np.median(errors))), np.ones((size + 2, size + 2))
    for down, right in product(range(3), repeat=2):
        total[ends + down, starts + right] += np.exp(errors)
        trials[ends + down, starts + right] += 1
    return np.log(total / trials)[1:-1, 1:-1]


def _most_promising(
    log_evidence: np.ndarray, log_prior: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    promise = _best_through(log_evidence, log_prior)
    return _in_order(promise >= np.sort(promise[np.isfinite(promise)])[-count:][0])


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
    return table, np.ascontiguousarray(entry[np.maximum(nearest[:, None], start + 1), start])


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
