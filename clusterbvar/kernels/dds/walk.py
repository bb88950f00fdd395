"""One target's regression on every subset of the candidates, from one Gram matrix per step.

With the precision A = V⁻¹ + X'WX from the steps learned so far, the predictive has the mean x'A⁻¹X'Wy, and
the variance x'A⁻¹x due to the coefficients. Border A with X'Wy and x, and eliminate a model's rows: these two
numbers are left in the corner. A subset's matrix is its parent's with the p rows of one more series
eliminated. It keeps only the candidates that may still join, so most matrices are tiny.

The series lie in *slots*: the candidates from last to first, the series of every model, then the intercept.
Each *level* has eliminated one more of them: level 0 is the Gram matrix, and level 1 has lost the intercept.
A level is stored in three parts, and each entry holds a tile of steps:

band   the corner (2), then for each slot its border (p, 2) and its diagonal block (p, p)
cross  for each slot s, its products (p, s p) with the slots before it
panel  1 / D (p) of the eliminated block L D L', then U = B L⁻ᵀ (rows, p) for its products B with the rest
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from clusterbvar.kernels.dds.design import INTERCEPT_VARIANCE, SharedDesign
from clusterbvar.kernels.dds.equations import SharedVolatility
from clusterbvar.kernels.dds.scores import Predictives
from clusterbvar.kernels.jit import kernel, subroutine
from clusterbvar.kernels.simd import as_tiles, last, pointer, registers, running_sum, tiled, zero_tiles

_BAND, _CROSS, _PANEL = range(3)


class _Levels(NamedTuple):
    memory: np.ndarray  # (entries, TILE)
    starts: np.ndarray  # (levels, 3): where each part of a level begins
    prior: np.ndarray  # (slots, p): the diagonal of V⁻¹, which is added when a block is eliminated
    later: np.ndarray  # (candidates,): how many candidates may join after each
    lags: tuple[int, ...]  # as the length of a tuple, p is known to the compiler, which unrolls its loops
    target: int


class SubsetWalk:
    """The matrices along the current branch of the tree of subsets, for one target.

    Parameters
    ----------
    series : the candidates from last to first, then the series of every model.
    limits : how many candidates may join after each (candidates,), and the most in a subset.
    """

    def __init__(
        self,
        design: SharedDesign,
        shared: SharedVolatility,
        target: int,
        series: Sequence[int],
        limits: tuple[np.ndarray, int],
    ) -> None:
        (later, max_size), lags, slots = limits, design.options.lags, len(series) + 1
        # The intercept takes p rows like any series. All but its first have no data, and so no effect.
        intercept = np.tile(np.eye(1, lags), (design.steps, 1))
        x = np.column_stack([design.lagged[:, series].reshape(design.steps, -1), intercept])
        learned = np.column_stack([x, design.outcomes[:, target], shared.precision[target]])
        self._x, self._learned, self._sigma = tiled(x), tiled(design.delayed(learned)), tiled(shared.sigma)
        self._design, self._is_own = design, (np.array(series) == target).astype(int)
        starts, entries = _lay_out(slots, slots - len(later), max_size, lags)
        prior = np.full((slots, lags), 1 / INTERCEPT_VARIANCE)
        self._levels = _Levels(zero_tiles(entries), starts, prior, later, (0,) * lags, target)
        self._totals = np.zeros(starts[0, _PANEL])
        self._tile = self._first_level = 0

    def enter(self, tile: int) -> None:
        """Move on to this tile of steps, which must be the next."""
        _fill_gram(self._x[tile], self._learned[tile], self._totals, self._levels)
        self._tile, self._first_level = tile, 1

    def shrink(self, shrinkage: float) -> None:
        """Set λ for the next walk, which must start at the empty subset."""
        self._levels.prior[:-1] = 1 / self._design.lag_variances(shrinkage)[self._is_own]

    def predict(self, nodes: np.ndarray, predictives: Predictives) -> None:
        """Visit the next `nodes` (M, 3) of the tree, and fill in this target's rows of `predictives`."""
        _walk(nodes, self._levels, self._first_level, self._sigma[self._tile], predictives)
        self._first_level = 2  # the intercept's prior is the same for every λ


