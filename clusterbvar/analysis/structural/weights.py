"""The importance weights of accepted rotations. There are A of them, with n variables and p lags."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from clusterbvar.analysis.structural.rotations import Episode

NARRATIVE_SIMULATIONS = 2000


class Zero(NamedTuple):
    """A response that is restricted to zero."""

    shock: int
    variable: int
    horizons: np.ndarray
    """(H + 1,): its weights on the responses at H horizons, and last on the long-run response."""


def log_zero_gradient(
    responses: np.ndarray, rotation: np.ndarray, zeros: Sequence[Zero], lags: int
) -> np.ndarray:
    """The log volume (A,) of the zero restrictions' gradient in the structural coefficients.

    Less `Accepted.log_volume`, this is the log weight of Arias, Rubio-Ramírez and Waggoner (2018, algorithm
    3). They take a numerical derivative in all the coefficients; by the coarea formula only this one is
    needed.

    The structural VAR is G(z) y = ε, with responses L(z) = G(z)⁻¹, so dL(z) = -L(z) dG(z) L(z). `responses`
    (A, H + 1, n, n) are to recursive shocks, with the long run last. Rotating the rows of G changes no
    volume.
    """
    count, slots, n, _ = responses.shape
    gradients = np.zeros((count, len(zeros), lags + 1, n, n))
    for gradient, (shock, variable, horizons) in zip(gradients.swapaxes(0, 1), zeros, strict=True):
        rows, columns = responses[:, :, variable], np.einsum("ahij,aj->ahi", responses, rotation[:, :, shock])
        for horizon in np.flatnonzero(horizons[:-1]).tolist():
            for lag in range(min(lags, horizon) + 1):
                rest = horizon - lag
                gradient[:, lag] += horizons[horizon] * rows[:, : rest + 1].mT @ columns[:, rest::-1]
        if horizons[-1]:
            gradient += (rows[:, slots - 1, :, None] * columns[:, slots - 1, None, :])[:, None]
    flat = gradients.reshape(count, len(zeros), -1)
    return 0.5 * np.linalg.slogdet(flat @ flat.mT).logabsdet


def log_narrative_weights(
    episodes: Sequence[Episode],
    signs: Sequence[tuple[int, int, int]],
    which: np.ndarray,
    rotation: np.ndarray,
) -> np.ndarray:
    """Minus the log chance (A,) that random shocks would fit the episodes, given their known signs.

    This is the weight of Antolín-Díaz and Rubio-Ramírez (2018). Each of `signs` is a step, a shock and 1 or
    -1. Signs alone hold with the same chance in every draw, so they need no weight.
    """
    steps = sorted({step for episode in episodes for step in episode.rows})
    shocks = np.random.default_rng(0).standard_normal((rotation.shape[1], len(steps), NARRATIVE_SIMULATIONS))
    for step, shock, sign in signs:
        if step in steps:
            shocks[shock, steps.index(step)] = sign * np.abs(shocks[shock, steps.index(step)])
    chances = []
    for part in np.array_split(np.arange(len(which)), len(which) // 64 + 1):
        holds = np.ones((len(part), NARRATIVE_SIMULATIONS), dtype=bool)
        for episode in episodes:
            effects = (episode.effects[which[part]] @ rotation[part]).transpose(2, 0, 1)
            holds &= episode.holds(
                np.moveaxis(effects @ shocks[:, np.searchsorted(steps, episode.rows)], 0, 2)
            )
        # The data's own shocks fit, so the chance is not zero.
        chances.append((holds.sum(axis=1) + 1) / (NARRATIVE_SIMULATIONS + 1))
    return -np.log(np.concatenate(chances))
