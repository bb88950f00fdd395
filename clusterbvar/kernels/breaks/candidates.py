"""Many candidate regimes at once: draw them, weigh them, and give the chosen ones coefficients."""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.breaks.annealing import draw_coefficients, weigh
from clusterbvar.kernels.breaks.approximation import Fits, Menu
from clusterbvar.kernels.breaks.collapsed import System, system_for
from clusterbvar.kernels.breaks.segments import Rows, segment
from clusterbvar.kernels.gibbs.ssvs import State
from clusterbvar.kernels.jit import kernel

# The annealing's steps grow, since the first ones must weed out the guesses that are far off.
LADDER_POWER = 1.5


class Candidates(NamedTuple):
    """N slots, each with a segment of rows and a regime for it that lacks only its coefficients."""

    segments: np.ndarray
    """(N, 2): start and end."""
    log_weight: np.ndarray
    """(N,)."""
    indicator: np.ndarray
    """(N, n, k): as in `State`, and so are the next two."""
    psi: np.ndarray
    psi_indicator: np.ndarray


class Annealer:
    """Proposes regimes from `fits`, of which ``entry[end, start]`` serves each segment."""

    def __init__(self, rows: Rows, menu: Menu, fits: Fits, entry: np.ndarray, rungs: int) -> None:
        size = menu.coef.shape[1]
        self.rows, self._menu, self._system = rows, menu, system_for(size, 2 * size)
        ladder = np.linspace(0, 1, rungs + 1) ** LADDER_POWER
        self._tools = rows, menu, fits, entry, ladder, self._system, np.zeros((2, size))

    def empty(self, count: int) -> Candidates:
        equations, width = self.rows.latest.anchor.shape
        return Candidates(
            np.zeros((count, 2), dtype=np.int64),
            np.zeros(count),
            np.zeros((count, equations, width), dtype=np.int8),
            np.zeros((count, equations, equations)),
            np.tile(np.eye(equations, dtype=np.int8), (count, 1, 1)),
        )

    def weigh(
        self, candidates: Candidates, slots: np.ndarray, existing: int, rng: np.random.Generator
    ) -> None:
        """Weigh the regimes in the `existing` first of `slots`, and propose new ones in the rest.

        A proposal's expected weight is its segment's evidence. A failed factorisation weighs nothing.
        """
        kept = candidates.indicator[slots[:existing]]
        _weigh_slots(candidates, slots, existing, *self._tools, rng)
        candidates.indicator[slots[:existing]] = kept

    def complete(self, regimes: State, edges: np.ndarray, count: int, rng: np.random.Generator) -> bool:
        """Draw the coefficients of the first `count` of `regimes`. False if a factorisation fails."""
        return _complete(regimes, edges, count, self.rows, self._menu, self._system, rng)


@kernel(allocates=False)
def _weigh_slots(
    candidates: Candidates,
    slots: np.ndarray,
    existing: int,
    rows: Rows,
    menu: Menu,
    fits: Fits,
    entry: np.ndarray,
    ladder: np.ndarray,
    system: System,
    odds: np.ndarray,
    rng: np.random.Generator,
) -> None:
    segments, log_weight, indicator, psi, psi_indicator = candidates
    for turn in range(len(slots)):
        slot, fresh = slots[turn], turn >= existing
        start, end = segments[slot, 0], segments[slot, 1]
        moments, e = segment(rows, start, end), entry[end, start]
        fit = Fits(fits.products[e], fits.dof[e], fits.inclusion[e], fits.psi_inclusion[e])
        found = weigh(
            indicator[slot],
            psi[slot],
            psi_indicator[slot],
            moments,
            fit,
            menu,
            ladder,
            fresh,
            system,
            odds,
            rng,
        )
        log_weight[slot] = found if found < np.inf else -np.inf


@kernel(allocates=False)
def _complete(
    regimes: State,
    edges: np.ndarray,
    count: int,
    rows: Rows,
    menu: Menu,
    system: System,
    rng: np.random.Generator,
) -> bool:
    coef, indicator, psi, _ = regimes
    for m in range(count):
        moments = segment(rows, edges[m], edges[m + 1])
        if not draw_coefficients(coef[m], indicator[m], psi[m], moments, menu, system, rng):
            return False
    return True
