"""The matrix product of the system filter, whose matrices are too small for BLAS to reach its speed."""

from typing import Any

import numpy as np
from llvmlite.binding import get_host_cpu_features

from clusterbvar.kernels.jit import kernel, subroutine
from clusterbvar.kernels.simd import LANES, load, store, zeros

# Twelve sums stay in registers only with AVX-512. Both shapes of block give the same bits.
_HAS_WIDE_REGISTERS = bool(get_host_cpu_features().get("avx512f"))


@kernel(allocates=False, from_python=False)
def multiply(a: np.ndarray, b: np.ndarray, c: np.ndarray, scale: float, keep: float) -> None:
    """c ← scale · a b + keep · c. The rows of `b` and `c` are contiguous, and a multiple of LANES long."""
    wide = c.shape[1] // (3 * LANES) * 3 * LANES if _HAS_WIDE_REGISTERS else 0
    for j in range(0, wide, 3 * LANES):
        for i in range(0, len(c), 4):
            _write(_four_by_three(a, b, i, j, len(c) - 1), c, (i, j), 3, scale, keep)
    for j in range(wide, c.shape[1], LANES):
        for i in range(0, len(c), 8):
            _write(_eight_by_one(a, b, i, j, len(c) - 1), c, (i, j), 1, scale, keep)


@subroutine(inline=True)
def _four_by_three(a: np.ndarray, b: np.ndarray, i: int, j: int, last: int) -> Any:
    """Return a block of a b, of four rows and three vectors. Rows beyond the `last` repeat it."""
    i1, i2, i3 = min(i + 1, last), min(i + 2, last), min(i + 3, last)
    x0 = y0 = z0 = x1 = y1 = z1 = x2 = y2 = z2 = x3 = y3 = z3 = zeros()
    for r in range(len(b)):
        x, y, z = load(b, (r, j)), load(b, (r, j + LANES)), load(b, (r, j + 2 * LANES))
        x0, y0, z0 = x0 + a[i, r] * x, y0 + a[i, r] * y, z0 + a[i, r] * z
        x1, y1, z1 = x1 + a[i1, r] * x, y1 + a[i1, r] * y, z1 + a[i1, r] * z
        x2, y2, z2 = x2 + a[i2, r] * x, y2 + a[i2, r] * y, z2 + a[i2, r] * z
        x3, y3, z3 = x3 + a[i3, r] * x, y3 + a[i3, r] * y, z3 + a[i3, r] * z
    return x0, y0, z0, x1, y1, z1, x2, y2, z2, x3, y3, z3


@subroutine(inline=True)
def _eight_by_one(a: np.ndarray, b: np.ndarray, i: int, j: int, last: int) -> Any:
    """The same for eight rows and one vector."""
    i1, i2, i3, i4 = min(i + 1, last), min(i + 2, last), min(i + 3, last), min(i + 4, last)
    i5, i6, i7 = min(i + 5, last), min(i + 6, last), min(i + 7, last)
    x0 = x1 = x2 = x3 = x4 = x5 = x6 = x7 = zeros()
    for r in range(len(b)):
        x = load(b, (r, j))
        x0, x1, x2, x3 = x0 + a[i, r] * x, x1 + a[i1, r] * x, x2 + a[i2, r] * x, x3 + a[i3, r] * x
        x4, x5, x6, x7 = x4 + a[i4, r] * x, x5 + a[i5, r] * x, x6 + a[i6, r] * x, x7 + a[i7, r] * x
    return x0, x1, x2, x3, x4, x5, x6, x7


@subroutine(inline=True)
def _write(
    block: Any, c: np.ndarray, corner: tuple[int, int], vectors: int, scale: float, keep: float
) -> None:
    for place in range(len(block)):
        at = corner[0] + place // vectors, corner[1] + place % vectors * LANES
        if at[0] < len(c):
            store(c, at, scale * block[place] + (keep * load(c, at) if keep else zeros()))
