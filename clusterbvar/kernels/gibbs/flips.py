"""How indicators move: two at a time, a variable's lag together with the next.

Neighbouring lags are nearly collinear, so they stand in for each other, or enter together as a difference.
One flip at a time passes between such models only through an improbable one.
"""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.gibbs.tableau import inline_step

# The rows of a table of partners: two pairings to choose from at random, and everyone alone.
PAIRINGS = ALONE = 2
# Keeps odds finite. A state that is this much worse than another is never seen again.
LARGEST_EXPONENT = 300.0


class Flip(NamedTuple):
    """What flipping one indicator would do. Its odds are factor × exp(exponent)."""

    factor: float
    exponent: float
    weight: float
    """For the tableau's `subtract`, as is `shift`."""
    shift: float


def partner_table(variables: int, regressors: int, size: int) -> np.ndarray:
    """(3, size): each coefficient's partner, or itself. Lag 1 goes with 2, and so on; or else 2 with 3."""
    lags = regressors // variables
    table = np.tile(np.arange(size, dtype=np.int64), (PAIRINGS + 1, 1))
    for pairing, partners in enumerate(table[:PAIRINGS]):
        by_lag = partners.reshape(-1, regressors)[:, -lags * variables :].reshape(-1, lags, variables)
        for lag in range(pairing if lags > 2 else 0, lags - 1, 2):
            by_lag[:, [lag, lag + 1]] = by_lag[:, [lag + 1, lag]]
    return table


@inline_step
def choose_flips(first: Flip, second: Flip, second_after_first: Flip, uniform: float) -> tuple[bool, bool]:
    """Whether each of two indicators flips: the Metropolised Gibbs step of Liu (1996) on their four states.

    State i goes to j with chance w_j / max(W − w_i, W − w_j, 2W/3), where W sums the weights. The divisor
    is symmetric, which gives detailed balance. Its last term stops a lone indicator at even odds from
    alternating for ever.
    """
    only_first = _odds(first.factor, first.exponent)
    only_second = _odds(second.factor, second.exponent)
    both = _odds(first.factor * second_after_first.factor, first.exponent + second_after_first.exponent)
    total = 1.0 + only_first + only_second + both
    floor = max(total - 1.0, total * (2 / 3))
    up_to_first = only_first / max(floor, total - only_first)
    up_to_both = up_to_first + both / max(floor, total - both)
    up_to_second = up_to_both + only_second / max(floor, total - only_second)
    return uniform < up_to_both, (up_to_first <= uniform) & (uniform < up_to_second)


@inline_step
def _odds(factor: float, exponent: float) -> float:
    return factor * np.exp(min(exponent, LARGEST_EXPONENT)) if factor > 0.0 else 0.0
