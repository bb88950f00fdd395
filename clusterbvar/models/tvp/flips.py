"""Which flips the TVP sampler proposes how often. This sets how fast chains mix, never where they go."""

import math
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from clusterbvar.kernels.tvp.sampler import Flips


def flips_per_iteration(free: np.ndarray) -> int:
    return math.ceil(free.sum() / 2)


def plan_flips(z: np.ndarray, in_errors: np.ndarray, probability: np.ndarray, terms: int) -> "Flips":
    """For regressors `z` (T, K) and prior inclusion `probability` (n, k), whose first columns are `terms`.

    `in_errors` (n,) turns a square of `z` into a multiple of its equation's error variance.
    """
    from clusterbvar.kernels.tvp.sampler import Flips

    free = (probability > 0) & (probability < 1)
    typical, squares = z.mean(axis=0), np.mean(z**2, axis=0)
    # A strong coefficient is one whose drift rivals the errors. Its flips are seldom accepted, least of
    # all a term's, and often need another coefficient to stand in for it.
    strength = np.sqrt(np.minimum(squares.reshape(free.shape) * in_errors[:, None], 1.0)) * free
    is_term = np.broadcast_to(np.arange(free.shape[1]) < terms, free.shape)
    leader = np.cumsum((0.08 + np.minimum(strength, 0.5)) * np.where(is_term, 1.5, 1.0) * free)
    chance = np.where(free, probability, 0.5).ravel()
    substitute, likeness, loading = _substitutes(z, free)
    return Flips(
        per_iteration=flips_per_iteration(free),
        log_odds=np.log(chance / (1 - chance)),
        leader=leader / (leader[-1] or 1.0),
        followed=0.2 * np.sqrt(strength).ravel(),
        follower=(0.8 * strength / np.maximum(1.0, strength.sum(axis=1, keepdims=True))).ravel(),
        typical=typical.reshape(free.shape),
        # Handing over a whole equation's drift upsets its other coefficients: it pays mostly for terms.
        transfer_drift=np.where(is_term, 0.9, 0.25).ravel() * np.sum(typical**2) / np.sum(squares),
        small_drift=0.5 * strength.ravel(),
        substitute=substitute,
        paired=0.55 * likeness,
        loading=loading,
    )


def _substitutes(z: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each coefficient's substitute, their likeness from 0 to 1, and their loadings (K, K).

    The substitute is the free coefficient of the same equation whose regressor is the most similar.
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
