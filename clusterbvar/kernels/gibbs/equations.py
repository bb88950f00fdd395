"""The likelihood of a system of n regressions on the same k regressors, a group of equations at a time.

Coefficients B are (n, k). Each step works with residuals, never with Y itself, so that the level of
the data does not cancel against its fit.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.gibbs.tableau import FACTORS, GRADIENT, Tableau, add_rows, empty_tableau
from clusterbvar.kernels.jit import subroutine
from clusterbvar.kernels.simd import LANES, add_scaled, load, padded_zeros, store, zeros

# The rows of a table of partners: two pairings to choose from at random, everyone alone, and a spare.
PAIRINGS = ALONE = 2
SPARE = 3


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
    """The groups of equations, and room for the largest: K coefficients. Nothing outlasts an iteration."""

    members: np.ndarray
    """(n,): the equations, group after group."""
    bounds: np.ndarray
    """(groups + 1,): where each group starts in `members`."""
    gram: np.ndarray
    """(k, k): X'X, padded."""
    score: np.ndarray
    """(n, k), padded: (Y − XB')'X at the current B."""
    products: np.ndarray
    """(n, n): the residual cross-products S."""
    element_indices: np.ndarray
    """(K, 2): the row and column of each element of the vector being drawn."""
    flip_partners: np.ndarray
    """(4, K): for each coefficient, the one whose indicator may flip together with its own."""
    tableau: Tableau
    """Of that vector."""


def partner_table(variables: int, regressors: int, size: int) -> np.ndarray:
    """(4, size): each coefficient's partner, or itself. Lag 1 goes with 2, and so on; or else 2 with 3."""
    lags = regressors // variables
    table = np.tile(np.arange(size, dtype=np.int64), (SPARE + 1, 1))
    for pairing, flip_partners in enumerate(table[:PAIRINGS]):
        by_lag = flip_partners.reshape(-1, regressors)[:, -lags * variables :].reshape(-1, lags, variables)
        for lag in range(pairing if lags > 2 else 0, lags - 1, 2):
            by_lag[:, [lag, lag + 1]] = by_lag[:, [lag + 1, lag]]
    return table


def workspace(equations: int, regressors: int, groups: Sequence[Sequence[int]] | None = None) -> Work:
    """Room for iterations that draw each of the `groups` jointly; by default, each equation alone."""
    groups = groups or [[equation] for equation in range(equations)]
    size = regressors * max(map(len, groups))
    return Work(
        members=np.concatenate(groups, dtype=np.int64),
        bounds=np.cumsum([0, *map(len, groups)], dtype=np.int64),
        gram=padded_zeros(regressors, regressors),
        score=padded_zeros(equations, regressors),
        products=np.zeros((equations, equations)),
        element_indices=np.zeros((size, 2), dtype=np.int64),
        flip_partners=partner_table(equations, regressors, size),
        tableau=empty_tableau(size),
    )


@subroutine
def load_moments(coef: np.ndarray, moments: Moments, work: Work) -> None:
    """Load the data into `work`."""
    for a in range(len(work.gram)):
        for b in range(len(work.gram)):
            work.gram[a, b] = moments.gram[a, b]
    update_score(work.members, coef, moments, work)


@subroutine(inline=True)
def update_score(members: np.ndarray, coef: np.ndarray, moments: Moments, work: Work) -> None:
    """Bring the rows `members` of the score, E'X − (B − A)X'X, up to date with `coef`."""
    width, factors = len(work.gram), work.tableau.vectors[FACTORS]
    for i in members:
        for a in range(width):
            work.score[i, a], factors[a] = moments.cross[i, a], moments.anchor[i, a] - coef[i, a]
        add_rows(work.score[i], factors, work.gram, width, width)


@subroutine
def residual_products(coef: np.ndarray, moments: Moments, score: np.ndarray, products: np.ndarray) -> None:
    """S = (Y − XB')'(Y − XB') = E'E − (B − A)X'E − score (B − A)', in the lower triangle."""
    gram, cross, outer, anchor, _ = moments
    for i in range(len(outer)):
        for j in range(i + 1):
            total = 0.0
            for a in range(len(gram)):
                total += (coef[i, a] - anchor[i, a]) * cross[j, a] + score[i, a] * (coef[j, a] - anchor[j, a])
            products[i, j] = outer[i, j] - total


@subroutine
def kronecker_likelihood(members: np.ndarray, error_precision: np.ndarray, work: Work) -> int:
    """Put the likelihood of the equations `members`, given the others, in the tableau; return its size.

    With H = Σ⁻¹, its precision is H[members, members] ⊗ X'X and its gradient H[members, :] score.
    Each stretch of a row runs over into the next, so they are written from left to right.
    """
    precision, _, vectors = work.tableau
    width = len(work.gram)
    for position in range(len(members)):
        i, first = members[position], position * width
        for start in range(0, width, LANES):
            total = zeros()
            for j in range(len(work.score)):
                total = add_scaled(total, error_precision[i, j], load(work.score, (j, start)))
            store(vectors, (GRADIENT, first + start), total)
        for a in range(width):
            work.element_indices[first + a, 0], work.element_indices[first + a, 1] = i, a
        for other in range(len(members)):
            weight = error_precision[i, members[other]]
            for start in range(0, width, LANES):
                for a in range(width):
                    scaled = add_scaled(zeros(), weight, load(work.gram, (a, start)))
                    store(precision, (first + a, other * width + start), scaled)
    return len(members) * width
