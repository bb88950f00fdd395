"""One target's regression on every subset of the candidates, from one Gram matrix per date.

With precision A = V⁻¹ + X'WX from the dates before t, the symmetric matrix

    ⎡  ·                ⎤   row 0: the outcome
    ⎢  0      0         ⎥   row 1: the regressors at t
    ⎣ X'Wy   x_t    A   ⎦   then p rows a candidate, the last candidate first; then the rows of every model

holds −x'A⁻¹X'Wy and −x'A⁻¹x in row 1 once a model's rows are eliminated: its predictive mean, and the variance
due to its coefficients. A subset's matrix is its parent's with p more pivots eliminated. Only the candidates
that may still join are kept, and they form the top left corner, so most matrices are tiny.
Matrices are packed lower triangles, and every entry holds LANES dates.
"""

from typing import Any

import numpy as np

from clusterbvar.kernels.dds.lanes import (
    aligned_zeros,
    as_lanes,
    every,
    inlined,
    last,
    running_sum,
    tiled,
)
from clusterbvar.kernels.jit import kernel

_BORDER = 2


class SubsetWalk:
    """The matrices along the current branch of the tree of subsets, for one target and one prior.

    Parameters
    ----------
    x : (T, k) regressors, in the order of the rows above. T is a multiple of LANES.
    y, variance : (T,), the outcome and its known error variance.
    later : (candidates,), how many candidates may join after each, counted from the end.
    """

    def __init__(
        self,
        x: np.ndarray,
        y: np.ndarray,
        variance: np.ndarray,
        later: np.ndarray,
        lags: int,
        max_size: int,
    ) -> None:
        self._columns = tiled(np.column_stack([y, np.zeros(len(y)), x]))
        self._weights = tiled(1 / variance[:, None])
        self._later, self._lags, self._max_size = later, lags, max_size
        rows = _BORDER + x.shape[1]
        # Level 0 is the whole matrix, and level s + 1 belongs to the current subset of size s.
        heights = [rows] + [_BORDER + lags * (len(later) - size) for size in range(max_size)] + [_BORDER]
        self._levels = np.cumsum([0] + [height * (height + 1) // 2 for height in heights])
        self._matrices = aligned_zeros(self._levels[-1])
        self._gram = np.zeros(self._levels[1])
        pivots = max(lags, x.shape[1] - lags * len(later))
        self._panel = aligned_zeros(rows + 1, -(-pivots // 4) * 4)

    def restart(self, prior_variance: np.ndarray) -> None:
        """Go back to before the first date, with this (k,) prior."""
        rows = _BORDER + np.arange(len(prior_variance))
        self._gram[:] = 0
        self._gram[rows * (rows + 3) // 2] = 1 / prior_variance

    def enter(self, tile: int) -> None:
        """Move on to this tile of dates, which must be the next."""
        _border_gram(self._columns[tile], self._weights[tile], self._gram, self._matrices)

    def predict(
        self, tree: np.ndarray, start: int, target: int, means: np.ndarray, spreads: np.ndarray
    ) -> None:
        """Visit M nodes of `tree` from `start`, which must be the next, and fill in this target's entries.

        `means` is (M, f, LANES) and `spreads`, the variance due to the coefficients, (M, f, f, LANES).
        """
        shape = self._later, self._lags, self._max_size, self._columns.shape[1], self._levels
        _walk(tree, start, *shape, self._matrices, self._panel, target, means, spreads)


@kernel(_nrt=False)
def _border_gram(columns: np.ndarray, weights: np.ndarray, gram: np.ndarray, matrices: np.ndarray) -> None:
    """Fill level 0 for a tile of dates, and move `gram`, the sums over earlier tiles, past it."""
    column, weight, matrix = as_lanes(columns), as_lanes(weights)[0], as_lanes(matrices)
    for i in range(len(columns)):
        row, weighted = _start_of(i), weight * column[i]
        for j in range(i + 1):
            terms = weighted * column[j]
            sums = running_sum(gram[row + j], terms, 1.0)
            matrix[row + j], gram[row + j] = sums, last(sums + terms)
        if i >= _BORDER:
            matrix[row + 1] = column[i]


@kernel(_nrt=False)
def _walk(
    tree: np.ndarray,
    start: int,
    later: np.ndarray,
    lags: int,
    max_size: int,
    rows: int,
    levels: np.ndarray,
    matrices: np.ndarray,
    panels: np.ndarray,
    target: int,
    means: np.ndarray,
    spreads: np.ndarray,
) -> None:
    matrix, panel, mean, spread = as_lanes(matrices), as_lanes(panels), as_lanes(means), as_lanes(spreads)
    for m in range(len(means)):
        size, member = tree[0, start + m], tree[1, start + m]
        if size == 0:
            first = kept = _BORDER + lags * len(later)
            pivots = rows - first
        else:
            first, pivots = _BORDER + lags * (len(later) - 1 - member), lags
            kept = _BORDER + lags * later[member]
        if size == max_size:
            kept = _BORDER
        # If only one more candidate can join, none needs its products with the others.
        band = lags if size == max_size - 1 else kept
        parent, own = levels[size], levels[size + 1]
        _factor_pivots(matrix, parent, first, pivots, kept, panel)
        _eliminate(matrix, parent, own, pivots, kept, band, panel)
        mean[m, target] = 0.0 - matrix[own + 1]
        spread[m, target, target] -= matrix[own + 2]


@inlined
def _start_of(row: int) -> int:
    return row * (row + 1) >> 1


@inlined
def _factor_pivots(matrix: Any, parent: int, first: int, pivots: int, kept: int, panel: Any) -> None:
    """Eliminate the pivot rows from one another, as in L D L'.

    Column a of `panel` gets pivot row a: its `kept` entries, then its entries under later pivots.
    The last row of `panel` gets 1 / D, and zeros up to a multiple of four.
    """
    inverse = len(panel) - 1
    for a in range(pivots):
        row = parent + _start_of(first + a)
        for j in range(kept):
            panel[j, a] = matrix[row + j]
        for b in range(a, pivots):
            panel[kept + b, a] = matrix[parent + _start_of(first + b) + first + a]
        for earlier in range(a):
            slope = panel[kept + a, earlier] * panel[inverse, earlier]
            for j in range(kept):
                panel[j, a] -= slope * panel[j, earlier]
            for j in range(kept + a, kept + pivots):
                panel[j, a] -= slope * panel[j, earlier]
        panel[inverse, a] = 1.0 / panel[kept + a, a]
    for a in range(pivots, (pivots + 3) & ~3):
        panel[inverse, a] = every(0.0)


@inlined
def _eliminate(matrix: Any, parent: int, own: int, pivots: int, kept: int, band: int, panel: Any) -> None:
    """The Schur complement, four pivots at a time: the border, and diagonal blocks of `band` rows."""
    inverse = len(panel) - 1
    for a in range(0, pivots, 4):
        source, block = parent if a == 0 else own, _BORDER
        for i in range(1, kept):
            if i == block + band:
                block = i
            row = _start_of(i)
            s0, s1 = panel[i, a] * panel[inverse, a], panel[i, a + 1] * panel[inverse, a + 1]
            s2, s3 = panel[i, a + 2] * panel[inverse, a + 2], panel[i, a + 3] * panel[inverse, a + 3]
            j = 0
            while j <= i:
                entry = matrix[source + row + j] - s0 * panel[j, a] - s1 * panel[j, a + 1]
                matrix[own + row + j] = entry - s2 * panel[j, a + 2] - s3 * panel[j, a + 3]
                j = block if j == 1 else j + 1
