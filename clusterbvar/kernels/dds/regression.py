"""Kalman's step for one regression with a known error variance.

Rows of length k are padded with zeros to whole tiles, and every array comes from `aligned_zeros`.
"""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.jit import subroutine
from clusterbvar.kernels.simd import TILE, broadcast, lane_sum, pointer


class RegressionPosterior(NamedTuple):
    """The distribution N(b, P) of a regression's coefficients."""

    coef: np.ndarray
    """(k,): b."""
    covariance: np.ndarray
    """(k, k): P, with an even number of rows."""
    cross: np.ndarray
    """(k,): P x, for the regressors x that are learned from next."""
    gain: np.ndarray
    """(k,): scratch."""


@subroutine(inline=True)
def padded_shape(k: int) -> tuple[int, int]:
    """Return the shape of P for k regressors."""
    return k + k % 2, -(-k // TILE) * TILE


@subroutine(inline=True)
def dot(a: np.ndarray, b: np.ndarray) -> float:
    left, right, total = pointer(a), pointer(b), broadcast(0.0)
    for tile in range(len(a) // TILE):
        total += left[tile] * right[tile]
    return lane_sum(total)


@subroutine(inline=True)
def learn(posterior: RegressionPosterior, error: float, precision: float, next_x: np.ndarray) -> None:
    """Learn from a forecast `error` whose variance is 1 / `precision`, and compute P x for `next_x`.

    With a precision of zero, nothing is learned. One pass over P does both jobs.
    """
    coef, covariance = pointer(posterior.coef), pointer(posterior.covariance)
    cross, gain = pointer(posterior.cross), pointer(posterior.gain)
    tiles, root = len(next_x) // TILE, np.sqrt(precision)
    for tile in range(tiles):
        coef[tile] += (error * precision) * cross[tile]
        gain[tile] = root * cross[tile]
    for tile in range(tiles):
        own, even, odd = gain[tile], broadcast(0.0), broadcast(0.0)
        for pair in range(len(posterior.covariance) // 2):
            row, at = 2 * pair, 2 * pair * tiles + tile
            first = covariance[at] - posterior.gain[row] * own
            second = covariance[at + tiles] - posterior.gain[row + 1] * own
            even, odd = even + next_x[row] * first, odd + next_x[row + 1] * second
            covariance[at], covariance[at + tiles] = first, second
        cross[tile] = even + odd


@subroutine(inline=True)
def variance_of_fit(posterior: RegressionPosterior, x: np.ndarray) -> float:
    """Return x'P x for any regressors."""
    covariance, regressors = pointer(posterior.covariance), pointer(x)
    tiles, total = len(x) // TILE, broadcast(0.0)
    for tile in range(tiles):
        even = odd = broadcast(0.0)
        for pair in range(len(posterior.covariance) // 2):
            even += x[2 * pair] * covariance[2 * pair * tiles + tile]
            odd += x[2 * pair + 1] * covariance[(2 * pair + 1) * tiles + tile]
        total += (even + odd) * regressors[tile]
    return lane_sum(total)
