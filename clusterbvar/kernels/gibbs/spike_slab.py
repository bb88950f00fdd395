"""A Gaussian vector under a spike-and-slab prior, drawn together with its indicators."""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.gibbs.equations import Work
from clusterbvar.kernels.gibbs.flips import Flip, flip_pairs
from clusterbvar.kernels.gibbs.tableau import (
    BORDER,
    DIAGONAL,
    GRADIENT,
    NOISE,
    Tableau,
    add_row,
    draw_noise,
    reset,
    sweep_in,
)
from clusterbvar.kernels.jit import subroutine


class Mixture(NamedTuple):
    """For each element of a matrix: N(mean, 1/slab) with this probability, and otherwise N(0, 1/spike)."""

    spike: np.ndarray
    """A precision, as is `slab`."""
    slab: np.ndarray
    mean: np.ndarray
    probability: np.ndarray
    """At 0 or 1 the indicator stays as the state has it."""


@subroutine
def sweep_posterior(values: np.ndarray, indicator: np.ndarray, prior: Mixture, size: int, work: Work) -> bool:
    """Add the prior of the elements at `work.places` to the likelihood in the tableau, and sweep all."""
    places, tableau = work.places, work.tableau
    for a in range(size):
        i, j = places[a, 0], places[a, 1]
        weight = prior.slab[i, j] if indicator[i, j] else prior.spike[i, j]
        tableau.precision[a, a] += weight
        tableau.vectors[GRADIENT, a] += weight * (indicator[i, j] * prior.mean[i, j] - values[i, j])
    reset(tableau, size)
    definite = True
    for a in range(size):
        definite &= sweep_in(tableau, a, a, size)
    return definite


@subroutine
def draw_mixture(
    values: np.ndarray,
    indicator: np.ndarray,
    prior: Mixture,
    partners: np.ndarray,
    size: int,
    work: Work,
    rng: np.random.Generator,
) -> None:
    """After `sweep_posterior`, update the indicators with all values integrated out, and draw the values.

    A flip changes the prior of one element. The others keep their regression on it, so the mean and the
    noise move along its column of the covariance.
    """
    places, tableau, vectors = work.places, work.tableau, work.tableau.vectors
    draw_noise(tableau, size, size, rng)
    flip_pairs(_flip, _move_noise, values, indicator, prior, partners, places, tableau, size, size, rng)
    for a in range(size):
        values[places[a, 0], places[a, 1]] += vectors[BORDER, a] + vectors[NOISE, a]


@subroutine(inline=True)
def _move_noise(
    values: np.ndarray, place: np.ndarray, a: int, flip: Flip, tableau: Tableau, steps: int, size: int
) -> None:
    """Give the noise its covariance after the flip. The row just read is minus the covariances with a."""
    noise, variance = tableau.vectors[NOISE], -tableau.vectors[DIAGONAL, a]
    stretch = (np.sqrt(1.0 + flip.weight * variance) - 1.0) * noise[a]
    add_row(noise, -stretch / variance, tableau.rows[steps], size)


@subroutine(inline=True)
def _flip(
    values: np.ndarray,
    indicator: np.ndarray,
    prior: Mixture,
    place: np.ndarray,
    diagonal: float,
    border: float,
) -> Flip:
    """For the element at `place`, from its entries in the tableau. A fixed indicator has odds of zero."""
    i, j = place[0], place[1]
    spike, slab, centre, chance = (
        prior.spike[i, j],
        prior.slab[i, j],
        prior.mean[i, j],
        prior.probability[i, j],
    )
    if not 0.0 < chance < 1.0:
        return Flip(0.0, 0.0, 0.0, 0.0)
    mean, variance = values[i, j] + border, -diagonal
    sign = 1.0 - 2.0 * indicator[i, j]  # towards the slab
    ratio = 1.0 / (1.0 + sign * (slab - spike) * variance)  # of the new variance to the old
    pulled = mean + sign * slab * centre * variance  # the new mean, over that ratio
    in_slab, in_spike = chance**2 * slab, (1.0 - chance) ** 2 * spike
    return Flip(
        np.sqrt(
            ratio * (in_spike if indicator[i, j] else in_slab) / (in_slab if indicator[i, j] else in_spike)
        ),
        0.5 * ((ratio * pulled**2 - mean**2) / variance - sign * slab * centre**2),
        (ratio - 1.0) / variance,
        (ratio * pulled - mean) / variance,
    )
