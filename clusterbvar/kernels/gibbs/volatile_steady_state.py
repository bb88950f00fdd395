"""The steady state under volatility, where each shock weighs the dates in its own way."""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.gibbs.steady_state import SteadyStateBlock, draw_level, filter_coordinate, load_prior
from clusterbvar.kernels.gibbs.volatile import VolatileErrors, dot
from clusterbvar.kernels.jit import subroutine
from clusterbvar.kernels.simd import LANES, disable_loop_unrolling, load, store


class VolatileSteadyState(NamedTuple):
    """The block of Φ beside `VolatileErrors`. With q = 0 it does nothing."""

    plain: SteadyStateBlock
    basis: np.ndarray
    """(r, T), padded: the orthonormal basis in which `plain` has its coordinates."""
    offsets: np.ndarray
    """(p + 1,): how many dates before the left-hand side each lag lies."""
    deviations: np.ndarray
    """Room, (n, dates of the history)."""
    slopes: np.ndarray
    """Room, (r, n, nq): of each shock on vec Φ, in each coordinate."""

    def init(self, chain: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        return self.plain.init(chain, rng)

    def load(self, errors: VolatileErrors) -> None:
        if self.plain.steady_state.size:
            _subtract_steady_state(self, errors)

    def step(self, coef: np.ndarray, errors: VolatileErrors, rng: np.random.Generator) -> bool:
        """Draw Φ from the weighted regression of the shocks on their `slopes`."""
        disable_loop_unrolling()
        plain, basis, slopes, weighted = self.plain, self.basis, self.slopes, errors.rows.spare
        level, normal, weights = plain.steady_state, plain.normal, errors.volatility.weights
        size = level.size
        if not size:
            return True
        load_prior(plain)
        _find_slopes(self, coef, errors.root.psi)
        for j in range(len(coef)):
            for s in range(len(basis)):
                for t in range(0, len(weighted), LANES):
                    store(weighted, (t,), load(weights, (min(j, len(weights) - 1), t)) * load(basis, (s, t)))
                # What the shock would be at Φ = 0, and how that depends on Φ, both projected on `weighted`.
                target, effect = dot(weighted, errors.rows.shocks[j]), plain.design[0]
                for a in range(size):
                    effect[a] = 0.0
                for other in range(len(basis)):
                    overlap = dot(weighted, basis[other])
                    for a in range(size):
                        effect[a] += overlap * slopes[other, j, a]
                for a in range(size):
                    target += effect[a] * level.flat[a]
                for a in range(size):
                    normal[size, a] += slopes[s, j, a] * target
                    for b in range(a + 1):
                        normal[a, b] += slopes[s, j, a] * effect[b]
        return draw_level(plain, rng)


@subroutine
def _subtract_steady_state(steady: VolatileSteadyState, errors: VolatileErrors) -> None:
    """Write the deviations from the steady state to the rows of the regression."""
    disable_loop_unrolling()
    level, history, deviations = steady.plain.steady_state, steady.plain.history, steady.deviations
    rows, count, offsets = errors.rows, len(level), steady.offsets
    for v in range(count):
        for t in range(len(history)):
            deviations[v, t] = history[t, v]
            for term in range(level.shape[1]):
                deviations[v, t] -= level[v, term] * history[t, count + term]
        for t in range(len(rows.x)):
            rows.y[v, t] = deviations[v, offsets[-1] + t]
        for lag in range(1, len(offsets)):
            a, first = (lag - 1) * count + v, offsets[-1] - offsets[lag]
            for t in range(len(rows.x)):
                rows.x[t, a] = rows.regressors[a, t] = deviations[v, first + t]


@subroutine
def _find_slopes(steady: VolatileSteadyState, coef: np.ndarray, psi: np.ndarray) -> None:
    disable_loop_unrolling()
    for s in range(len(steady.slopes)):
        filter_coordinate(steady.plain, s, coef)
        for j in range(len(psi)):
            for a in range(steady.slopes.shape[2]):
                total = 0.0
                for i in range(j + 1):
                    total += psi[i, j] * steady.plain.design[i, a]
                steady.slopes[s, j, a] = total
