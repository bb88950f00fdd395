"""Coefficients that are exactly zero or Gaussian: the variable selection of Korobilis (2009).

The indicators are updated with the block's coefficients integrated out, in place of his (8) and (9).
"""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.gibbs.equations import Work
from clusterbvar.kernels.gibbs.flips import Flip, flip_pairs
from clusterbvar.kernels.gibbs.tableau import (
    BORDER,
    GRADIENT,
    NOISE,
    Tableau,
    add_row,
    draw_noise,
    reset,
    sweep_in,
)
from clusterbvar.kernels.jit import subroutine
from clusterbvar.kernels.simd import keep_loops_plain
from clusterbvar.kernels.variates import draw_gaussian

# From this size on, with nothing to select, LAPACK's Cholesky factor is quicker than the tableau.
FACTOR_SIZE = 64


class Slab(NamedTuple):
    """For each coefficient, (n, k): N(mean, 1/precision) with this probability, and otherwise zero."""

    mean: np.ndarray
    precision: np.ndarray
    probability: np.ndarray
    """At 0 or 1 the indicator stays as the state has it."""


@subroutine
def draw_block(
    coef: np.ndarray,
    indicator: np.ndarray,
    prior: Slab,
    partners: np.ndarray,
    size: int,
    work: Work,
    rng: np.random.Generator,
) -> bool:
    """Update indicators and coefficients at `work.places`, whose likelihood the tableau holds.

    An excluded coefficient is zero, on entry as on return. False if a factorisation fails.
    """
    keep_loops_plain()
    places, tableau, vectors = work.places, work.tableau, work.tableau.vectors
    all_in = True
    for a in range(size):
        i, j = places[a, 0], places[a, 1]
        all_in &= prior.probability[i, j] == 1.0
        tableau.precision[a, a] += prior.precision[i, j]
        vectors[GRADIENT, a] += prior.precision[i, j] * (prior.mean[i, j] - coef[i, j])
    if all_in and size >= FACTOR_SIZE:
        drawn = draw_gaussian(tableau.precision, vectors[GRADIENT], size, rng)
        for a in range(size):
            coef[places[a, 0], places[a, 1]] += vectors[GRADIENT, a]
        return drawn

    included = _sweep_included(indicator, size, work)
    if included >= 0 and not all_in:
        # For the elements still to come, sweeping in and sweeping out are the same step.
        steps = flip_pairs(
            _flip, _zero, coef, indicator, prior, partners, places, tableau, included, size, rng
        )
        if steps > included:
            included = _sweep_included(indicator, size, work)
    if included < 0:
        return False
    draw_noise(tableau, included, size, rng)
    for a in range(size):
        i, j = places[a, 0], places[a, 1]
        coef[i, j] = coef[i, j] + vectors[BORDER, a] + vectors[NOISE, a] if indicator[i, j] else 0.0
    return True


@subroutine
def _sweep_included(indicator: np.ndarray, size: int, work: Work) -> int:
    """Sweep the included coefficients afresh, and count them; −1 if their precision is not definite."""
    reset(work.tableau, size)
    included = 0
    for a in range(size):
        if indicator[work.places[a, 0], work.places[a, 1]]:
            if not sweep_in(work.tableau, a, included, size):
                return -1
            included += 1
    return included


@subroutine(inline=True)
def _zero(
    coef: np.ndarray, place: np.ndarray, a: int, flip: Flip, tableau: Tableau, steps: int, size: int
) -> None:
    """A coefficient that leaves is zeroed, in the gradient too. One that enters is zero already."""
    add_row(tableau.vectors[GRADIENT], coef[place[0], place[1]], tableau.precision[a], size)
    coef[place[0], place[1]] = 0.0


@subroutine(inline=True)
def _flip(
    coef: np.ndarray, indicator: np.ndarray, prior: Slab, place: np.ndarray, diagonal: float, border: float
) -> Flip:
    """For the coefficient at `place`, from its entries in the tableau. A fixed indicator has odds of zero."""
    i, j = place[0], place[1]
    chance, precision = prior.probability[i, j], prior.precision[i, j]
    if not 0.0 < chance < 1.0:
        return Flip(0.0, 0.0, 0.0, 0.0)
    weight, linear = 1.0 / diagonal, coef[i, j] + border
    sign = 1.0 - 2.0 * indicator[i, j]  # towards inclusion
    inside, outside = chance**2 * precision, (1.0 - chance) ** 2
    return Flip(
        np.sqrt(
            sign
            * weight
            * (outside if indicator[i, j] else inside)
            / (inside if indicator[i, j] else outside)
        ),
        0.5 * (linear**2 * weight - sign * precision * prior.mean[i, j] ** 2),
        weight,
        linear * weight,
    )
