"""Work arrays that start on a cache line, so that no vector is read from two."""

import math

import numpy as np

LINE = 8
"""Numbers in a cache line."""


def aligned_zeros(*shape: int, boundary: int = LINE) -> np.ndarray:
    size = math.prod(shape)
    spare = np.zeros(size + boundary)
    start = -(spare.ctypes.data // spare.itemsize) % boundary
    return spare[start : start + size].reshape(shape)
