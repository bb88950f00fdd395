"""The VAR of Korobilis (2009) and Louzis (2015): normal coefficients, selection and a steady state."""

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
from clusterbvar.kernels.gibbs.escape import freed_likelihood, mirror_partners
from clusterbvar.kernels.gibbs.flips import PAIRINGS, SPARE
from clusterbvar.kernels.gibbs.selection import Slab, draw_block
from clusterbvar.kernels.gibbs.steady_state import SteadyState, adjust_moments, draw_steady_state
from clusterbvar.kernels.jit import kernel, subroutine
from clusterbvar.kernels.simd import keep_loops_plain
from clusterbvar.kernels.variates import draw_wishart

# A gamma variate of small shape can underflow to zero, which is no precision.
SMALLEST_PRECISION = 1e-150


class Prior(NamedTuple):
    mean: np.ndarray
    """(n, k)."""
    probability: np.ndarray
    """(n, k)."""
    first_shrunk: int
    """From this regressor on, each coefficient's precision is gamma with this `shape` and `rate`."""
    shape: float
    rate: float
    dof: float
    """Σ⁻¹ ~ Wishart(dof, scale⁻¹)."""
    scale: np.ndarray
    """(n, n)."""
    escape_chance: float = 0.0
    """The share of sweeps that draw one equation again, as in `escape`. It leaves the posterior as it is."""


class State(NamedTuple):
    coef: np.ndarray
    """(n, k), zero where excluded. With a steady state, the regressors are the lags alone."""
    indicator: np.ndarray
    """(n, k), int8."""
    coef_precision: np.ndarray
    """(n, k), of the prior."""
    sigma: np.ndarray
    """(n, n)."""
    error_precision: np.ndarray
    """(n, n): Σ⁻¹."""
    steady_state: np.ndarray
    """(n, q); q is zero without one."""


class Draws(NamedTuple):
    """As in `State`, led by an axis of draws. With a steady state, `coef` starts with Θ(1)Φ."""

    coef: np.ndarray
    indicator: np.ndarray
    sigma: np.ndarray
    steady_state: np.ndarray


@kernel(allocates=False)
def run(
    state: State,
    moments: Moments,
    prior: Prior,
    steady: SteadyState,
    work: Work,
    thin: int,
    kept: Draws,
    rng: np.random.Generator,
) -> bool:
    """Fill `kept` from every `thin`-th sweep, updating `state` in place. False if a factorisation fails.

    With a steady state, each sweep overwrites `moments`.
    """
    keep_loops_plain()
    coef, indicator, coef_precision, sigma, error_precision, level = state
    slab = Slab(prior.mean, coef_precision, prior.probability)
    count, width = coef.shape
    for sweep in range(len(kept.coef) * thin):
        if level.size:
            adjust_moments(level, steady, moments)

        start_sweep(coef, moments, work)
        for block in range(len(work.bounds) - 1):
            members = work.members[work.bounds[block] : work.bounds[block + 1]]
            size = block_likelihood(members, error_precision, work)
            partners = work.partners[int(PAIRINGS * rng.random())]
            if not draw_block(coef, indicator, slab, partners, size, work, rng):
                return False
            update_score(members, coef, moments, work)
        if rng.random() < prior.escape_chance:
            position = int(count * rng.random())
            members, partners = work.members[position : position + 1], work.partners[SPARE]
            mirror_partners(partners, int(width * rng.random()), width)
            _posterior_scale(coef, moments, prior, work)
            if not freed_likelihood(members[0], error_precision, work):
                return False
            if not draw_block(coef, indicator, slab, partners, width, work, rng):
                return False
            update_score(members, coef, moments, work)
        _draw_shrinkage(coef, indicator, coef_precision, prior, rng)

        _posterior_scale(coef, moments, prior, work)
        if not draw_wishart(work.products, prior.dof + moments.rows, error_precision, sigma, rng):
            return False

        if level.size and not draw_steady_state(level, coef, error_precision, steady, rng):
            return False
        if (sweep + 1) % thin == 0:
            _keep(state, kept, sweep // thin)
    return True


@subroutine
def _posterior_scale(coef: np.ndarray, moments: Moments, prior: Prior, work: Work) -> None:
    """Write the residual cross-products plus the prior's scale to the lower triangle of `work.products`."""
    keep_loops_plain()
    residual_products(coef, moments, work.score, work.products)
    for i in range(len(coef)):
        for j in range(i + 1):
            work.products[i, j] += prior.scale[i, j]


@subroutine
def _draw_shrinkage(
    coef: np.ndarray, indicator: np.ndarray, precision: np.ndarray, prior: Prior, rng: np.random.Generator
) -> None:
    """An excluded coefficient is integrated out, so its precision comes from the prior."""
    keep_loops_plain()
    for i in range(len(coef)):
        for a in range(prior.first_shrunk, coef.shape[1]):
            half = 0.5 * indicator[i, a]
            rate = prior.rate + half * (coef[i, a] - prior.mean[i, a]) ** 2
            precision[i, a] = max(rng.standard_gamma(prior.shape + half) / rate, SMALLEST_PRECISION)


@subroutine
def _keep(state: State, kept: Draws, draw: int) -> None:
    keep_loops_plain()
    count, width = state.coef.shape
    terms = state.steady_state.shape[1]
    for i in range(count):
        for a in range(width):
            kept.coef[draw, i, terms + a] = state.coef[i, a]
            kept.indicator[draw, i, terms + a] = state.indicator[i, a]
        for j in range(count):
            kept.sigma[draw, i, j] = state.sigma[i, j]
        for t in range(terms):
            implied = kept.steady_state[draw, i, t] = state.steady_state[i, t]
            for lag in range(width // count):
                for v in range(count):
                    implied -= state.coef[i, lag * count + v] * state.steady_state[v, t]
            kept.coef[draw, i, t] = implied
