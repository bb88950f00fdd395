"""The steady state Φ (n, q) of a VAR in deviations y − Φd: step 4 of Louzis (2015), after Villani (2009).

The q terms d and their lags span r dimensions of the sample: one for a constant, two with a trend. Φ moves
the data within that span alone, so its r coordinates stand in for the T rows, and nothing cancels.
"""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.gibbs.equations import Moments
from clusterbvar.kernels.jit import subroutine
from clusterbvar.kernels.simd import keep_loops_plain
from clusterbvar.kernels.variates import draw_gaussian


class SteadyState(NamedTuple):
    """The prior, the data and room to work. Lag 0 is the date of the left-hand side."""

    mean: np.ndarray
    """(n, q)."""
    precision: np.ndarray
    """(n, q)."""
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


@subroutine
def adjust_moments(level: np.ndarray, steady: SteadyState, moments: Moments) -> None:
    """Write the cross-products of the deviations from the steady state `level` to `moments`."""
    keep_loops_plain()
    values, terms, deviations, outside = steady.values, steady.terms, steady.deviations, steady.outside
    count, width = moments.cross.shape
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


@subroutine
def draw_steady_state(
    level: np.ndarray,
    coef: np.ndarray,
    error_precision: np.ndarray,
    steady: SteadyState,
    rng: np.random.Generator,
) -> bool:
    """Draw Φ by (A.6), from the regression Θ(L)y = Θ(L)Φd + ε of (A.8). False if a factorisation fails."""
    keep_loops_plain()
    values, terms, design = steady.values, steady.terms, steady.design
    count, term_count = level.shape
    size = count * term_count
    precision, linear = steady.normal, steady.normal[size]
    for a in range(size):
        for b in range(a):
            precision[a, b] = 0.0
        precision[a, a] = steady.precision[a // term_count, a % term_count]
        linear[a] = precision[a, a] * steady.mean[a // term_count, a % term_count]

    for s in range(len(values)):
        for i in range(count):  # row i of Θ(L)Φd by vec Φ, then that of Θ(L)y
            design[i, size] = values[s, 0, i]
            for v in range(count):
                for t in range(term_count):
                    total = terms[s, 0, t] if v == i else 0.0
                    for lag in range(1, values.shape[1]):
                        total -= coef[i, (lag - 1) * count + v] * terms[s, lag, t]
                    design[i, v * term_count + t] = total
                for lag in range(1, values.shape[1]):
                    design[i, size] -= coef[i, (lag - 1) * count + v] * values[s, lag, v]
        for i in range(count):
            for a in range(size):
                weight = 0.0
                for j in range(count):
                    weight += error_precision[i, j] * design[j, a]
                linear[a] += weight * design[i, size]
                for b in range(a + 1):
                    precision[a, b] += weight * design[i, b]

    if not draw_gaussian(precision, linear, size, rng):
        return False
    for a in range(size):
        level[a // term_count, a % term_count] = linear[a]
    return True
