"""Stochastic search over a VAR's coefficients B and over Ψ, where Σ⁻¹ = ΨΨ' and Ψ is upper triangular.

Equation numbers are those of George, Sun and Ni (2008), Journal of Econometrics 142, 553-580.
"""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.gibbs.equations import (
    Moments,
    Work,
    block_likelihood,
    residual_products,
    start_sweep,
    update_score,
)
from clusterbvar.kernels.gibbs.flips import ALONE, PAIRINGS
from clusterbvar.kernels.gibbs.spike_slab import Mixture, draw_mixture, sweep_posterior
from clusterbvar.kernels.gibbs.tableau import BORDER, GRADIENT
from clusterbvar.kernels.jit import kernel
from clusterbvar.kernels.simd import keep_loops_plain
from clusterbvar.kernels.variates import covariance_from_root


class Prior(NamedTuple):
    coef: Mixture
    """(n, k) each."""
    psi: Mixture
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
def sweep(state: State, moments: Moments, prior: Prior, work: Work, rng: np.random.Generator) -> bool:
    """Update `state` in place, for any number of rows. False if a factorisation fails."""
    keep_loops_plain()
    coef, indicator, psi, psi_indicator = state
    error_precision = work.products  # until the coefficients are drawn
    for i in range(len(psi)):
        for j in range(i + 1):
            total = 0.0
            for t in range(i, len(psi)):
                total += psi[i, t] * psi[j, t]
            error_precision[i, j] = error_precision[j, i] = total

    # γ and B, by (19), a block of equations at a time
    start_sweep(coef, moments, work)
    for block in range(len(work.bounds) - 1):
        members = work.members[work.bounds[block] : work.bounds[block + 1]]
        size = block_likelihood(members, error_precision, work)
        if not sweep_posterior(coef, indicator, prior.coef, size, work):
            return False
        partners = work.partners[int(PAIRINGS * rng.random())]
        draw_mixture(coef, indicator, prior.coef, partners, size, work, rng)
        update_score(members, coef, moments, work)

    # ψ_jj by (37) and (38), then ω_j and η_j by (34), a column at a time
    residual_products(coef, moments, work.score, work.products)
    precision, _, vectors = work.tableau
    for j in range(len(psi)):
        for i in range(j):
            psi[i, j] = 0.0
            work.places[i, 0], work.places[i, 1] = i, j
            vectors[GRADIENT, i] = -work.products[j, i]
            for t in range(i + 1):
                precision[i, t] = precision[t, i] = work.products[i, t]
        if not sweep_posterior(psi, psi_indicator, prior.psi, j, work):
            return False
        unexplained = work.products[j, j]
        for i in range(j):
            unexplained -= vectors[GRADIENT, i] * vectors[BORDER, i]
        rate = prior.rate + 0.5 * unexplained
        if not 0.0 < rate < np.inf:
            return False
        psi[j, j] = np.sqrt(rng.standard_gamma(prior.shape + 0.5 * moments.rows) / rate)
        for i in range(j):
            vectors[BORDER, i] *= psi[j, j]
        draw_mixture(psi, psi_indicator, prior.psi, work.partners[ALONE], j, work, rng)
    return True


@kernel(allocates=False)
def run(
    state: State,
    moments: Moments,
    prior: Prior,
    work: Work,
    thin: int,
    kept: State,
    sigma: np.ndarray,
    rng: np.random.Generator,
) -> bool:
    """Fill `kept` and `sigma`, which lead with an axis of draws, from every `thin`-th sweep."""
    keep_loops_plain()
    count, width = state.coef.shape
    for draw in range(len(sigma)):
        for _ in range(thin):
            if not sweep(state, moments, prior, work, rng):
                return False
        for i in range(count):
            for a in range(width):
                kept.coef[draw, i, a] = state.coef[i, a]
                kept.indicator[draw, i, a] = state.indicator[i, a]
            for j in range(count):
                kept.psi[draw, i, j] = work.products[j, i] = state.psi[i, j]
                kept.psi_indicator[draw, i, j] = state.psi_indicator[i, j]
        covariance_from_root(work.products, sigma[draw])
    return True
