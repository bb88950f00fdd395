"""Small matrices whose rows, of length m, are padded with zeros to w, a multiple of `LANES`."""

from typing import Any

import numpy as np

from clusterbvar.kernels.jit import kernel
from clusterbvar.kernels.simd import LANES, disable_loop_unrolling
from clusterbvar.kernels.strips import add_strip, in_strips, load_strip, store_strip


@kernel(from_python=False)
def aligned(count: int) -> np.ndarray:
    """Unset floats that start on a cache line, so that no load of lanes straddles two."""
    spare = np.empty(count + LANES)
    start = -np.int64(spare.ctypes.data // 8) % LANES
    return spare[start : start + count]


@kernel(from_python=False)
def padded_zeros(rows: int, columns: int) -> np.ndarray:
    """(rows, w)."""
    width = (columns + LANES - 1) // LANES * LANES
    values = aligned(rows * width)
    for i in range(len(values)):
        values[i] = 0.0
    return values.reshape(rows, width)


@kernel(from_python=False)
def transposed(matrix: np.ndarray, columns: int) -> np.ndarray:
    """The first `columns` columns of `matrix`, as padded rows."""
    result = padded_zeros(columns, len(matrix))
    for i in range(len(matrix)):
        for j in range(columns):
            result[j, i] = matrix[i, j]
    return result


@in_strips
def _add_product(zero: Any, start: int, total: np.ndarray, left: np.ndarray, right: np.ndarray) -> None:
    disable_loop_unrolling()
    last = len(total) - 1
    # Four rows share each load; past the end, the last row stands in and is written more than once.
    for i in range(0, len(total), 4):
        j, k, m = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        a, b = load_strip(total, (i, start), zero), load_strip(total, (j, start), zero)
        c, d = load_strip(total, (k, start), zero), load_strip(total, (m, start), zero)
        for inner in range(len(right)):
            strip = load_strip(right, (inner, start), zero)
            a, b = add_strip(a, left[i, inner], strip), add_strip(b, left[j, inner], strip)
            c, d = add_strip(c, left[k, inner], strip), add_strip(d, left[m, inner], strip)
        store_strip(total, (i, start), a)
        store_strip(total, (j, start), b)
        store_strip(total, (k, start), c)
        store_strip(total, (m, start), d)


@kernel(allocates=False)
def add_product(total: np.ndarray, left: np.ndarray, right: np.ndarray) -> None:
    """Add left (rows, at least m) @ right (m, w) to `total` (rows, w)."""
    _add_product(right.shape[1], total, left, right)


@kernel(from_python=False)
def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    total = padded_zeros(len(left), right.shape[1])
    add_product(total, left, right)
    return total


@kernel(from_python=False)
def cross_products(matrix: np.ndarray, columns: int) -> np.ndarray:
    """X'X (m, w), for X (rows, w) with m `columns`."""
    return product(transposed(matrix, columns), matrix)


@kernel(allocates=False)
def copy(source: np.ndarray, target: np.ndarray) -> None:
    """Fill `target` from the leading rows and columns of `source`. Slicing would take long to compile."""
    for i in range(len(target)):
        for j in range(target.shape[1]):
            target[i, j] = source[i, j]
