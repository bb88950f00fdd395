"""The matrix product of the system filter, whose matrices are too small for BLAS to reach its speed."""

import numpy as np

from clusterbvar.kernels.jit import kernel
from clusterbvar.kernels.simd import LANES, load, store, zeros


@kernel(allocates=False, from_python=False)
def multiply(a: np.ndarray, b: np.ndarray, c: np.ndarray, scale: float, keep: float) -> None:
    """c ← scale · a b + keep · c. The rows of `b` and `c` are contiguous, and a multiple of LANES long.

    Eight rows of `c` are summed at a time, in registers.
    """
    last = len(c) - 1
    for i in range(0, len(c), 8):
        i1, i2, i3, i4 = min(i + 1, last), min(i + 2, last), min(i + 3, last), min(i + 4, last)
        i5, i6, i7 = min(i + 5, last), min(i + 6, last), min(i + 7, last)
        for j in range(0, c.shape[1], LANES):
            s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = zeros()
            for r in range(len(b)):
                row = load(b, (r, j))
                s0, s1, s2 = s0 + a[i, r] * row, s1 + a[i1, r] * row, s2 + a[i2, r] * row
                s3, s4, s5 = s3 + a[i3, r] * row, s4 + a[i4, r] * row, s5 + a[i5, r] * row
                s6, s7 = s6 + a[i6, r] * row, s7 + a[i7, r] * row
            sums = s0, s1, s2, s3, s4, s5, s6, s7
            for offset in range(8):
                if i + offset <= last:
                    kept = keep * load(c, (i + offset, j)) if keep else zeros()
                    store(c, (i + offset, j), scale * sums[offset] + kept)
