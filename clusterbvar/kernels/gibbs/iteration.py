"""One iteration of the Gibbs sampler, for any coefficient block and any error block.

An error block stands for the likelihood. Beside ``init`` and ``step(coef, work, rng)`` it has:

- ``load(coef, work)``, which prepares an iteration;
- ``likelihood(members, work)``, which writes to the tableau the precision and the linear term of the
  coefficients of the equations `members`, given the other equations, and returns their number;
- ``follow(members, coef, work)``, which takes note of the new coefficients of those equations;
- ``collapse_covariances(coef, work, rng)``, which may offer one more likelihood, as `WishartErrors` explains;
- ``finish(work)``, which brings up to date whatever only a kept draw needs.

A coefficient block has the field ``coef``. Its ``step(flip_partners, size, work, rng)`` adds the prior to the
tableau, and draws the coefficients that the tableau holds.
"""

from typing import Any, NamedTuple

import numpy as np

from clusterbvar.kernels.gibbs.block import method, step
from clusterbvar.kernels.gibbs.equations import PAIRINGS, SPARE, Work
from clusterbvar.kernels.jit import subroutine

load, likelihood, follow, collapse_covariances = map(
    method, ("load", "likelihood", "follow", "collapse_covariances")
)


class Blocks(NamedTuple):
    """The blocks of a sampler, of which all but `coefficients` and `errors` may be None."""

    coefficients: Any
    shrinkage: Any
    errors: Any
    steady_state: Any
    collapsed: Any = None
    """Draws scales of the other blocks once more, with the coefficients integrated out."""


@subroutine(inline=True)
def iterate(blocks: Blocks, work: Work, rng: np.random.Generator) -> bool:
    """Update the state of every block in place. Return False if a factorisation fails."""
    coefficients, shrinkage, errors, steady_state, collapsed = blocks
    coef = coefficients.coef
    load(steady_state, errors)
    load(errors, coef, work)
    for group in range(len(work.bounds) - 1):
        members = work.members[work.bounds[group] : work.bounds[group + 1]]
        size = likelihood(errors, members, work)
        if not step(coefficients, work.flip_partners[int(PAIRINGS * rng.random())], size, work, rng):
            return False
        follow(errors, members, coef, work)
    if not step(collapsed, coefficients, errors, work, rng):
        return False
    position = collapse_covariances(errors, coef, work, rng)
    if position >= 0:
        if not step(coefficients, work.flip_partners[SPARE], coef.shape[1], work, rng):
            return False
        follow(errors, work.members[position : position + 1], coef, work)
    step(shrinkage, coefficients, rng)
    return step(errors, coef, work, rng) and step(steady_state, coef, errors, rng)
