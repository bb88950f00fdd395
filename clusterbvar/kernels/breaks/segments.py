"""A segment is the rows from `start` up to, but without, `end`. Running sums give its cross-products."""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.gibbs.equations import Moments
from clusterbvar.kernels.jit import kernel


class RunningSums(NamedTuple):
    """T rows of k regressors and of n residuals E = Y − XA', with their sums up to each row."""

    x: np.ndarray
    """(T, k)."""
    residual: np.ndarray
    """(T, n)."""
    gram: np.ndarray
    """(T + 1, k, k)."""
    cross: np.ndarray
    """(T + 1, n, k)."""
    outer: np.ndarray
    """(T + 1, n, n)."""
    latest: Moments
    """Holds the anchor A, and the segment that was last asked for."""


def accumulate(x: np.ndarray, y: np.ndarray, anchor: np.ndarray) -> RunningSums:
    """The rows of a regression, around coefficients (n, k) that fit it roughly."""
    x, anchor = np.array(x, order="C"), np.array(anchor, order="C")
    residual = np.ascontiguousarray(y - x @ anchor.T)
    sums = []
    for left, right in ((x, x), (residual, x), (residual, residual)):
        sums.append(np.zeros((len(x) + 1, left.shape[1], right.shape[1])))
        np.cumsum(left[:, :, None] * right[:, None, :], axis=0, out=sums[-1][1:])
    gram, cross, outer = sums
    latest = Moments(gram[0].copy(), cross[0].copy(), outer[0].copy(), anchor, 0.0)
    return RunningSums(x, residual, gram, cross, outer, latest)


@kernel(allocates=False)
def _difference(sums: np.ndarray, start: int, end: int, result: np.ndarray) -> None:
    before, through = sums[start].flat, sums[end].flat
    for a in range(result.size):
        result.flat[a] = through[a] - before[a]


@kernel(allocates=False)
def segment(rows: RunningSums, start: int, end: int) -> Moments:
    """The cross-products of a segment. They last until the next call."""
    gram, cross, outer, anchor, _ = rows.latest
    _difference(rows.gram, start, end, gram)
    _difference(rows.cross, start, end, cross)
    _difference(rows.outer, start, end, outer)
    return Moments(gram, cross, outer, anchor, float(end - start))
