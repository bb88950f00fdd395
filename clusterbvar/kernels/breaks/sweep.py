"""The whole sampler: jump to other breaks, shift each break, then update each regime as an SSVS VAR."""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.breaks.dates import shift_edge
from clusterbvar.kernels.breaks.jump import Search, count_regimes, jump, regime_at
from clusterbvar.kernels.breaks.segments import Rows, segment
from clusterbvar.kernels.gibbs.equations import Work
from clusterbvar.kernels.gibbs.ssvs import Prior, State, sweep
from clusterbvar.kernels.linalg import step
from clusterbvar.kernels.variates import covariance_from_root


class Record(NamedTuple):
    """D draws with at most M regimes. A regime is a row of F values: B, γ, Ψ, ω and Σ, one after another."""

    edges: np.ndarray
    """(D, M + 1)."""
    rate: np.ndarray
    """(D,): the chance of a break at any one date, q."""
    regimes: np.ndarray
    """(D, M, F), where those that a draw lacks are left alone; or (D, 1, F), for the last regime."""
    sums: np.ndarray
    """(M(M + 1)/2, 2, F): of values and squares over draws; the regime of one, those of two, and so on."""


@step
def _flatten(regime: State, root: np.ndarray, sigma: np.ndarray, row: np.ndarray) -> None:
    equations, width = regime.coef.shape
    size, square = equations * width, equations * equations
    for i in range(equations):
        for a in range(width):
            row[i * width + a], row[size + i * width + a] = regime.coef[i, a], regime.indicator[i, a]
        for j in range(equations):
            row[2 * size + i * equations + j] = root[j, i] = regime.psi[i, j]
            row[2 * size + square + i * equations + j] = regime.psi_indicator[i, j]
    covariance_from_root(root, sigma)
    for a in range(square):
        row[2 * size + 2 * square + a] = sigma.flat[a]


@step
def run(
    regimes: State,
    edges: np.ndarray,
    rows: Rows,
    prior: Prior,
    staying: tuple[float, float],
    search: Search,
    jumps: int,
    work: Work,
    thin: int,
    record: Record,
    rng: np.random.Generator,
) -> bool:
    """Fill `record` from every `thin`-th sweep; if it has no room, make `thin` sweeps and keep nothing.

    A sweep offers so many `jumps`, and with none the breaks stay where they are. `staying` is the Beta
    prior of 1 − q. False if a factorisation fails.
    """
    for draw in range(max(len(record.rate), 1)):
        count = count_regimes(edges)
        for _ in range(thin):
            for _ in range(jumps):
                jump(regimes, edges, rows, search, rng)
            count = count_regimes(edges)
            for edge in range(1, count * (jumps > 0)):
                shift_edge(edges, edge, rows, regimes.coef, regimes.psi, search.trellis, rng)
            for m in range(count):
                if not sweep(regime_at(regimes, m), segment(rows, edges[m], edges[m + 1]), prior, work, rng):
                    return False
        if len(record.rate) == 0:
            break

        stays = rng.standard_gamma(staying[0] + edges[-1] - count)
        breaks = rng.standard_gamma(staying[1] + count - 1)
        record.rate[draw] = breaks / (stays + breaks)
        for m in range(len(edges)):
            record.edges[draw, m] = edges[m]
        for m in range(count):
            row, sums = record.regimes[draw, min(m, record.regimes.shape[1] - 1)], record.sums
            _flatten(regime_at(regimes, m), work.products, rows.latest.outer, row)
            for a in range(len(row)):
                sums[count * (count - 1) // 2 + m, 0, a] += row[a]
                sums[count * (count - 1) // 2 + m, 1, a] += row[a] ** 2
    return True
