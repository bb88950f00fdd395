"""Coefficients that are exactly zero or Gaussian: the variable selection of Korobilis (2009).

The indicators are updated with the block's coefficients integrated out, in place of his (8) and (9).
"""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.gibbs.equations import Work, accepts_flip
from clusterbvar.kernels.linalg import step
from clusterbvar.kernels.variates import draw_gaussian


class Slab(NamedTuple):
    """For each coefficient, (n, k): N(mean, 1/precision) with this probability, and otherwise zero."""

    mean: np.ndarray
    precision: np.ndarray
    probability: np.ndarray
    """At 0 or 1 the indicator stays as the state has it."""


@step
def draw_block(
    coef: np.ndarray, indicator: np.ndarray, prior: Slab, size: int, work: Work, rng: np.random.Generator
) -> bool:
    """Update indicators and coefficients at `work.places`, whose likelihood `work` holds.

    An excluded coefficient is zero, on entry as on return. False if a factorisation fails.
    """
    places, precision, gradient = work.places, work.precision, work.gradient
    selecting = False
    for a in range(size):
        i, j = places[a, 0], places[a, 1]
        precision[a, a] += prior.precision[i, j]
        gradient[a] += prior.precision[i, j] * (prior.mean[i, j] - coef[i, j])
        selecting |= 0.0 < prior.probability[i, j] < 1.0
    if selecting:
        _sweep_included(coef, indicator, size, work)
        _flip_indicators(indicator, prior, size, work, rng)
    included = _keep_included(coef, indicator, size, work)
    if not draw_gaussian(precision, gradient, included, rng):
        return False
    for a in range(included):
        coef[places[a, 0], places[a, 1]] += gradient[a]
    return True


@step
def _sweep_included(coef: np.ndarray, indicator: np.ndarray, size: int, work: Work) -> None:
    """Apply the sweep operator to a copy of the precision, in `work.spare`, at each included coefficient.

    An included coefficient then has minus its posterior variance on the diagonal, and its mean in the
    border. An excluded one has the precision and the linear term that it would have on entering.
    """
    places, swept, border, column = work.places, work.spare, work.spare[-1], work.spare[-2]
    for a in range(size):
        border[a] = work.gradient[a]
        for b in range(a + 1):
            swept[a, b] = work.precision[a, b]
    for pivot in range(size):
        if not indicator[places[pivot, 0], places[pivot, 1]]:
            continue
        reciprocal, corner = 1.0 / swept[pivot, pivot], border[pivot]
        for a in range(size):
            column[a] = swept[max(a, pivot), min(a, pivot)]
        for a in range(size):
            weight = column[a] * reciprocal
            border[a] -= weight * corner
            for b in range(a + 1):
                swept[a, b] -= weight * column[b]
        for a in range(size):
            swept[max(a, pivot), min(a, pivot)] = column[a] * reciprocal
        swept[pivot, pivot], border[pivot] = -reciprocal, corner * reciprocal
    for a in range(size):
        border[a] += coef[places[a, 0], places[a, 1]]


@step
def _flip_indicators(
    indicator: np.ndarray, prior: Slab, size: int, work: Work, rng: np.random.Generator
) -> None:
    """Offer each indicator a flip, last to first. A flip sweeps only the part that is still to come."""
    places, swept, border = work.places, work.spare, work.spare[-1]
    for pivot in range(size - 1, -1, -1):
        i, j = places[pivot, 0], places[pivot, 1]
        chance = prior.probability[i, j]
        if not 0.0 < chance < 1.0:
            continue
        reciprocal = 1.0 / swept[pivot, pivot]
        variance = -swept[pivot, pivot] if indicator[i, j] else reciprocal
        exponent = border[pivot] ** 2 * abs(reciprocal) - prior.precision[i, j] * prior.mean[i, j] ** 2
        odds_in = chance / (1.0 - chance) * np.sqrt(prior.precision[i, j] * variance) * np.exp(0.5 * exponent)
        if accepts_flip(1.0 / odds_in if indicator[i, j] else odds_in, rng.random()):
            indicator[i, j] = 1 - indicator[i, j]
            for a in range(pivot):
                weight = swept[pivot, a] * reciprocal
                border[a] -= weight * border[pivot]
                for b in range(a + 1):
                    swept[a, b] -= weight * swept[pivot, b]


@step
def _keep_included(coef: np.ndarray, indicator: np.ndarray, size: int, work: Work) -> int:
    """Zero the coefficients that have left, pack the rest of the problem to the front, and count it."""
    places, precision, gradient = work.places, work.precision, work.gradient
    for a in range(size):
        i, j = places[a, 0], places[a, 1]
        if not indicator[i, j] and coef[i, j] != 0.0:
            for b in range(size):
                gradient[b] += precision[max(a, b), min(a, b)] * coef[i, j]
            coef[i, j] = 0.0
    included = 0
    for a in range(size):
        if indicator[places[a, 0], places[a, 1]]:
            places[included, 0], places[included, 1], places[included, 2] = places[a, 0], places[a, 1], a
            gradient[included] = gradient[a]
            for b in range(included + 1):
                precision[included, b] = precision[a, places[b, 2]]
            included += 1
    return included
