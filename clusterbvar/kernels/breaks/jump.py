"""The reversible jump between partitions: propose new breaks, then a regime for each new segment.

The proposal of the breaks is reversible for the guide's approximate posterior, so the prior of the
partition cancels, and the acceptance ratio compares the changed segments' weights with their guessed evidence.
"""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.breaks.annealing import draw_coefficients, weigh
from clusterbvar.kernels.breaks.collapsed import System, system_for
from clusterbvar.kernels.breaks.dates import Trellis, propose_edges, trellis_for
from clusterbvar.kernels.breaks.approximation import Fits, Menu
from clusterbvar.kernels.breaks.guide import Guide
from clusterbvar.kernels.breaks.segments import Rows, segment
from clusterbvar.kernels.gibbs.ssvs import State
from clusterbvar.kernels.linalg import step


class Search(NamedTuple):
    """What jumps need, for at most M regimes. Nothing in it lasts from one jump to the next."""

    guide: Guide
    menu: Menu
    log_prior: np.ndarray
    """(M,): of any one partition into 1, 2, ... regimes."""
    ladder: np.ndarray
    """The powers of the annealing."""
    trellis: Trellis
    system: System
    odds: np.ndarray
    edges: np.ndarray
    """(M + 1,): of the proposal."""
    regimes: State
    """(M + 1, ...): of the proposal, and a spare."""


def search_for(guide: Guide, menu: Menu, log_prior: np.ndarray, rungs: int) -> Search:
    equations, size, room = len(menu.psi), menu.coef.shape[1], len(log_prior) + 1
    regimes = State(
        np.zeros((room, equations, size // equations)),
        np.zeros((room, equations, size // equations), dtype=np.int8),
        np.zeros((room, equations, equations)),
        np.tile(np.eye(equations, dtype=np.int8), (room, 1, 1)),
    )
    return Search(
        guide,
        menu,
        log_prior,
        np.linspace(0, 1, rungs + 1) ** 2,
        trellis_for(len(guide.log_evidence) - 1),
        system_for(size, size * (rungs - 1)),
        np.zeros((2, size)),
        np.zeros(room, dtype=np.int64),
        regimes,
    )


@step
def count_regimes(edges: np.ndarray) -> int:
    """The edges that are not in use repeat the last."""
    count = 1
    while edges[count] < edges[-1]:
        count += 1
    return count


@step
def regime_at(regimes: State, m: int) -> State:
    return State(regimes.coef[m], regimes.indicator[m], regimes.psi[m], regimes.psi_indicator[m])


@step
def _copy(source: State, m: int, target: State, place: int) -> None:
    for i in range(source.coef.shape[1]):
        for a in range(source.coef.shape[2]):
            target.coef[place, i, a] = source.coef[m, i, a]
            target.indicator[place, i, a] = source.indicator[m, i, a]
        for j in range(source.coef.shape[1]):
            target.psi[place, i, j] = source.psi[m, i, j]
            target.psi_indicator[place, i, j] = source.psi_indicator[m, i, j]


@step
def _find(edges: np.ndarray, count: int, start: int, end: int) -> int:
    """The regime that spans just these rows, or −1."""
    for m in range(count):
        if edges[m] == start and edges[m + 1] == end:
            return m
    return -1


@step
def jump(regimes: State, edges: np.ndarray, rows: Rows, search: Search, rng: np.random.Generator) -> bool:
    """Offer `regimes` (M, ...) and their `edges` (M + 1,) another partition. True if they take it."""
    guide, menu, log_prior, ladder, trellis, system, odds, new_edges, proposal = search
    count, spare, fits = count_regimes(edges), len(log_prior), guide.fits
    new_count = propose_edges(edges, count, guide.log_evidence, guide.freedom, log_prior, trellis, new_edges, rng)
    if new_count == 0:
        return False

    log_ratio, changed = 0.0, False
    for turn in range(count + new_count):
        fresh = turn >= count
        m = turn - count * fresh
        own, other = (new_edges, edges) if fresh else (edges, new_edges)
        start, end = own[m], own[m + 1]
        if _find(other, count if fresh else new_count, start, end) >= 0:
            continue
        if not fresh:
            _copy(regimes, m, proposal, spare)
        entry = guide.entry[end, start]
        fit = Fits(fits.products[entry], fits.dof[entry], fits.inclusion[entry], fits.psi_inclusion[entry])
        regime, moments = regime_at(proposal, m if fresh else spare), segment(rows, start, end)
        surprise = weigh(regime, moments, fit, menu, ladder, fresh, system, odds, rng)
        surprise -= guide.log_evidence[end, start]
        log_ratio, changed = log_ratio + (surprise if fresh else -surprise), True
    if not (changed and rng.standard_exponential() > -log_ratio):
        return False

    for m in range(new_count):
        start, end = new_edges[m], new_edges[m + 1]
        kept = _find(edges, count, start, end)
        if kept >= 0:
            _copy(regimes, kept, proposal, m)
        elif not draw_coefficients(regime_at(proposal, m), segment(rows, start, end), menu, system, rng):
            return False
    for m in range(new_count):
        _copy(proposal, m, regimes, m)
    for m in range(len(edges)):
        edges[m] = new_edges[min(m, new_count)]
    return True
