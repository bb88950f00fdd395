"""The Metropolis and Hamiltonian moves of γ, Q and Σ, in which Kalman's filter integrates the path out."""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.jit import kernel
from clusterbvar.kernels.tvp.flips import Flips, propose_flip
from clusterbvar.kernels.tvp.hamiltonian import trajectory
from clusterbvar.kernels.tvp.kalman import kalman_filter
from clusterbvar.kernels.tvp.padded import copy
from clusterbvar.kernels.tvp.state import Regression, TVPState, select_included, set_covariances
from clusterbvar.kernels.tvp.tempering import (
    Ladders,
    Learned,
    choose_rung,
    learn,
    log_tilt,
    log_weight,
    present_rung,
    propose_rung,
)

FOCUS = 3.0
"""How many times more flips an equation gets while one of its indicators is between 0 and 1."""


class Moves(NamedTuple):
    """The proposals, and how many of each kind make a round."""

    flips: Flips
    flip_count: int
    ladders: Ladders
    climb_count: int
    """The proposals for each ladder."""
    trajectory_chance: float
    leapfrog_steps: int
    """The mean length of a trajectory."""


@kernel(from_python=False)
def _log_likelihood(regression: Regression, chain: TVPState) -> float:
    return kalman_filter(regression, select_included(chain), chain.sigma)[0]


@kernel(allocates=False)
def _accept(proposal: TVPState, chain: TVPState) -> None:
    copy(proposal.drift, chain.drift)
    for j in range(len(chain.indicator)):
        chain.indicator[j] = proposal.indicator[j]


@kernel(from_python=False)
def _flip(
    regression: Regression, moves: Moves, chain: TVPState, log_likelihood: float, rng: np.random.Generator
) -> float:
    """Make a round's flips. Takes and returns the log likelihood of the chain's state."""
    flips, ladders = moves.flips, moves.ladders
    regressors, cumulative = flips.typical.shape[1], flips.weight.copy()
    for climber in ladders.coefficient:
        if 0 < chain.indicator[climber] < 1:
            for j in range(climber - climber % regressors, climber - climber % regressors + regressors):
                cumulative[j] = FOCUS * flips.weight[j]
    for j in range(1, len(cumulative)):
        cumulative[j] += cumulative[j - 1]

    for _ in range(moves.flip_count):
        chosen, chance = 0, (1 - rng.random()) * cumulative[-1]
        while cumulative[chosen] < chance:
            chosen += 1
        log_ratio, proposal = propose_flip(regression, flips, chain, chosen, rng)
        if log_ratio > -np.inf:
            log_ratio += log_tilt(ladders, proposal) - log_tilt(ladders, chain)
            for j in range(len(cumulative)):
                log_ratio += flips.log_odds[j] * (proposal.indicator[j] - chain.indicator[j])
            proposed = _log_likelihood(regression, proposal)
            if np.log(rng.random()) < log_ratio + proposed - log_likelihood:
                _accept(proposal, chain)
                log_likelihood = proposed
    return log_likelihood


@kernel(from_python=False)
def _climb(
    regression: Regression,
    moves: Moves,
    chain: TVPState,
    learned: Learned,
    log_likelihood: float,
    rng: np.random.Generator,
) -> float:
    """Make a round's proposals on the ladders. Takes and returns the log likelihood of the chain's state."""
    ladders, flips = moves.ladders, moves.flips
    for attempt in range(moves.climb_count * len(ladders.coefficient)):
        ladder = attempt // moves.climb_count
        climber, old = ladders.coefficient[ladder], present_rung(ladders, ladder, chain)
        new = choose_rung(ladders, old, rng)
        if new == old:
            continue
        value = ladders.rungs[ladder, new]
        log_ratio, proposal = propose_rung(chain, climber, value, flips.typical, regression.spare_dof, rng)
        proposed = _log_likelihood(regression, proposal)
        log_ratio += proposed - log_likelihood
        log_ratio += log_tilt(ladders, proposal) - log_tilt(ladders, chain)
        rise, log_odds = learned.rise[ladder], flips.log_odds[climber]
        gain = log_weight(rise, log_odds, ladders.fall, new) - log_weight(rise, log_odds, ladders.fall, old)
        if np.log(rng.random()) < log_ratio + gain:
            _accept(proposal, chain)
            log_likelihood = proposed
        learn(learned, ladder, old, new, log_ratio)
    return log_likelihood


@kernel
def run_round(
    regression: Regression,
    moves: Moves,
    chain: TVPState,
    learned: Learned,
    log_likelihood: float,
    rng: np.random.Generator,
) -> float:
    """Propose flips, steps on the ladders and perhaps a trajectory.

    It takes and returns the log likelihood of the chain's state, with NaN for one that is not yet known.
    """
    if np.isnan(log_likelihood):
        log_likelihood = _log_likelihood(regression, chain)
    log_likelihood = _flip(regression, moves, chain, log_likelihood, rng)
    log_likelihood = _climb(regression, moves, chain, learned, log_likelihood, rng)
    if rng.random() < moves.trajectory_chance:
        included = select_included(chain)
        steps = int(moves.leapfrog_steps * (0.5 + rng.random()))
        dof = max(regression.spare_dof + len(included.drift), regression.sigma_dof)
        step_size = (0.7 + 0.6 * rng.random()) / np.sqrt(len(regression.y) + dof)
        log_ratio, drift, sigma = trajectory(regression, included, chain.sigma, steps, step_size, rng)
        if np.log(rng.random()) < log_ratio:
            set_covariances(chain, included, drift, sigma)
            return np.nan
    return log_likelihood
