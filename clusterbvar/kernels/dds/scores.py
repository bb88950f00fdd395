"""Predictive densities, and the scores that they add up to.

The normaliser of equations (3) and (4) is common to all models, so a model's probability follows from its own
forecasts: its score moves as s ← α (s + log density). Arrays lead with M models and end with a tile of steps.
"""

from typing import Any, NamedTuple

import numpy as np

from clusterbvar.kernels.dds.mixture import log_constant
from clusterbvar.kernels.jit import kernel, subroutine
from clusterbvar.kernels.simd import (
    TILE,
    as_tiles,
    broadcast,
    last,
    log,
    running_sum,
    where_above,
    zero_tiles,
)


class Predictives(NamedTuple):
    """The predictive distributions of the f targets."""

    means: np.ndarray
    """(M, f, TILE)."""
    covariances: np.ndarray
    """(M, f, f, TILE): the lower triangle. Under Student-t errors it is the scale."""


class Errors(NamedTuple):
    """The shape of the predictive distributions: normal, or Student's t."""

    tails: float
    marginal_constant: float
    joint_constant: float
    inflation: float
    """The ratio of a variance to its squared scale."""
    scratch: np.ndarray


def error_distribution(tails: float, targets: int) -> Errors:
    """Return the constants for so many degrees of freedom, which are infinite for normal errors."""
    constants = log_constant(tails, 1), log_constant(tails, targets)
    return Errors(tails, *constants, 1 / (1 - 2 / tails), zero_tiles(targets + 1, targets + 1))


def density_count(targets: int) -> int:
    """There is a density for each target, and for several targets lastly their joint one."""
    return targets + (targets > 1)


@kernel(allocates=False)
def log_densities(predictives: Predictives, outcomes: np.ndarray, errors: Errors, out: np.ndarray) -> None:
    """Fill `out` (M, densities) at the `outcomes` (M, f), or at the same outcomes (1, f) for all."""
    mean, covariance = as_tiles(predictives.means), as_tiles(predictives.covariances)
    outcome, factor, density = as_tiles(outcomes), as_tiles(errors.scratch), as_tiles(out)
    f, stride = outcomes.shape[1], int(len(outcomes) > 1)
    for i in range(f):
        for m in range(len(out)):
            error, variance = outcome[m * stride, i] - mean[m, i], covariance[m, i, i]
            exponent = _exponent(error * error / variance, errors.tails, 1)
            density[m, i] = errors.marginal_constant - 0.5 * (log(variance) + exponent)
    if f == 1:
        return
    for m in range(len(out)):
        for i in range(f):
            factor[f, i] = outcome[m * stride, i] - mean[m, i]
            for j in range(i + 1):
                factor[i, j] = covariance[m, i, j]
        # Elimination gives the error and the variance of each target, given those before it.
        distance = log_determinant = broadcast(0.0)
        for given in range(f):
            variance = factor[given, given]
            distance += factor[f, given] * factor[f, given] / variance
            log_determinant += log(variance)
            for i in range(given + 1, f + 1):
                slope = factor[i, given] / variance
                for j in range(given + 1, min(i + 1, f)):
                    factor[i, j] -= slope * factor[j, given]
        density[m, f] = errors.joint_constant - 0.5 * (log_determinant + _exponent(distance, errors.tails, f))


@subroutine(inline=True)
def _exponent(distance: Any, tails: float, dimension: int) -> Any:
    """Return -2 times the part of a log density that depends on the squared Mahalanobis distance."""
    if tails == np.inf:
        return distance
    return (tails + dimension) * log(1.0 + distance * (1 / tails))


@kernel(allocates=False)
def delay(densities: np.ndarray, waiting: np.ndarray, known: np.ndarray) -> None:
    """Pass the joint densities through a queue `waiting` (M, delay), and write what leaves it to `known`."""
    steps, joint = waiting.shape[1], densities.shape[1] - 1
    for m in range(len(known)):
        for step in range(TILE + steps):
            value = waiting[m, step] if step < steps else densities[m, joint, step - steps]
            if step < TILE:
                known[m, 0, step] = value
            else:
                waiting[m, step - TILE] = value


@kernel(allocates=False)
def forget(
    densities: np.ndarray,
    learns: np.ndarray,
    factor: tuple[float, int],
    carried: np.ndarray,
    log_prior: np.ndarray,
    out: np.ndarray,
) -> None:
    """Equations (3) and (4) in logs: fill `out` with each model's log prior plus its score before each step.

    `factor` is α and its column of `carried` (M, α), which holds the scores before the tile and gets those
    after it. A step that `learns` (1, TILE) nothing leaves a score as it is.
    """
    alpha, column = factor
    density, log_weight, counts = as_tiles(densities), as_tiles(out), as_tiles(learns)[0]
    decay, joint = where_above(counts, 0.0, alpha, 1.0), densities.shape[1] - 1
    for m in range(len(out)):
        terms = where_above(counts, 0.0, alpha * density[m, joint], 0.0)
        score = running_sum(carried[m, column], terms, decay)
        log_weight[m], carried[m, column] = score + log_prior[m], last(decay * score + terms)
