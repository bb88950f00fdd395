"""Moves of the break dates. M regimes have M + 1 `edges`: 0, the first rows of later regimes, and T."""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.breaks.segments import Rows
from clusterbvar.kernels.linalg import step

# The most breaks that one proposal takes away, or puts in.
MOST_FREE = 3
SHIFT_ROWS = 12
NEAR_ROWS, NEAR_SHARE = 3, 0.2
# A term this far below the largest of a sum, in logs, is lost to rounding.
NEGLIGIBLE = -37.0


class Trellis(NamedTuple):
    """Room for paths through the rows that may be edges: its nodes."""

    nodes: np.ndarray
    """(T + 1, 3): each node's row, whether a path may skip it, and the last node before it that none may."""
    forward: np.ndarray
    """(MOST_FREE + 1, T + 1): the log weight of all paths to each node, by their number of free breaks."""
    terms: np.ndarray
    """(T + 1 or more,): of one sum."""


def trellis_for(rows: int) -> Trellis:
    nodes = np.zeros((rows + 1, 3), dtype=np.int64)
    return Trellis(nodes, np.zeros((MOST_FREE + 1, rows + 1)), np.zeros(rows + MOST_FREE + 1))


@step
def _accumulate(terms: np.ndarray, count: int) -> float:
    """Turn logs into running sums of weights, on any scale, and return the log of their true total."""
    largest = -np.inf
    for a in range(count):
        largest = max(largest, terms[a])
    total = 0.0
    for a in range(count):
        if terms[a] - largest > NEGLIGIBLE:
            total += np.exp(terms[a] - largest)
        terms[a] = total
    return largest + np.log(total)


@step
def _pick(terms: np.ndarray, count: int, rng: np.random.Generator) -> int:
    """Draw an index, given log weights."""
    _accumulate(terms, count)
    threshold, index = rng.random() * terms[count - 1], 0
    while index < count - 1 and terms[index] <= threshold:
        index += 1
    return index


@step
def _lay_nodes(
    edges: np.ndarray, count: int, freedom: np.ndarray, nodes: np.ndarray, rng: np.random.Generator
) -> tuple[int, int]:
    """Free some rows of a window, with no regard to the edges. Counts the nodes and the breaks set free."""
    rows = edges[count]
    width = 2.0 + rows * rng.random() ** 2
    left = rng.random() * (rows + 0.5 * width) - 0.75 * width
    size, fixed, edge, freed = 0, 0, 0, 0
    for row in range(rows + 1):
        free = left < row < left + width and rng.random() < freedom[row]
        is_edge = row == edges[edge]
        edge += is_edge
        freed += is_edge and free
        if free or is_edge:
            nodes[size, 0], nodes[size, 1], nodes[size, 2] = row, free, fixed
            fixed = fixed if free else size
            size += 1
    return size, freed


@step
def _arrivals(trellis: Trellis, log_evidence: np.ndarray, node: int, breaks: int) -> int:
    """Write the log weights of coming to `node` from each earlier one, after so many free breaks."""
    nodes, forward, terms = trellis
    first, end = nodes[node, 2], nodes[node, 0]
    count = node - first if breaks else 1
    for a in range(count):
        terms[a] = forward[breaks, first + a] + log_evidence[end, nodes[first + a, 0]]
    return count


@step
def propose_edges(
    edges: np.ndarray,
    count: int,
    log_evidence: np.ndarray,
    freedom: np.ndarray,
    log_prior: np.ndarray,
    trellis: Trellis,
    proposed: np.ndarray,
    rng: np.random.Generator,
) -> int:
    """Redraw the breaks within a window, as if `log_evidence` (by end and start) were exact.

    That is a Gibbs step for the approximate posterior of the partition, so it may split, merge or shift.
    ``log_prior[M - 1]`` is the prior of any one partition into M regimes. Returns the number of regimes
    in `proposed`, or 0 for no proposal.
    """
    nodes, forward, terms = trellis
    size, freed = _lay_nodes(edges, count, freedom, nodes, rng)
    if freed > MOST_FREE:
        return 0
    most = min(MOST_FREE, len(log_prior) - count + freed)
    for breaks in range(most + 1):
        forward[breaks, 0] = -np.inf if breaks else 0.0
        for node in range(1, size):
            earlier = breaks - nodes[node, 1]
            forward[breaks, node] = -np.inf
            if earlier >= 0:
                forward[breaks, node] = _accumulate(terms, _arrivals(trellis, log_evidence, node, earlier))

    for breaks in range(most + 1):
        terms[breaks] = forward[breaks, size - 1] + log_prior[count - freed + breaks - 1]
    breaks = _pick(terms, most + 1, rng)
    regimes, node = count - freed + breaks, size - 1
    for edge in range(regimes, 0, -1):
        proposed[edge] = nodes[node, 0]
        breaks -= nodes[node, 1]
        node = nodes[node, 2] + _pick(terms, _arrivals(trellis, log_evidence, node, breaks), rng)

    # Most proposals only nudge the breaks, as `shift_edge` does for far less. This rule is symmetric.
    near = regimes == count
    for edge in range(min(regimes, count)):
        near &= abs(proposed[edge] - edges[edge]) <= NEAR_ROWS
    return 0 if near and rng.random() > NEAR_SHARE else regimes


@step
def _log_density(rows: Rows, row: int, coef: np.ndarray, psi: np.ndarray, error: np.ndarray) -> float:
    """Of one row, but for the determinant."""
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


@step
def shift_edge(
    edges: np.ndarray,
    edge: int,
    rows: Rows,
    coef: np.ndarray,
    psi: np.ndarray,
    trellis: Trellis,
    rng: np.random.Generator,
) -> None:
    """Draw one break given the parameters (regime, ...) on either side, within a blindly placed block."""
    terms, error = trellis.terms, trellis.forward[0]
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
