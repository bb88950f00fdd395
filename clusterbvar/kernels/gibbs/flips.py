"""How indicators move: two at a time, a variable's lag together with the next.

Neighbouring lags are nearly collinear, so they stand in for each other, or enter together as a difference.
One flip at a time passes between such models only through an improbable one.
"""

from typing import Any, NamedTuple

import numpy as np

from clusterbvar.kernels.gibbs.block import method
from clusterbvar.kernels.gibbs.equations import Work
from clusterbvar.kernels.gibbs.tableau import BORDER, DIAGONAL, read_entry, read_row, subtract
from clusterbvar.kernels.jit import subroutine

# Keeps odds finite. A state that is this much worse than another is never seen again.
LARGEST_EXPONENT = 300.0

weigh_flip, prepare_flip = method("weigh_flip"), method("prepare_flip")


class Flip(NamedTuple):
    """What flipping one indicator would do. Its odds are factor × exp(exponent)."""

    factor: float
    exponent: float
    weight: float
    """For the tableau's `subtract`, as is `shift`."""
    shift: float


@subroutine(inline=True)
def mirror_partners(flip_partners: np.ndarray, centre: int, size: int) -> None:
    """Pair a with `centre` − a, modulo `size`. Any two regressors are partners for exactly one centre."""
    for a in range(size):
        flip_partners[a] = centre - a if a <= centre else centre - a + size


@subroutine(inline=True)
def flip_pairs(
    block: Any, flip_partners: np.ndarray, work: Work, steps: int, size: int, rng: np.random.Generator
) -> int:
    """Offer each indicator of a block a flip, with its partner. Each adds one to `steps`, which is returned.

    The block's ``weigh_flip`` gives an element's Flip from its entries in the tableau, with odds of zero if
    its indicator is fixed. Its ``prepare_flip`` does what else a flip entails, once the element's row is
    read and before the tableau changes.
    """
    element_indices, tableau = work.element_indices, work.tableau
    diagonal, border = tableau.vectors[DIAGONAL], tableau.vectors[BORDER]
    for a in range(size):
        b = flip_partners[a]
        if b < a:
            continue
        first = weigh_flip(block, element_indices[a], diagonal[a], border[a])
        second = later = Flip(0.0, 0.0, 0.0, 0.0)
        if b > a:
            entry = read_entry(tableau, a, b, steps)
            new_diagonal, new_border = diagonal[b] - first.weight * entry**2, border[b] - first.shift * entry
            second = weigh_flip(block, element_indices[b], diagonal[b], border[b])
            later = weigh_flip(block, element_indices[b], new_diagonal, new_border)
        flips_a, flips_b = choose_flips(first, second, later, rng.random())
        for turn in range(1 - flips_a, 1 + flips_b):
            c = b if turn else a
            flip = first if turn == 0 else later if flips_a else second
            read_row(tableau, c, steps, size)
            prepare_flip(block, c, flip, work, steps, size)
            subtract(tableau, steps, flip.weight, flip.shift, size)
            block.indicator[element_indices[c, 0], element_indices[c, 1]] ^= 1
            steps += 1
    return steps


@subroutine(inline=True)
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


@subroutine(inline=True)
def _odds(factor: float, exponent: float) -> float:
    return factor * np.exp(min(exponent, LARGEST_EXPONENT)) if factor > 0.0 else 0.0
