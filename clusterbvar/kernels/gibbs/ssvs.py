"""An iteration of SSVS on given cross-products, for a sampler that has one VAR in each regime."""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.gibbs.equations import Moments, Work
from clusterbvar.kernels.gibbs.iteration import Blocks, iterate
from clusterbvar.kernels.gibbs.psi import Psi, PsiErrors
from clusterbvar.kernels.gibbs.spike_slab import SpikeSlab, SpikeSlabCoefficients
from clusterbvar.kernels.jit import kernel
from clusterbvar.kernels.simd import disable_loop_unrolling


class SSVSPrior(NamedTuple):
    coef: SpikeSlab
    """(n, k) each."""
    psi: SpikeSlab
    """(n, n) each, read above the diagonal. Its mean is zero."""
    shape: float
    """Of the gamma prior on each squared diagonal element of Ψ, as is `rate`."""
    rate: float


class State(NamedTuple):
    coef: np.ndarray
    """(n, k)."""
    indicator: np.ndarray
    """(n, k), int8: γ."""
    psi: np.ndarray
    """(n, n), zero below the diagonal."""
    psi_indicator: np.ndarray
    """(n, n), int8: ω, above the diagonal. The rest is left alone."""


@kernel(allocates=False)
def iterate_regime(
    state: State, moments: Moments, prior: SSVSPrior, work: Work, rng: np.random.Generator
) -> bool:
    """Update `state` in place, for any number of rows. Return False if a factorisation fails."""
    disable_loop_unrolling()
    coefficients = SpikeSlabCoefficients(state.coef, state.indicator, prior.coef)
    root = Psi(state.psi, state.psi_indicator, work.products, prior.psi)  # no Σ is asked for
    return iterate(
        Blocks(coefficients, None, PsiErrors(root, prior.shape, prior.rate, moments), None, None), work, rng
    )
