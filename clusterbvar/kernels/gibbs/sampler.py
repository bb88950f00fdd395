"""Runs a chain of any blocks, and copies out its draws."""

from typing import NamedTuple

import numpy as np

# A compiled kernel is cached by the text of all that its module imports, so every block is named here.
from clusterbvar.kernels.gibbs import (  # noqa: F401
    correlated,
    psi,
    selection,
    shrinkage,
    spike_slab,
    steady_state,
    volatile,
    volatile_steady_state,
    wishart,
)
from clusterbvar.kernels.gibbs.block import method
from clusterbvar.kernels.gibbs.collapsed import block  # noqa: F401
from clusterbvar.kernels.gibbs.equations import Work
from clusterbvar.kernels.gibbs.iteration import Blocks, iterate
from clusterbvar.kernels.jit import kernel, subroutine
from clusterbvar.kernels.simd import disable_loop_unrolling

finish = method("finish")


class KeptDraws(NamedTuple):
    """Parts of the state, laid end to end, and room for their draws."""

    current: np.ndarray
    """(F,): the blocks hold views of this."""
    draws: np.ndarray
    """(D, F)."""


@kernel(allocates=False)
def run(
    blocks: Blocks, work: Work, thin: int, values: KeptDraws, indicators: KeptDraws, rng: np.random.Generator
) -> bool:
    """Fill both records from every `thin`-th iteration. Return False if a factorisation fails."""
    disable_loop_unrolling()
    for draw in range(len(values.draws)):
        for _ in range(thin):
            if not iterate(blocks, work, rng):
                return False
        finish(blocks.errors, work)
        _copy(values.current, values.draws[draw])
        _copy(indicators.current, indicators.draws[draw])
    return True


@subroutine
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for place in range(len(source)):
        target[place] = source[place]
