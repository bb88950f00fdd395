"""The Metropolis and Hamiltonian moves of γ, Q and Σ, in which Kalman's filter integrates the path out.

Each move takes and returns the running log likelihood of the chain's state: see `kalman_filter`.
"""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.jit import kernel
from clusterbvar.kernels.tvp.early import floor_for, log_acceptance
from clusterbvar.kernels.tvp.flips import (
    Flips,
    Pace,
    fit_loading,
    focused_weights,
    learn_pace,
    propose_flip,
    propose_indicators,
)
from clusterbvar.kernels.tvp.hamiltonian import Tuning, learn_step_size, trajectory
from clusterbvar.kernels.tvp.kalman import kalman_filter, no_floor
from clusterbvar.kernels.tvp.padded import copy
from clusterbvar.kernels.tvp.state import Regression, TVPState, select_included, set_covariances
from clusterbvar.kernels.tvp.tempering import (
    Ladders,
    Learned,
    ladder_needs,
    learn_level,
    learn_rise,
    log_weight,
)


class Rung(NamedTuple):
    """The distribution that flips and trajectories keep: the posterior, or a rung of a ladder."""

    power: float
    """Of the likelihood."""
    log_odds: np.ndarray
    """(K,): of including each coefficient."""
    weight: np.ndarray
    """(K,): how often each is proposed for a flip, in any unit."""
    move_count: int
    """The moves of one stay."""


class Moves(NamedTuple):
    """The proposals, and how many of each kind make an iteration."""

    posterior: Rung
    flips: Flips
    trajectory_chance: float
    """That a move is a trajectory, and not a flip."""
    leapfrog_steps: int
    """The mean length of a trajectory."""
    moments: np.ndarray
    """(n, k, k): of each equation's regressors. They say in which directions the data see drift best."""
    ladders: Ladders
    climb_count: int
    """The fewest in an iteration. Ladders that need it get up to six times as many."""
    moves_on_a_rung: int
    longest_climb: int
    """After so many steps a climb is given up, so that an iteration always ends."""


@kernel(from_python=False)
def _running(regression: Regression, chain: TVPState, floor: np.ndarray) -> np.ndarray:
    return kalman_filter(regression, select_included(chain), chain.sigma, floor)[0]


@kernel(allocates=False)
def _become(source: TVPState, chain: TVPState) -> None:
    copy(source.drift, chain.drift)
    copy(source.sigma, chain.sigma)
    for j in range(len(chain.indicator)):
        chain.indicator[j] = source.indicator[j]


@kernel(allocates=False)
def _choose(weight: np.ndarray, rng: np.random.Generator) -> int:
    """An index, with chances in proportion to `weight`. It is -1 if all are zero."""
    chosen, total = -1, 0.0
    for each in weight:
        total += each
    left = rng.random() * total
    for j in range(len(weight)):
        if weight[j] > 0 and left >= 0:
            chosen, left = j, left - weight[j]
    return chosen