def _lay_out(slots: int, fixed: int, max_size: int, p: int) -> tuple[np.ndarray, int]:
    """Return where the parts of each level start, and the number of entries in all."""
    last_level = fixed + max_size
    starts, end = np.zeros((last_level + 1, 3), dtype=np.int64), 0
    for level, own in enumerate(starts):
        kept, room = slots - level, last_level - level
        own[_BAND], end = end, end + 2 + kept * p * (p + 2)
        if room > 2 and level <= fixed and level not in (0, 2):
            # Level 1 must last for every λ. The other levels of the fixed series overwrite the one before.
            own[_CROSS] = starts[level - 1, _CROSS]
        else:
            blocks = kept * (kept - 1) // 2 if room > 2 or level == 0 else kept
            own[_CROSS], end = end, end + blocks * p * p
        own[_PANEL], end = end, end + p + kept * p * p
    return starts, end


@subroutine(inline=True)
def _band_of(slot: int, p: int) -> int:
    return 2 + slot * p * (p + 2)


@subroutine(inline=True)
def _cross_of(slot: int, p: int) -> int:
    return (slot * (slot - 1) >> 1) * p * p


@kernel(allocates=False)
def _fill_gram(regressors: np.ndarray, learned: np.ndarray, totals: np.ndarray, levels: _Levels) -> None:
    """Fill level 0 for a tile of steps, and move `totals`, the sums over earlier tiles, past it.

    `learned` holds the regressors that each step learns from, their outcome, and its precision.
    """
    x, column, memory, p = as_tiles(regressors), as_tiles(learned), pointer(levels.memory), len(levels.lags)
    rows = len(regressors)
    for row in range(rows):
        slot, lag = divmod(row, p)
        weighted, band = column[rows + 1] * column[row], _band_of(slot, p)
        _accumulate(memory, totals, band + 2 * lag, weighted * column[rows])
        memory[band + 2 * lag + 1] = x[row]
        for other in range(lag + 1):
            _accumulate(memory, totals, band + (2 + lag) * p + other, weighted * column[slot * p + other])
        cross = levels.starts[0, _CROSS] + _cross_of(slot, p) + lag * slot * p
        for other in range(slot * p):
            _accumulate(memory, totals, cross + other, weighted * column[other])


@subroutine(inline=True)
def _accumulate(memory: Any, totals: np.ndarray, at: int, terms: Any) -> None:
    sums = running_sum(totals[np.uint64(at)], terms, 1.0)
    memory[at], totals[np.uint64(at)] = sums, last(sums + terms)


@kernel(allocates=False)
def _walk(nodes: np.ndarray, levels: _Levels, first_level: int, sigmas: np.ndarray, out: Predictives) -> None:
    memory, sigma, target = pointer(levels.memory), as_tiles(sigmas), levels.target
    mean, covariance = as_tiles(out.means), as_tiles(out.covariances)
    slots, candidates = len(levels.prior), len(levels.later)
    for m in range(len(nodes)):
        size, member = nodes[m, 0], nodes[m, 1]
        own = slots - candidates + size
        # The empty subset eliminates the terms of every model, and any other subset its newest member.
        for level in range(own if size else first_level, own + 1):
            slot = candidates - 1 - member if size else slots - level
            _eliminate(levels, level, slot, levels.later[member] if size else slot)
        corner = levels.starts[own, _BAND]
        mean[m, target] = memory[corner]
        for other in range(target):
            covariance[m, target, other] = sigma[target, other]
        covariance[m, target, target] = sigma[target, target] + memory[corner + 1]


