"""The steady state Φ (n, q) of a VAR in deviations y − Φd: step 4 of Louzis (2015), after Villani (2009).

The q terms d and their lags span r dimensions of the sample: one for a constant, two with a trend. Φ moves
the data within that span alone, so its r coordinates stand in for the T rows, and nothing cancels.
"""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.gibbs.equations import Moments
from clusterbvar.kernels.gibbs.wishart import WishartErrors
from clusterbvar.kernels.jit import subroutine
from clusterbvar.kernels.simd import disable_loop_unrolling
from clusterbvar.kernels.variates import draw_gaussian


class SteadyStateBlock(NamedTuple):
    """The block of Φ under errors of constant covariance. With q = 0 it does nothing.

    Lag 0 is the date of the left-hand side.
    """

    steady_state: np.ndarray
    """(n, q), as are the `mean` and the `precision` of its prior."""
    mean: np.ndarray
    precision: np.ndarray
    history: np.ndarray
    """(dates, n + q): the variables and the terms."""
    values: np.ndarray
    """(r, p + 1, n): the coordinates of each variable at each lag."""
    terms: np.ndarray
    """(r, p + 1, q): those of each term."""
    outside: Moments
    """Of the part of the data outside the span."""
    deviations: np.ndarray
    """Room, (n + np,)."""
    design: np.ndarray
    """Room, (n, nq + 1)."""
    normal: np.ndarray
    """Room, (nq + 1, nq)."""

    def init(self, chain: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Draw Φ as if the whole sample were one observation: far apart, yet sane under a vague prior."""
        values, terms = np.hsplit(self.history, [len(self.mean)])
        level, root = np.empty(self.mean.shape), np.sqrt(self.precision)
        for i, series in enumerate(values.T):
            spread = np.linalg.norm(series - series.mean())
            design = np.vstack([terms / spread, np.diag(root[i])])
            target = np.append(series / spread, self.mean[i] * root[i]) + rng.standard_normal(len(design))
            lengths = np.linalg.norm(design, axis=0)
            level[i] = np.linalg.lstsq(design / lengths, target)[0] / lengths
        return {"steady_state": level}

    def load(self, errors: WishartErrors) -> None:
        if self.steady_state.size:
            _adjust_moments(self, errors.moments)

    def step(self, coef: np.ndarray, errors: WishartErrors, rng: np.random.Generator) -> bool:
        """Draw Φ by (A.6), from the regression Θ(L)y = Θ(L)Φd + ε of (A.8)."""
        disable_loop_unrolling()
        size, design, normal = self.steady_state.size, self.design, self.normal
        if not size:
            return True
        load_prior(self)
        for s in range(len(self.values)):
            filter_coordinate(self, s, coef)
            for i in range(len(coef)):
                for a in range(size):
                    weight = 0.0
                    for j in range(len(coef)):
                        weight += errors.error_precision[i, j] * design[j, a]
                    normal[size, a] += weight * design[i, size]
                    for b in range(a + 1):
                        normal[a, b] += weight * design[i, b]
        return draw_level(self, rng)


@subroutine
def _adjust_moments(steady: SteadyStateBlock, moments: Moments) -> None:
    """Write the cross-products of the deviations from the steady state to `moments`."""
    disable_loop_unrolling()
    values, terms, deviations, outside = steady.values, steady.terms, steady.deviations, steady.outside
    level, (count, width) = steady.steady_state, moments.cross.shape
    errors, lagged = deviations[:count], deviations[count:]
    for s in range(len(values)):
        for lag in range(values.shape[1]):
            for v in range(count):
                total = values[s, lag, v]
                for t in range(level.shape[1]):
                    total -= level[v, t] * terms[s, lag, t]
                deviations[lag * count + v] = total
        for i in range(count):
            for a in range(width):
                errors[i] -= moments.anchor[i, a] * lagged[a]
        _add_outer(moments.gram if s else outside.gram, lagged, lagged, moments.gram)
        _add_outer(moments.cross if s else outside.cross, errors, lagged, moments.cross)
        _add_outer(moments.outer if s else outside.outer, errors, errors, moments.outer)


@subroutine
def _add_outer(matrix: np.ndarray, left: np.ndarray, right: np.ndarray, total: np.ndarray) -> None:
    for a in range(len(left)):
        for b in range(len(right)):
            total[a, b] = matrix[a, b] + left[a] * right[b]


@subroutine(inline=True)
def load_prior(steady: SteadyStateBlock) -> None:
    """Start the normal equations of vec Φ: the precision's lower triangle, and below it the linear term."""
    size, normal = steady.steady_state.size, steady.normal
    for a in range(size):
        for b in range(a):
            normal[a, b] = 0.0
        normal[a, a] = steady.precision.flat[a]
        normal[size, a] = normal[a, a] * steady.mean.flat[a]


@subroutine(inline=True)
def filter_coordinate(steady: SteadyStateBlock, s: int, coef: np.ndarray) -> None:
    """For coordinate s, write to each row of `design` the slopes of Θ(L)Φd on vec Φ, and then Θ(L)y."""
    values, terms, design = steady.values, steady.terms, steady.design
    (count, term_count), size = steady.steady_state.shape, steady.steady_state.size
    for i in range(count):
        design[i, size] = values[s, 0, i]
        for v in range(count):
            for t in range(term_count):
                total = terms[s, 0, t] if v == i else 0.0
                for lag in range(1, values.shape[1]):
                    total -= coef[i, (lag - 1) * count + v] * terms[s, lag, t]
                design[i, v * term_count + t] = total
            for lag in range(1, values.shape[1]):
                design[i, size] -= coef[i, (lag - 1) * count + v] * values[s, lag, v]


@subroutine(inline=True)
def draw_level(steady: SteadyStateBlock, rng: np.random.Generator) -> bool:
    """Draw Φ from its normal equations. Return False if their factorisation fails."""
    size = steady.steady_state.size
    drawn = draw_gaussian(steady.normal, steady.normal[size], size, rng)
    for a in range(size):
        steady.steady_state.flat[a] = steady.normal[size, a]
    return drawn
