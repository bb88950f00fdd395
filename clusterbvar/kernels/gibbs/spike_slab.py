"""Gaussian coefficients under a spike-and-slab prior, drawn together with their indicators."""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.gibbs.equations import Work
from clusterbvar.kernels.gibbs.flips import Flip, flip_pairs
from clusterbvar.kernels.gibbs.starts import start_indicators
from clusterbvar.kernels.gibbs.tableau import (
    BORDER,
    DIAGONAL,
    GRADIENT,
    NOISE,
    add_row,
    draw_noise,
    reset,
    sweep_in,
)
from clusterbvar.kernels.jit import subroutine


class SpikeSlab(NamedTuple):
    """Each element of a matrix has the slab, around `mean`, with this `probability`, and else the spike."""

    spike_precision: np.ndarray
    slab_precision: np.ndarray
    mean: np.ndarray
    probability: np.ndarray
    """At 0 or 1 the indicator stays as it started."""


class SpikeSlabCoefficients(NamedTuple):
    """A matrix of coefficients, their indicators γ and their prior. It serves for the elements of Ψ too."""

    coef: np.ndarray
    indicator: np.ndarray
    prior: SpikeSlab

    def init(self, chain: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        return {"coef": self.coef.copy(), "indicator": start_indicators(self.prior.probability, chain, rng)}

    def step(self, flip_partners: np.ndarray, size: int, work: Work, rng: np.random.Generator) -> bool:
        """Update the elements at `work.element_indices`, by (19) of George, Sun and Ni (2008)."""
        if not add_prior(self, size, work):
            return False
        draw_mixture(self, flip_partners, size, work, rng)
        return True

    def weigh_flip(self, index: np.ndarray, diagonal: float, border: float) -> Flip:
        i, j, prior = index[0], index[1], self.prior
        spike, slab, centre = prior.spike_precision[i, j], prior.slab_precision[i, j], prior.mean[i, j]
        chance, included = prior.probability[i, j], self.indicator[i, j]
        if not 0.0 < chance < 1.0:
            return Flip(0.0, 0.0, 0.0, 0.0)
        mean, variance = self.coef[i, j] + border, -diagonal
        sign = 1.0 - 2.0 * included  # towards the slab
        ratio = 1.0 / (1.0 + sign * (slab - spike) * variance)  # of the new variance to the old
        pulled = mean + sign * slab * centre * variance  # the new mean, over that ratio
        in_slab, in_spike = chance**2 * slab, (1.0 - chance) ** 2 * spike
        return Flip(
            np.sqrt(ratio * (in_spike if included else in_slab) / (in_slab if included else in_spike)),
            0.5 * ((ratio * pulled**2 - mean**2) / variance - sign * slab * centre**2),
            (ratio - 1.0) / variance,
            (ratio * pulled - mean) / variance,
        )

    def prepare_flip(self, a: int, flip: Flip, work: Work, steps: int, size: int) -> None:
        """Give the noise its covariance after the flip. The row just read is minus the covariances with a."""
        noise, variance = work.tableau.vectors[NOISE], -work.tableau.vectors[DIAGONAL, a]
        stretch = (np.sqrt(1.0 + flip.weight * variance) - 1.0) * noise[a]
        add_row(noise, -stretch / variance, work.tableau.rows[steps], size)


@subroutine
def add_prior(block: SpikeSlabCoefficients, size: int, work: Work) -> bool:
    """Add the prior of the elements being drawn to their likelihood in the tableau, and sweep them all."""
    (coef, indicator, prior), element_indices, tableau = block, work.element_indices, work.tableau
    for a in range(size):
        i, j = element_indices[a, 0], element_indices[a, 1]
        weight = prior.slab_precision[i, j] if indicator[i, j] else prior.spike_precision[i, j]
        tableau.precision[a, a] += weight
        tableau.vectors[GRADIENT, a] += weight * (indicator[i, j] * prior.mean[i, j] - coef[i, j])
    reset(tableau, size)
    definite = True
    for a in range(size):
        definite &= sweep_in(tableau, a, a, size)
    return definite


@subroutine
def draw_mixture(
    block: SpikeSlabCoefficients, flip_partners: np.ndarray, size: int, work: Work, rng: np.random.Generator
) -> None:
    """After `add_prior`, update the indicators with all values integrated out, and draw the values.

    A flip changes the prior of one element. The others keep their regression on it, so the mean and the
    noise move along its column of the covariance.
    """
    element_indices, vectors = work.element_indices, work.tableau.vectors
    draw_noise(work.tableau, size, size, rng)
    flip_pairs(block, flip_partners, work, size, size, rng)
    for a in range(size):
        block.coef[element_indices[a, 0], element_indices[a, 1]] += vectors[BORDER, a] + vectors[NOISE, a]