@subroutine(inline=True)
def _eliminate(levels: _Levels, level: int, slot: int, kept: int) -> None:
    """Make this level from the one before: the Schur complement of one slot, in the first `kept` slots."""
    memory, lags, p = pointer(levels.memory), levels.lags, len(levels.lags)
    parent, parent_cross = levels.starts[level - 1, _BAND], levels.starts[level - 1, _CROSS]
    own, cross, panel = (
        levels.starts[level, _BAND],
        levels.starts[level, _CROSS],
        levels.starts[level, _PANEL],
    )
    room, pivots = len(levels.starts) - 1 - level, parent + _band_of(slot, p)
    factor, y, x, row = registers(lags), registers(lags), registers(lags), registers(lags)
    _factor(memory, pivots + 2 * p, levels.prior[slot], lags, factor)
    _solve(memory, pivots, 2, factor, lags, y)
    _solve(memory, pivots + 1, 2, factor, lags, x)
    mean, variance = memory[parent], memory[parent + 1]
    for a in range(p):
        scaled = x[a] * factor[a * p + a]
        mean, variance = mean + scaled * y[a], variance + scaled * x[a]
    memory[own], memory[own + 1] = mean, variance
    if room == 0 or kept == 0:
        return

    # The last two series to join would read each cross product only once, so those are not stored.
    products = parent_cross + _cross_of(slot, p)
    if room == 1 and level > 1:
        products = _late_products(levels, level - 1, slot, kept)
    for a in range(p):
        memory[panel + a] = factor[a * p + a]
    for i in range(kept):
        band, block = _band_of(i, p), panel + p + (i * p * p if room > 1 else 0)
        for lag in range(p):
            _solve(memory, products + i * p + lag, slot * p, factor, lags, row)
            for a in range(p):
                memory[block + lag * p + a] = row[a]
                row[a] *= factor[a * p + a]
            at = band + 2 * lag
            memory[own + at] = _less_products(memory[parent + at], row, y, 0, lags)
            memory[own + at + 1] = _less_products(memory[parent + at + 1], row, x, 0, lags)
            for other in range(p):
                if other <= lag:
                    at = band + (2 + lag) * p + other
                    memory[own + at] = _less_products(
                        memory[parent + at], row, memory, block + other * p, lags
                    )
            if room > 2:
                at = _cross_of(i, p) + lag * i * p
                for j in range(i * p):
                    entry = memory[parent_cross + at + j]
                    memory[cross + at + j] = _less_products(entry, row, memory, panel + p + j * p, lags)


@subroutine(inline=True)
def _late_products(levels: _Levels, level: int, slot: int, kept: int) -> int:
    """Compute one slot's cross products at a level that has not stored them, and return where they start."""
    memory, lags, p = pointer(levels.memory), levels.lags, len(levels.lags)
    source = levels.starts[level - 1, _CROSS] + _cross_of(slot, p)
    cross, panel, row = levels.starts[level, _CROSS], levels.starts[level, _PANEL], registers(lags)
    for lag in range(p):
        for a in range(p):
            row[a] = memory[panel + p + (slot * p + lag) * p + a] * memory[panel + a]
        for j in range(kept * p):
            at = lag * slot * p + j
            memory[cross + at] = _less_products(memory[source + at], row, memory, panel + p + j * p, lags)
    return cross


@subroutine(inline=True)
def _factor(memory: Any, block: int, prior: np.ndarray, lags: tuple[int, ...], factor: Any) -> None:
    """L D L' of a diagonal block: `factor` (p, p) gets L below the diagonal, 1 / D on it and D L' above."""
    p = len(lags)
    for a in range(p):
        for b in range(p):
            if b <= a:
                entry = memory[block + a * p + b] + prior[a] if a == b else memory[block + a * p + b]
                for c in range(p):
                    if c < b:
                        entry -= factor[b * p + c] * factor[c * p + a]
                if b < a:
                    factor[b * p + a], factor[a * p + b] = entry, entry * factor[b * p + b]
                else:
                    factor[a * p + a] = 1.0 / entry


@subroutine(inline=True)
def _solve(memory: Any, start: int, stride: int, factor: Any, lags: tuple[int, ...], solved: Any) -> None:
    """Fill `solved` with L⁻¹ times the p entries that lie `stride` apart from `start` on."""
    p = len(lags)
    for a in range(p):
        entry = memory[start + a * stride]
        for b in range(p):
            if b < a:
                entry -= factor[a * p + b] * solved[b]
        solved[a] = entry


@subroutine(inline=True)
def _less_products(entry: Any, row: Any, other: Any, start: int, lags: tuple[int, ...]) -> Any:
    for a in range(len(lags)):
        entry -= row[a] * other[start + a]
    return entry
