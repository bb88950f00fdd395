"""Simulated tempering for the indicators that seldom flip in one step, such as those of the intercepts.

Such an indicator climbs a ladder of values between 0 and 1, so that the other parameters can follow it.
Only the two ends of a ladder are models. They have their prior weights, so the models have the posterior
whatever the weights of the rungs between. Those are learned, with a diminishing gain, so that the chain meets
no barrier on the way.
"""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.jit import kernel

LARGEST_CORRECTION = 3.0
"""The limit on what one proposal can say about the log ratio of two rungs."""
LARGEST_FALL = 4.0
"""The most that the log probability of the rungs falls from the likelier end to the other."""
SLOWEST = 200.0
"""A ladder that takes more climbs than this for one crossing gets no more of them for it."""
FIRST_CLIMBS = 200.0
"""A ladder that has never been crossed is doubted for about so many, lest the chain stay where it began."""


class Ladders(NamedTuple):
    """J ladders, each with rungs numbered from 0 to R."""

    coefficient: np.ndarray
    """(J,): whose indicator climbs each ladder."""
    rungs: np.ndarray
    """(J, R + 1): the values of the indicator, from 0 to 1."""
    power: np.ndarray
    """(R + 1,): the power of the likelihood. It is 1 at both ends."""
    log_odds: np.ndarray
    """(J, R + 1, K): those of including each coefficient. They are the prior's at both ends."""
    weight: np.ndarray
    """(J, K): the flips that a climb adds to the usual ones, whose sum is 1. Most are in its own equation."""


class Learned(NamedTuple):
    """What a chain has learned about its ladders."""

    rise: np.ndarray
    """(J, R): the log of the marginal likelihood of each rung over that of the rung below."""
    trials: np.ndarray
    """(J, R): the number of proposals between the two."""
    climbs: np.ndarray
    """(J,)."""
    crossings: np.ndarray
    """(J,): the iterations in which the indicator changed, by a climb or by a flip."""
    level: np.ndarray
    """(1,): the usual log likelihood. Powers apply to the excess over it, which keeps the rises small."""


@kernel(allocates=False)
def _posterior_odds(rise: np.ndarray, log_odds: float) -> float:
    for step in rise:
        log_odds += step
    return log_odds


@kernel(allocates=False)
def log_weight(rise: np.ndarray, log_odds: float, rung: int) -> float:
    """The log prior weight of a rung, under which the log probabilities arch over a line between the ends."""
    if rung == 0:
        return 0.0
    if rung == len(rise):
        return log_odds
    odds, height = _posterior_odds(rise, log_odds), rung / len(rise)
    line = max(odds, 0.0) - min(abs(odds), LARGEST_FALL) * (1 - height if odds > 0 else height)
    return line + np.sin(np.pi * height) - _posterior_odds(rise[:rung], 0.0)


@kernel
def ladder_needs(ladders: Ladders, learned: Learned, inclusion: np.ndarray) -> np.ndarray:
    """How much each needs climbing: about 1 if its indicator is undecided and seldom changes, and never 0.

    Where the chain has seen one end alone, the learned log odds say whether the other may matter. They can be
    two or three times too large.
    """
    need = np.empty(len(ladders.coefficient))
    for j, coefficient in enumerate(ladders.coefficient):
        odds = _posterior_odds(learned.rise[j], ladders.log_odds[j, 0, coefficient])
        doubt = 4 * inclusion[coefficient] * (1 - inclusion[coefficient]) + 0.2 / (1 + (odds / 8) ** 4)
        doubt += np.exp(-learned.climbs[j] / FIRST_CLIMBS) * (learned.crossings[j] == 0)
        need[j] = (0.003 + doubt) * min((learned.climbs[j] / SLOWEST + 1) / (learned.crossings[j] + 1), 1.0)
    return need


@kernel(allocates=False)
def learn_rise(learned: Learned, ladder: int, old: int, new: int, log_ratio: float) -> None:
    """Correct the rise between two neighbouring rungs by the `log_ratio` of a proposal, less the weights.

    Proposals up understate the rise by about as much as proposals down overstate it. A rung that holds the
    chain too long gives more proposals than its neighbour, and so loses weight. The gain of 2 / (trials + 1)
    forgets the start of the chain.
    """
    if not np.isnan(log_ratio):
        step = min(old, new)
        learned.trials[ladder, step] += 1
        error = (new - old) * log_ratio - learned.rise[ladder, step]
        error = min(max(error, -LARGEST_CORRECTION), LARGEST_CORRECTION)
        learned.rise[ladder, step] += 2 * error / (learned.trials[ladder, step] + 1)


@kernel(allocates=False)
def learn_level(learned: Learned, ladder: int, log_likelihood: float) -> None:
    """Count a climb that starts from this log likelihood."""
    learned.climbs[ladder] += 1
    climbs = 0.0
    for count in learned.climbs:
        climbs += count
    learned.level[0] += min(1.0, 5 / climbs) * (log_likelihood - learned.level[0])
