"""Which moves the sampler proposes, and how often. This sets how fast chains mix, never where they go."""

from typing import TYPE_CHECKING

import numpy as np

from clusterbvar.models.base import Arrays

if TYPE_CHECKING:
    from clusterbvar.kernels.tvp.flips import Flips
    from clusterbvar.kernels.tvp.moves import Moves
    from clusterbvar.kernels.tvp.tempering import Ladders

RUNGS = 5
NEGLIGIBLE_SIZE = 0.25
"""The size of a regressor, in error standard deviations, below which the rungs are evenly spaced.

A direct regression divides it by its horizon. Its overlapping errors are mostly taken for drift, and the
prior of Q has so heavy a tail that a tenth of a regressor can still carry all of that.
"""
LARGEST_TILT = 4.0
"""About the log odds that an own lag loses by its wide prior, and gets back in the middle of a ladder."""
LEAST_POWER = 0.78
"""Of the likelihood, in the middle of a ladder."""
CHANGE_WEIGHT = 20.0
"""A change in a regressor multiplies all past drift, so it shows drift this much better than its level."""


def filters_per_iteration(free: np.ndarray) -> float:
    """Roughly how many passes of Kalman's filter an iteration costs, if these indicators are `free`."""
    return 2 + (free.sum() + 30) * free.any()


def plan_moves(
    z: np.ndarray, probability: np.ndarray, terms: int, error_sd: np.ndarray, horizon: int
) -> "Moves":
    """Plan for regressors `z` (T, n, k) with prior inclusion `probability` (n, k).

    The first regressors are `terms`, and `error_sd` (n,) is a guess of the errors' size in the units of `z`.
    """
    from clusterbvar.kernels.tvp.moves import Moves, Rung

    free = (probability > 0) & (probability < 1)
    chance = np.where(free, probability, 0.5).ravel()
    log_odds = np.log(chance / (1 - chance))
    size = np.sqrt(np.mean(z**2, axis=0)) / error_sd[:, None]
    # A term that acts at most dates can carry all the drift of its equation, and then seldom flips.
    tempered = free & (np.arange(free.shape[1]) < terms) & (np.mean(z != 0, axis=0) > 0.5)
    # A flip is accepted the more seldom, the more the coefficient's drift rivals the errors.
    weight = (0.08 + np.minimum(size, 0.5) * ~tempered) * free
    # Climbs bring moves of their own. Without them, there are more on the posterior.
    move_count = round(max(int(free.sum()), 24) * (0.6 if tempered.any() else 1.0)) * int(free.any())
    rows = np.concatenate([z, np.sqrt(CHANGE_WEIGHT) * np.diff(z, axis=0)])
    return Moves(
        posterior=Rung(1.0, log_odds, weight.ravel(), move_count),
        flips=_plan_flips(z, free, terms),
        trajectory_chance=0.07,
        leapfrog_steps=4,
        moments=np.ascontiguousarray(np.einsum("tij,tik->ijk", rows, rows)) / len(z),
        ladders=_plan_ladders(size * horizon, tempered, terms, log_odds, weight),
        climb_count=int(tempered.any()),
        moves_on_a_rung=3,
        longest_climb=2000,
    )


def start_learning(moves: "Moves") -> Arrays:
    """The part of a new chain's state in which it learns about its `moves`."""
    equations, regressors = moves.flips.typical.shape
    ladders = len(moves.ladders.coefficient)
    labels = equations * (regressors + 1) if moves.posterior.move_count else 0
    return {
        **{name: np.zeros((ladders, RUNGS)) for name in ("rise", "trials")},
        **{name: np.zeros(ladders) for name in ("climbs", "crossings")},
        **{name: np.zeros((labels, labels)) for name in ("log_share", "visits")},
        **{name: np.zeros(equations * regressors) for name in ("inclusion", "recent", "wander")},
        **{name: np.zeros(1) for name in ("level", "watched")},
        "log_step_size": np.log([0.5]),
    }


def _own_lags(equations: int, terms: int) -> np.ndarray:
    return terms + np.arange(equations)


def _plan_flips(z: np.ndarray, free: np.ndarray, terms: int) -> "Flips":
    """The substitute of a lag is a neighbouring lag of the same series, and that of a term the own lag."""
    from clusterbvar.kernels.tvp.flips import Flips

    equations, regressors = free.shape
    own = np.arange(regressors)
    neighbour = np.where(own + equations < regressors, own + equations, np.maximum(own - equations, 0))
    substitute = np.where(own < terms, _own_lags(equations, terms)[:, None], neighbour)
    possible = np.take_along_axis(free, substitute, axis=1) & (substitute != own)
    typical = z.mean(axis=0)
    return Flips(
        terms=terms,
        substitute=(substitute + regressors * np.arange(equations)[:, None]).ravel(),
        swapped=0.3 * possible.ravel(),
        typical=typical,
        # Keeping the drift at the mean regressors helps only as far as the regressors stay near their means.
        transferred=float(0.95 * np.sum(typical**2) / np.sum(np.mean(z**2, axis=0))),
    )


def _plan_ladders(
    size: np.ndarray, tempered: np.ndarray, terms: int, log_odds: np.ndarray, weight: np.ndarray
) -> "Ladders":
    """The rungs fall geometrically until the regressor is negligible, and then evenly to zero.

    On them the equation's own lag, which can take over what an intercept explains, has raised odds.
    """
    from clusterbvar.kernels.tvp.tempering import Ladders

    equations, regressors = tempered.shape
    coefficient, height = np.flatnonzero(tempered), np.linspace(0, 1, RUNGS + 1)
    equation, every = coefficient[:, None] // regressors, np.arange(tempered.size)
    own_lag = every == equation * regressors + _own_lags(equations, terms)[equation]
    rungs = np.sinh(np.outer(np.arcsinh(size[tempered] / NEGLIGIBLE_SIZE), height))
    nearer = np.minimum(height, 1 - height)
    tilt = LARGEST_TILT * np.minimum(1, 4 * nearer)
    focus = weight.ravel() * np.where(every // regressors == equation, 1.0 + own_lag, 0.05)
    focus *= every != coefficient[:, None]
    return Ladders(
        coefficient=coefficient,
        rungs=rungs / rungs[:, -1:],
        power=1 - (1 - LEAST_POWER) * np.sin(np.pi * nearer),
        log_odds=log_odds + tilt[:, None] * own_lag[:, None],
        weight=0.7 * focus / np.maximum(focus.sum(axis=1, keepdims=True), 1e-12),
    )
