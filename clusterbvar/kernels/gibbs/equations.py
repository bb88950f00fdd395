"""The likelihood of a system of n regressions on the same k regressors, a block of equations at a time.

Coefficients B are (n, k). Each step works with residuals, never with Y itself, so that the level of
the data does not cancel against its fit.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.linalg import step


class Moments(NamedTuple):
    """Cross-products of X and of E = Y − XA', for any fixed A. With A = 0 they are X'X, Y'X and Y'Y."""

    gram: np.ndarray
    """(k, k): X'X."""
    cross: np.ndarray
    """(n, k): E'X."""
    outer: np.ndarray
    """(n, n): E'E."""
    anchor: np.ndarray
    """(n, k): A. The nearer it is to the least-squares fit, the fewer digits are lost."""
    rows: float


class Work(NamedTuple):
    """The blocks, and room for the largest: K coefficients. Nothing in it lasts from sweep to sweep."""

    members: np.ndarray
    """(n,): the equations, block after block."""
    bounds: np.ndarray
    """(blocks + 1,): where each block starts in `members`."""
    score: np.ndarray
    """(n, k): (Y − XB')'X at the current B."""
    products: np.ndarray
    """(n, n): the residual cross-products S."""
    places: np.ndarray
    """(K, 3): the row and column of each element of the vector being drawn, and a spare index."""
    precision: np.ndarray
    """(K, K): of that vector."""
    gradient: np.ndarray
    """(K,): of its log density, at its current value."""
    spare: np.ndarray
    """(K + 3, K)."""


def workspace(equations: int, regressors: int, blocks: Sequence[Sequence[int]] | None = None) -> Work:
    """Room for sweeps that draw each of `blocks` jointly; by default, each equation alone."""
    blocks = blocks or [[equation] for equation in range(equations)]
    size = max(equations, regressors * max(map(len, blocks)))
    return Work(
        members=np.concatenate(blocks, dtype=np.int64),
        bounds=np.cumsum([0, *map(len, blocks)], dtype=np.int64),
        score=np.zeros((equations, regressors)),
        products=np.zeros((equations, equations)),
        places=np.zeros((size, 3), dtype=np.int64),
        precision=np.zeros((size, size)),
        gradient=np.zeros(size),
        spare=np.zeros((size + 3, size)),
    )


@step
def update_score(members: np.ndarray, coef: np.ndarray, moments: Moments, score: np.ndarray) -> None:
    """Bring the rows `members` of the score, E'X − (B − A)X'X, up to date with `coef`."""
    gram, cross, _, anchor, _ = moments
    for i in members:
        for a in range(len(gram)):
            total = cross[i, a]
            for b in range(len(gram)):
                total -= gram[a, b] * (coef[i, b] - anchor[i, b])
            score[i, a] = total


@step
def residual_products(coef: np.ndarray, moments: Moments, score: np.ndarray, products: np.ndarray) -> None:
    """S = (Y − XB')'(Y − XB') = E'E − (B − A)X'E − score (B − A)', in the lower triangle."""
    gram, cross, outer, anchor, _ = moments
    for i in range(len(outer)):
        for j in range(i + 1):
            total = 0.0
            for a in range(len(gram)):
                total += (coef[i, a] - anchor[i, a]) * cross[j, a] + score[i, a] * (coef[j, a] - anchor[j, a])
            products[i, j] = outer[i, j] - total


@step
def block_likelihood(members: np.ndarray, error_precision: np.ndarray, gram: np.ndarray, work: Work) -> int:
    """Set up the likelihood of the equations `members`, given the others, and count their coefficients.

    With H = Σ⁻¹, its precision is H[members, members] ⊗ X'X and its gradient H[members, :] score.
    """
    places, precision, gradient, score = work.places, work.precision, work.gradient, work.score
    width = len(gram)
    for position in range(len(members)):
        i = members[position]
        for a in range(width):
            row = position * width + a
            places[row, 0], places[row, 1] = i, a
            total = 0.0
            for j in range(len(score)):
                total += error_precision[i, j] * score[j, a]
            gradient[row] = total
            for other in range(position + 1):
                weight, first = error_precision[i, members[other]], np.uint64(other * width)
                for b in range(np.uint64(width)):  # unsigned indices need no check for wrapping
                    precision[row, first + b] = weight * gram[a, b]
    return len(members) * width


@step
def accepts_flip(odds: float, uniform: float) -> bool:
    """Metropolis's rule, held to 3/4 at even odds, where an indicator would otherwise alternate for ever.

    The chance a(r) = min(1, r, 3(1 + r)/8) has detailed balance, a(r) = r a(1/r).
    """
    return uniform < odds and uniform < 0.375 * (1.0 + odds)
