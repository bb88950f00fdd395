"""Simulated tempering for the indicators that seldom flip in one step, such as those of the intercepts.

Such an indicator climbs a ladder of values between 0 and 1, so that the other parameters can follow it.
Only states with all indicators at 0 or 1 are kept. The two ends of a ladder have their prior weights, so the
kept states have the posterior whatever the weights of the rungs between. Those are learned, with a
diminishing gain, so that the chain meets no barrier on the way.
"""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.jit import kernel
from clusterbvar.kernels.tvp.jumps import add_coefficient, drop_coefficient, transfer_drift
from clusterbvar.kernels.tvp.state import TVPState

LONGEST_STEP = 3
LARGEST_CORRECTION = 3.0
"""The limit on what one proposal can say about the log ratio of two rungs."""


class Ladders(NamedTuple):
    """J ladders, each with rungs numbered from 0 to R."""

    coefficient: np.ndarray
    """(J,): whose indicator climbs each ladder."""
    rungs: np.ndarray
    """(J, R + 1): the values of the indicator, from 0 to 1."""
    own_lag: np.ndarray
    """(J,): the first own lag of the same equation, which can take over what an intercept explains."""
    tilt: np.ndarray
    """(R + 1,): what each rung adds to the log odds of that lag. It is zero at both ends."""
    stay: float
    """How many times longer the chain stays at an end than on a rung of the same weight."""
    fall: float
    """The most that the log probability of the rungs falls from the likelier end to the other."""


class Learned(NamedTuple):
    """What a chain has learned about its ladders."""

    rise: np.ndarray
    """(J, R): the log of the marginal likelihood of each rung over that of the rung below."""
    trials: np.ndarray
    """(J, R): the number of proposals between the two."""


@kernel(allocates=False)
def present_rung(ladders: Ladders, ladder: int, chain: TVPState) -> int:
    rung = 0
    while ladders.rungs[ladder, rung] < chain.indicator[ladders.coefficient[ladder]]:
        rung += 1
    return rung


@kernel(allocates=False)
def log_tilt(ladders: Ladders, chain: TVPState) -> float:
    """What the tilts of all ladders add to the log weight of a state."""
    total = 0.0
    for ladder, own_lag in enumerate(ladders.own_lag):
        total += ladders.tilt[present_rung(ladders, ladder, chain)] * chain.indicator[own_lag]
    return total


@kernel(allocates=False)
def choose_rung(ladders: Ladders, rung: int, rng: np.random.Generator) -> int:
    """The rung to propose, which is the present one if there is nothing to try."""
    top = ladders.rungs.shape[1] - 1
    if rung in (0, top) and rng.random() * ladders.stay > 1:
        return rung
    step = 1 + int(rng.random() * LONGEST_STEP)
    new = rung + step if rng.random() < 0.5 else rung - step
    return new if 0 <= new <= top else rung


@kernel(allocates=False)
def log_weight(rise: np.ndarray, log_odds: float, fall: float, rung: int) -> float:
    """The log prior weight of a rung, under which the log probabilities of the rungs lie on a line."""
    if rung == 0:
        return 0.0
    if rung == len(rise):
        return log_odds
    posterior_odds, below = log_odds, 0.0
    for step in range(len(rise)):
        posterior_odds += rise[step]
        below += rise[step] * (step < rung)
    distance = 1 - rung / len(rise) if posterior_odds > 0 else rung / len(rise)
    return max(posterior_odds, 0.0) - min(abs(posterior_odds), fall) * distance - below


@kernel(from_python=False)
def propose_rung(
    chain: TVPState,
    coefficient: int,
    value: float,
    typical: np.ndarray,
    spare_dof: float,
    rng: np.random.Generator,
) -> tuple[float, TVPState]:
    """Set an indicator to `value`, and keep the drift of its equation at the `typical` regressors (n, k).

    Returns the log acceptance ratio, less the weights and the likelihood, and the proposed state.
    """
    indicator, drift = chain.indicator.copy(), chain.drift.copy()
    if indicator[coefficient] == 0:
        add_coefficient(drift, coefficient, spare_dof, 0.0, len(drift), rng)
    indicator[coefficient] = value
    equation = coefficient // typical.shape[1]
    log_ratio = transfer_drift(drift, chain.indicator, indicator, equation, typical, spare_dof)
    if value == 0:
        drop_coefficient(drift, coefficient)
    return log_ratio, TVPState(indicator, drift, chain.sigma)


@kernel(allocates=False)
def learn(learned: Learned, ladder: int, old: int, new: int, log_ratio: float) -> None:
    """Correct the rise between two neighbouring rungs by the `log_ratio` of a proposal, less the weights.

    Proposals up understate the rise by about as much as proposals down overstate it. A rung that holds the
    chain too long gives more proposals than its neighbour, and so loses weight. The gain of 2 / (trials + 1)
    forgets the start of the chain.
    """
    if abs(new - old) == 1 and not np.isnan(log_ratio):
        step = min(old, new)
        learned.trials[ladder, step] += 1
        error = (new - old) * log_ratio - learned.rise[ladder, step]
        error = min(max(error, -LARGEST_CORRECTION), LARGEST_CORRECTION)
        learned.rise[ladder, step] += 2 * error / (learned.trials[ladder, step] + 1)