@kernel(from_python=False)
def _flip(
    regression: Regression,
    flips: Flips,
    rung: Rung,
    chain: TVPState,
    running: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    chosen = _choose(rung.weight, rng)
    if chosen < 0:  # the only free indicator is on its ladder
        return running
    log_ratio, proposal = propose_flip(flips, chain, chosen, regression.spare_dof, rng)
    if not log_ratio > -np.inf:
        return running
    for j in range(len(rung.log_odds)):
        log_ratio += rung.log_odds[j] * (proposal.indicator[j] - chain.indicator[j])
    threshold = np.log(rng.random())
    proposed = _running(regression, proposal, floor_for(threshold, log_ratio, rung.power, running))
    if threshold < log_acceptance(log_ratio, rung.power, running, proposed):
        _become(proposal, chain)
        return proposed
    return running


@kernel(from_python=False)
def _stay(
    regression: Regression,
    moves: Moves,
    rung: Rung,
    chain: TVPState,
    tuning: Tuning,
    running: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Make flips and trajectories on one rung. Their order is random, so that the whole is reversible."""
    for _ in range(rung.move_count):
        if rng.random() >= moves.trajectory_chance:
            running = _flip(regression, moves.flips, rung, chain, running, rng)
            continue
        included, steps = select_included(chain), round(moves.leapfrog_steps * (0.5 + rng.random()))
        step_size = np.exp(tuning.log_step_size[0]) * (0.5 + rng.random())
        log_ratio, proposed, drift, sigma = trajectory(
            regression, moves.moments, included, chain.sigma, rung.power, tuning, steps, step_size, rng
        )
        log_ratio += rung.power * (proposed[-1] - running[-1])
        learn_step_size(tuning, log_ratio)
        if np.log(rng.random()) < log_ratio:
            set_covariances(chain, included, drift, sigma)
            running = proposed
    return running


@kernel(from_python=False)
def _climb(
    regression: Regression,
    moves: Moves,
    chain: TVPState,
    learned: Learned,
    tuning: Tuning,
    ladder: int,
    usual_weight: np.ndarray,
    running: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Leave an end of one ladder, and go on until the chain is at an end again.

    It keeps its direction until a step is refused. Any climb is as likely as the same one backwards, so
    giving up the longest ones leaves the posterior as it is.
    """
    ladders = moves.ladders
    learn_level(learned, ladder, running[-1])
    climber, rise, log_odds = ladders.coefficient[ladder], learned.rise[ladder], ladders.log_odds[ladder]
    start, at_start = TVPState(chain.indicator.copy(), chain.drift.copy(), chain.sigma.copy()), running
    loading, weight = fit_loading(moves.flips.typical, climber, climber), ladders.weight[ladder].copy()
    for j in range(len(weight)):
        weight[j] += usual_weight[j] * (j != climber)
    old, direction = (len(rise), -1) if chain.indicator[climber] else (0, 1)
    for _ in range(moves.longest_climb):
        new, indicator = old + direction, chain.indicator.copy()
        indicator[climber] = ladders.rungs[ladder, new]
        log_ratio, proposal = propose_indicators(chain, indicator, loading, regression.spare_dof, rng)
        proposed = _running(regression, proposal, no_floor())
        log_ratio += ladders.power[new] * (proposed[-1] - learned.level[0])
        log_ratio -= ladders.power[old] * (running[-1] - learned.level[0])
        for j in range(len(indicator)):
            log_ratio += (log_odds[new, j] - log_odds[old, j]) * indicator[j]
        gain = log_weight(rise, log_odds[0, climber], new) - log_weight(rise, log_odds[0, climber], old)
        learn_rise(learned, ladder, old, new, log_ratio)
        if np.log(rng.random()) < log_ratio + gain:
            _become(proposal, chain)
            old, running = new, proposed
        else:
            direction = -direction
        if old == 0 or old == len(rise):
            return running
        rung = Rung(ladders.power[old], log_odds[old], weight, moves.moves_on_a_rung)
        running = _stay(regression, moves, rung, chain, tuning, running, rng)
    _become(start, chain)
    return at_start


@kernel
def run_moves(
    regression: Regression,
    moves: Moves,
    chain: TVPState,
    learned: Learned,
    tuning: Tuning,
    pace: Pace,
    rng: np.random.Generator,
) -> None:
    """Make the flips, trajectories and climbs of one iteration."""
    learn_pace(pace, chain.indicator)
    before, (power, log_odds, weight, move_count) = chain.indicator.copy(), moves.posterior
    rung = Rung(power, log_odds, focused_weights(pace, weight), move_count)
    running = _stay(regression, moves, rung, chain, tuning, _running(regression, chain, no_floor()), rng)
    need = ladder_needs(moves.ladders, learned, pace.inclusion)
    for _ in range(int(moves.climb_count * min(1 + 4 * need.sum(), 6.0) + rng.random())):
        ladder = _choose(need, rng)
        running = _climb(regression, moves, chain, learned, tuning, ladder, rung.weight, running, rng)
    for ladder, climber in enumerate(moves.ladders.coefficient):
        learned.crossings[ladder] += chain.indicator[climber] != before[climber]
