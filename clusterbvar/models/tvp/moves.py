"""Which moves the sampler proposes, and how often. This sets how fast chains mix, never where they go."""

import math
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from clusterbvar.kernels.tvp.flips import Flips
    from clusterbvar.kernels.tvp.moves import Moves
    from clusterbvar.kernels.tvp.tempering import Ladders

RUNGS = 11
NEGLIGIBLE_SIZE = 0.04
"""The size of a regressor, in error standard deviations, below which the rungs are evenly spaced."""
LARGEST_TILT = 3.0
"""About the log odds that an own lag loses by its wide prior, and gets back in the middle of a ladder."""
LEAPFROG_STEPS = 10


def filters_per_iteration(free: np.ndarray) -> float:
    """Roughly how many passes of Kalman's filter an iteration costs, if these indicators are `free`."""
    return 2 + (free.sum() + 3 * LEAPFROG_STEPS) * free.any()


def plan_moves(z: np.ndarray, probability: np.ndarray, terms: int, error_sd: np.ndarray) -> "Moves":
    """Plan for regressors `z` (T, n, k) with prior inclusion `probability` (n, k).

    The first regressors are `terms`, and `error_sd` (n,) is a guess of the errors' size in the units of `z`.
    """
    from clusterbvar.kernels.tvp.moves import Moves

    free = (probability > 0) & (probability < 1)
    size = np.sqrt(np.mean(z**2, axis=0)) / error_sd[:, None]
    # A term that acts at most dates can carry all the drift of its equation, and then seldom flips.
    tempered = free & (np.arange(free.shape[1]) < terms) & (np.mean(z != 0, axis=0) > 0.5)
    # With ladders, an iteration takes several rounds. Without, its one round is that much longer.
    length = 1 if tempered.any() else 2
    return Moves(
        flips=_plan_flips(z, probability, np.minimum(size, 1.0) * free, tempered),
        flip_count=math.ceil(length * free.sum() / 4),
        ladders=_plan_ladders(size, tempered, terms),
        climb_count=3,
        trajectory_chance=0.15 * length,
        leapfrog_steps=LEAPFROG_STEPS,
    )


def _plan_flips(
    z: np.ndarray, probability: np.ndarray, strength: np.ndarray, tempered: np.ndarray
) -> "Flips":
    """`strength` is near 1 for a coefficient whose drift rivals the errors. Its flips are seldom accepted."""
    from clusterbvar.kernels.tvp.flips import Flips

    free = (probability > 0) & (probability < 1)
    chance, typical = np.where(free, probability, 0.5).ravel(), z.mean(axis=0)
    substitute, likeness, pair_loading = _substitutes(z.reshape(len(z), -1), free)
    # Keeping the drift at the mean regressors helps only as far as the regressors stay near their means.
    steadiness = np.sum(typical**2) / np.sum(np.mean(z**2, axis=0))
    return Flips(
        log_odds=np.log(chance / (1 - chance)),
        weight=((0.08 + np.minimum(strength, 0.5) * ~tempered) * free).ravel(),
        paired=0.55 * likeness,
        substitute=substitute,
        pair_loading=pair_loading,
        transferred=np.where(tempered, 0.9, 0.4).ravel() * steadiness,
        typical=typical,
        small_drift=0.5 * strength.ravel(),
    )


def _plan_ladders(size: np.ndarray, tempered: np.ndarray, terms: int) -> "Ladders":
    """The rungs fall geometrically until the regressor is negligible, and then evenly to zero."""
    from clusterbvar.kernels.tvp.tempering import Ladders

    coefficient, height = np.flatnonzero(tempered), np.linspace(0, 1, RUNGS + 1)
    equation = coefficient // tempered.shape[1]
    rungs = np.sinh(np.outer(np.arcsinh(size[tempered] / NEGLIGIBLE_SIZE), height))
    return Ladders(
        coefficient=coefficient,
        rungs=rungs / rungs[:, -1:],
        own_lag=equation * tempered.shape[1] + terms + equation,
        tilt=LARGEST_TILT * np.minimum(1, 4 * np.minimum(height, 1 - height)),
        stay=2.0 * max(len(coefficient), 2),
        fall=4.0,
    )


def _substitutes(z: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each coefficient's substitute, their likeness from 0 to 1, and their loadings (K, K).

    The substitute is the free coefficient of the same equation whose regressor in `z` (T, K) is most alike.
    """
    products, own = z.T @ z, np.arange(free.size)
    size, equation = np.sqrt(np.diag(products)), own // free.shape[1]
    usable = free.ravel() & (size > 0)
    size = np.where(usable, size, 1.0)
    allowed = np.outer(usable, usable) & np.equal.outer(equation, equation) & np.not_equal.outer(own, own)
    likeness = allowed * (2 * products / np.add.outer(size**2, size**2)) ** 2
    substitute = likeness.argmax(axis=1)
    loading = np.diag(size)
    loading[own, substitute] = np.copysign(size[substitute], products[own, substitute])
    return substitute, likeness[own, substitute], loading
