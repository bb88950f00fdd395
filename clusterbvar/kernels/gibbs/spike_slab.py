"""A Gaussian vector under a spike-and-slab prior, drawn together with its indicators."""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.gibbs.equations import Work, accepts_flip
from clusterbvar.kernels.linalg import invert_lower, solve_transposed, step


class Mixture(NamedTuple):
    """For each element of a matrix: N(mean, 1/slab) with this probability, and otherwise N(0, 1/spike)."""

    spike: np.ndarray
    """A precision, as is `slab`."""
    slab: np.ndarray
    mean: np.ndarray
    probability: np.ndarray
    """At 0 or 1 the indicator stays as the state has it."""


@step
def add_prior(values: np.ndarray, indicator: np.ndarray, prior: Mixture, size: int, work: Work) -> None:
    """Add the prior of the elements at `work.places`, given their indicators, to precision and gradient."""
    places, precision, gradient = work.places, work.precision, work.gradient
    for a in range(size):
        i, j = places[a, 0], places[a, 1]
        weight = prior.slab[i, j] if indicator[i, j] else prior.spike[i, j]
        precision[a, a] += weight
        gradient[a] += weight * (indicator[i, j] * prior.mean[i, j] - values[i, j])


@step
def draw_mixture(
    values: np.ndarray, indicator: np.ndarray, prior: Mixture, size: int, work: Work, rng: np.random.Generator
) -> None:
    """Update the indicators at `work.places` with the values integrated out, and draw the values.

    On entry `work.precision` holds L, the factor of the posterior precision, and `work.gradient` L⁻¹g.
    """
    places, factor, shift, noise = work.places, work.precision, work.gradient, work.spare[-1]
    selecting = False
    for a in range(size):
        noise[a] = rng.standard_normal()
        selecting |= 0.0 < prior.probability[places[a, 0], places[a, 1]] < 1.0
    solve_transposed(factor, shift, size)
    solve_transposed(factor, noise, size)
    if selecting:
        invert_lower(factor, size)
        _flip_indicators(values, indicator, prior, size, work, rng)
    for a in range(size):
        values[places[a, 0], places[a, 1]] += shift[a] + noise[a]


@step
def _flip_indicators(
    values: np.ndarray, indicator: np.ndarray, prior: Mixture, size: int, work: Work, rng: np.random.Generator
) -> None:
    """Offer each indicator a flip. The posterior is N(values + shift, C), and `noise` is a draw of N(0, C).

    A flip changes the prior of one element, so its odds need only that element's mean and variance. The
    others keep their regression on it: mean and noise move along that direction, and C by rank one.
    C is never formed: it is M'M, where M = L⁻¹, less the outer products of the flips so far.
    """
    places, inverse, shift, directions = work.places, work.precision, work.gradient, work.spare
    noise, variances, drops = work.spare[-1], work.spare[-2], work.spare[-3]
    for a in range(size):
        variances[a] = 0.0
        for b in range(a + 1):
            variances[b] += inverse[a, b] ** 2

    flips = 0
    for a in range(size):
        i, j = places[a, 0], places[a, 1]
        chance = prior.probability[i, j]
        if not 0.0 < chance < 1.0:
            continue
        spike, slab, centre = prior.spike[i, j], prior.slab[i, j], prior.mean[i, j]
        sign = -1.0 if indicator[i, j] else 1.0  # towards the slab
        mean, variance = values[i, j] + shift[a], variances[a]
        ratio = 1.0 / (1.0 + sign * (slab - spike) * variance)  # of the new variance to the old
        new_mean = ratio * (mean + sign * slab * centre * variance)
        exponent = (new_mean**2 / ratio - mean**2) / variance - sign * slab * centre**2
        slab_odds = chance / (1.0 - chance) * np.sqrt(slab / spike)
        odds = (slab_odds if sign > 0 else 1.0 / slab_odds) * np.sqrt(ratio) * np.exp(0.5 * exponent)
        if not accepts_flip(odds, rng.random()):
            continue

        indicator[i, j] = 1 - indicator[i, j]
        for b in range(size):  # the direction is column a of C, over the variance
            directions[flips, b] = 0.0
        for row in range(a, size):
            weight = inverse[row, a] / variance
            for b in range(row + 1):
                directions[flips, b] += weight * inverse[row, b]
        for earlier in range(flips):
            weight = drops[earlier] * directions[earlier, a] / variance
            for b in range(size):
                directions[flips, b] -= weight * directions[earlier, b]
        drop, stretch = (1.0 - ratio) * variance, (np.sqrt(ratio) - 1.0) * noise[a]
        for b in range(size):
            along = directions[flips, b]
            shift[b] += along * (new_mean - mean)
            noise[b] += along * stretch
            variances[b] -= along * along * drop
        drops[flips] = drop
        flips += 1
