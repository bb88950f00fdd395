"""Draws of the break dates. M regimes have M + 1 `edges`: 0, the first rows of later regimes, and T.

Arrays of edges have room for the most regimes allowed, and repeat T to fill it.
"""

import numpy as np

from clusterbvar.kernels.breaks.segments import RunningSums
from clusterbvar.kernels.jit import kernel

SHIFT_ROWS = 12


def count_regimes(edges: np.ndarray) -> int:
    return int(edges.searchsorted(edges[-1]))


@kernel(allocates=False)
def _pick(terms: np.ndarray, count: int, rng: np.random.Generator) -> int:
    """Draw an index, given log weights: the winner of a race between exponential clocks."""
    winner, best = 0, -np.inf
    for a in range(count):
        if terms[a] > -np.inf:
            speed = terms[a] - np.log(rng.standard_exponential())
            if speed > best:
                winner, best = a, speed
    return winner


@kernel(allocates=False)
def draw_path(
    segments: np.ndarray,
    log_weight: np.ndarray,
    log_prior: np.ndarray,
    room: tuple[np.ndarray, np.ndarray],
    path: np.ndarray,
    rng: np.random.Generator,
) -> int:
    """Draw a chain of `segments` (N, 2) from row 0 to row T, by forward filtering and backward sampling.

    The log probability of a chain of M is ``log_prior[M - 1]`` plus their `log_weight`. `room` has arrays of
    shapes (M + 1, T + 1) and (N,). Returns the number of segments in `path`.
    """
    forward, terms = room
    most, rows = len(log_prior), forward.shape[1] - 1
    for a in range(forward.size):
        forward.flat[a] = -np.inf if a else 0.0
    for m in range(most):
        for a in range(len(segments)):
            term, total = forward[m, segments[a, 0]] + log_weight[a], forward[m + 1, segments[a, 1]]
            if term > -np.inf:
                forward[m + 1, segments[a, 1]] = np.logaddexp(term, total)
        terms[m] = forward[m + 1, rows] + log_prior[m]

    count, end = _pick(terms, most, rng) + 1, rows
    for m in range(count - 1, -1, -1):
        for a in range(len(segments)):
            terms[a] = forward[m, segments[a, 0]] + log_weight[a] if segments[a, 1] == end else -np.inf
        path[m] = _pick(terms, len(segments), rng)
        end = segments[path[m], 0]
    return count


@kernel(allocates=False)
def _log_density(rows: RunningSums, row: int, coef: np.ndarray, psi: np.ndarray, error: np.ndarray) -> float:
    """The log density of one row, without its determinant."""
    total = 0.0
    for j in range(len(psi)):
        value = rows.residual[row, j]
        for a in range(coef.shape[1]):
            value -= (coef[j, a] - rows.latest.anchor[j, a]) * rows.x[row, a]
        error[j], shock = value, 0.0
        for i in range(j + 1):
            shock += psi[i, j] * error[i]
        total -= 0.5 * shock**2
    return total


@kernel(allocates=False)
def shift_edge(
    edges: np.ndarray,
    edge: int,
    rows: RunningSums,
    regimes: tuple[np.ndarray, np.ndarray],
    room: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Draw one break given the coefficients and Ψ of the `regimes`, within a randomly placed block of rows.

    `room` holds SHIFT_ROWS + n values.
    """
    coef, psi = regimes
    terms, error = room[:SHIFT_ROWS], room[SHIFT_ROWS:]
    block = edges[edge] - int(rng.random() * SHIFT_ROWS)
    first, last = max(block, edges[edge - 1] + 1), min(block + SHIFT_ROWS, edges[edge + 1])
    log_ratio = 0.0
    for j in range(psi.shape[1]):
        log_ratio += np.log(psi[edge - 1, j, j] / psi[edge, j, j])
    terms[0] = 0.0
    for row in range(first, last - 1):
        before = _log_density(rows, row, coef[edge - 1], psi[edge - 1], error)
        after = _log_density(rows, row, coef[edge], psi[edge], error)
        terms[row - first + 1] = terms[row - first] + log_ratio + before - after
    edges[edge] = first + _pick(terms, last - first, rng)
