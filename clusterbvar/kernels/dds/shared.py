"""One target's regression on every subset of the candidates, from one Gram matrix per date.

With precision A = V⁻¹ + X'WX from the dates before t, the symmetric matrix

    ⎡  ·                ⎤   row 0: the outcome
    ⎢  0      0         ⎥   row 1: the regressors at t
    ⎣ X'Wy   x_t    A   ⎦   then p rows a candidate, the last candidate first; then the terms of every model

holds −x'A⁻¹X'Wy and −x'A⁻¹x in row 1 once a model's rows are eliminated: its predictive mean, and the
variance due to its coefficients. A subset's matrix is its parent's with p more pivots eliminated. Only
candidates that may still join are kept, and they form the top left corner, so most matrices are tiny.
Matrices are packed lower triangles, and every entry holds TILE dates.
"""

from typing import Any

import numpy as np

from clusterbvar.kernels.jit import kernel, subroutine
from clusterbvar.kernels.simd import (
    as_tiles,
    last,
    pointer,
    registers,
    running_sum,
    tiled,
    zero_tiles,
)

_BORDER = 2


class SubsetWalk:
    """The matrices along the current branch of the tree of subsets, for one target.

    Parameters
    ----------
    lagged : (T, series, p), the candidates from last to first, then the series of every model.
        T is a multiple of TILE.
    y, variance : (T,), the outcome and its known error variance.
    later : (candidates,), how many candidates may join after each.
    max_size : the most candidates in a subset.
    """

    def __init__(
        self, lagged: np.ndarray, y: np.ndarray, variance: np.ndarray, later: np.ndarray, max_size: int
    ) -> None:
        dates, _, lags = lagged.shape
        # The intercept takes p rows like any series. All but its first have no data, and so no effect.
        intercept = np.tile(np.eye(1, lags), (dates, 1))
        self._columns = tiled(np.column_stack([y, np.zeros(dates), lagged.reshape(dates, -1), intercept]))
        self._weights = tiled(1 / variance[:, None])
        # As the length of a tuple, p is known to the compiler, which unrolls every loop over pivots.
        self._later, self._lags = later, (0,) * lags
        rows = self._columns.shape[1]
        heights = [rows] + [
            _BORDER + lags * (len(later) - size) * (size < max_size) for size in range(1, max_size + 1)
        ]
        self._starts = np.cumsum([0] + [height * (height + 1) // 2 for height in heights])
        self._matrices, self._panel = zero_tiles(self._starts[-1]), zero_tiles(rows, lags)
        self._gram = np.zeros(self._starts[1])

    def restart(self, prior_variance: np.ndarray) -> None:
        """Go back to before the first date. `prior_variance` (k,) starts with the intercept's."""
        rows = np.arange(_BORDER, len(self._panel))
        variance = np.append(prior_variance[1:], [prior_variance[0]] * len(self._lags))
        self._gram[:] = 0
        self._gram[rows * (rows + 3) // 2] = 1 / variance

    def enter(self, tile: int) -> None:
        """Move on to this tile of dates, which must be the next."""
        _border_gram(self._columns[tile], self._weights[tile], self._gram, self._matrices)

    def predict(
        self, tree: np.ndarray, start: int, target: int, means: np.ndarray, covariances: np.ndarray
    ) -> None:
        """Visit the next M nodes of `tree`, from `start`, and fill in this target's `means` (M, f, TILE).

        The variance due to its coefficients is added to the diagonal of `covariances` (M, f, f, TILE).
        """
        work = self._starts, self._matrices, self._panel
        _walk(tree, start, self._later, self._lags, *work, target, means, covariances)


@kernel(allocates=False)
def _border_gram(columns: np.ndarray, weights: np.ndarray, gram: np.ndarray, matrices: np.ndarray) -> None:
    """Fill the whole matrix for a tile of dates, and move `gram`, the sums over earlier tiles, past it."""
    column, weight, matrix = as_tiles(columns), as_tiles(weights)[0], pointer(matrices)
    for i in range(len(columns)):
        row, weighted = _start_of(i), weight * column[i]
        for j in range(i + 1):
            terms = weighted * column[j]
            sums = running_sum(gram[row + j], terms, 1.0)
            matrix[row + j], gram[row + j] = sums, last(sums + terms)
        if i >= _BORDER:
            matrix[row + 1] = column[i]


@kernel(allocates=False)
def _walk(
    tree: np.ndarray,
    start: int,
    later: np.ndarray,
    lags: tuple[int, ...],
    starts: np.ndarray,
    matrices: np.ndarray,
    panels: np.ndarray,
    target: int,
    means: np.ndarray,
    covariances: np.ndarray,
) -> None:
    """The matrix of the current subset of each size begins at `starts[size]`."""
    matrix, panel = pointer(matrices), pointer(panels)
    mean, covariance = as_tiles(means), as_tiles(covariances)
    p, max_size = len(lags), len(starts) - 2
    for m in range(len(means)):
        size, member = tree[0, start + m], tree[1, start + m]
        own = starts[size]
        if size == 0:
            # The terms of every model go first, in place.
            for first in range(len(panels) - p, _BORDER + p * len(later) - 1, -p):
                _eliminate(matrix, own, own, first, lags, first, first, panel)
        else:
            first = _BORDER + p * (len(later) - 1 - member)
            kept = _BORDER + p * later[member] if size < max_size else _BORDER
            # If only one more candidate can join, none needs its products with the others.
            band = p if size == max_size - 1 else kept
            _eliminate(matrix, starts[size - 1], own, first, lags, kept, band, panel)
        mean[m, target] = 0.0 - matrix[own + 1]
        covariance[m, target, target] -= matrix[own + 2]


@subroutine(inline=True)
def _start_of(row: int) -> int:
    return row * (row + 1) >> 1


@subroutine(inline=True)
def _eliminate(
    matrix: Any, parent: int, own: int, first: int, lags: tuple[int, ...], kept: int, band: int, panel: Any
) -> None:
    """The Schur complement of the p rows from `first`, in the border and in diagonal blocks of `band` rows.

    With the pivots' own block L D L' and their products B with the `kept` rows, `panel` gets U = B L⁻ᵀ,
    and U D⁻¹ U' is subtracted.
    """
    p = len(lags)
    factor, row = registers(lags), registers(lags)
    _factor(matrix, parent, first, lags, factor)
    block = _BORDER
    for i in range(kept):
        for a in range(p):
            entry = matrix[parent + _start_of(first + a) + i]
            for b in range(p):
                if b < a:
                    entry -= factor[a * p + b] * row[b]
            row[a] = panel[i * p + a] = entry
        if i == 0:
            continue
        for a in range(p):
            row[a] *= factor[a * p + a]
        if i == block + band:
            block = i
        source, target = parent + _start_of(i), own + _start_of(i)
        for j in range(_BORDER):
            matrix[target + j] = _less_products(matrix[source + j], row, panel, j, lags)
        for j in range(block, i + 1):
            matrix[target + j] = _less_products(matrix[source + j], row, panel, j, lags)


@subroutine(inline=True)
def _factor(matrix: Any, parent: int, first: int, lags: tuple[int, ...], factor: Any) -> None:
    """L D L' of the pivots' block: `factor` (p, p) gets L below the diagonal, 1 / D on it and D L' above."""
    p = len(lags)
    for a in range(p):
        for b in range(p):
            if b <= a:
                entry = matrix[parent + _start_of(first + a) + first + b]
                for c in range(p):
                    if c < b:
                        entry -= factor[b * p + c] * factor[c * p + a]
                if b < a:
                    factor[b * p + a], factor[a * p + b] = entry, entry * factor[b * p + b]
                else:
                    factor[a * p + a] = 1.0 / entry


@subroutine(inline=True)
def _less_products(entry: Any, row: Any, panel: Any, j: int, lags: tuple[int, ...]) -> Any:
    p = len(lags)
    for a in range(p):
        entry -= row[a] * panel[j * p + a]
    return entry
