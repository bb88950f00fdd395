"""Gibbs iterations at a fixed number of regimes: shift each break, then update each regime as an SSVS VAR."""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.breaks.dates import shift_edge
from clusterbvar.kernels.breaks.segments import RunningSums, segment
from clusterbvar.kernels.gibbs.equations import Work
from clusterbvar.kernels.gibbs.ssvs import SSVSPrior, State, iterate_regime
from clusterbvar.kernels.jit import kernel
from clusterbvar.kernels.variates import covariance_from_root


class BreaksModel(NamedTuple):
    """What stays the same through a chain."""

    rows: RunningSums
    prior: SSVSPrior
    staying: tuple[float, float]
    """The Beta prior of 1 − q."""
    work: Work
    shift_room: np.ndarray
    """Room for `shift_edge`. If it is empty, the breaks stay where they are."""


class RegimeDraws(NamedTuple):
    """D draws with at most M regimes. A regime is a row of F values: B, γ, Ψ, ω and Σ, one after another."""

    edges: np.ndarray
    """(D, M + 1)."""
    rate: np.ndarray
    """(D,): the chance of a break at any one date, q."""
    regimes: np.ndarray
    """(D, M, F), where those that a draw lacks are left alone; or (D, 1, F), for the last regime."""
    sums: np.ndarray
    """(M(M + 1)/2, 2, F): of values and squares over draws; the regime of one, those of two, and so on."""


@kernel(allocates=False)
def _flatten(regimes: State, m: int, root: np.ndarray, sigma: np.ndarray, row: np.ndarray) -> None:
    equations, width = regimes.coef.shape[1:]
    size, square = equations * width, equations * equations
    for i in range(equations):
        for a in range(width):
            row[i * width + a], row[size + i * width + a] = regimes.coef[m, i, a], regimes.indicator[m, i, a]
        for j in range(equations):
            row[2 * size + i * equations + j] = root[j, i] = regimes.psi[m, i, j]
            row[2 * size + square + i * equations + j] = regimes.psi_indicator[m, i, j]
    covariance_from_root(root, sigma)
    for a in range(square):
        row[2 * size + 2 * square + a] = sigma.flat[a]


@kernel(allocates=False)
def run(
    regimes: State,
    partition: tuple[np.ndarray, int],
    model: BreaksModel,
    iterations: tuple[int, int, int],
    record: RegimeDraws,
    rng: np.random.Generator,
) -> bool:
    """Update the `regimes` (M, ...) that a `partition`, its edges and their count, uses.

    `iterations` holds the first number, the end and the thinning. The kept iterations go to their places in
    `record`, if that has room. Returns False if a factorisation fails.
    """
    (edges, count), (rows, prior, staying, work, shift_room), thin = partition, model, iterations[2]
    coef, indicator, psi, psi_indicator = regimes
    for number in range(iterations[0], iterations[1]):
        for edge in range(1, count if len(shift_room) else 1):
            shift_edge(edges, edge, rows, (coef, psi), shift_room, rng)
        for m in range(count):
            regime = State(coef[m], indicator[m], psi[m], psi_indicator[m])
            if not iterate_regime(regime, segment(rows, edges[m], edges[m + 1]), prior, work, rng):
                return False

        draw = number // thin
        if (number + 1) % thin or draw >= len(record.rate):
            continue
        stays = rng.standard_gamma(staying[0] + edges[-1] - count)
        breaks = rng.standard_gamma(staying[1] + count - 1)
        record.rate[draw] = breaks / (stays + breaks)
        for m in range(len(edges)):
            record.edges[draw, m] = edges[m]
        for m in range(count):
            row, sums = record.regimes[draw, min(m, record.regimes.shape[1] - 1)], record.sums
            _flatten(regimes, m, work.products, rows.latest.outer, row)
            for a in range(len(row)):
                sums[count * (count - 1) // 2 + m, 0, a] += row[a]
                sums[count * (count - 1) // 2 + m, 1, a] += row[a] ** 2
    return True
