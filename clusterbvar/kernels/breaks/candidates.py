"""Many candidate regimes at once: draw them, weigh them, and give the chosen ones coefficients."""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.breaks.annealing import Annealing, Regime, draw_coefficients, weigh
from clusterbvar.kernels.breaks.approximation import PackedPrior, SegmentFits
from clusterbvar.kernels.breaks.collapsed import empty_gaussian
from clusterbvar.kernels.breaks.segments import RunningSums, segment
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

    def __init__(
        self, rows: RunningSums, prior: PackedPrior, fits: SegmentFits, entry: np.ndarray, rungs: int
    ) -> None:
        size = prior.coef.shape[1]
        ladder = np.linspace(0, 1, rungs + 1) ** LADDER_POWER
        self.rows, self._segment_fits = rows, (rows, fits, entry)
        self._annealing = Annealing(prior, ladder, empty_gaussian(size, 2 * size), np.zeros((2, size)))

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
        _weigh_slots(candidates, slots, existing, self._segment_fits, self._annealing, rng)
        candidates.indicator[slots[:existing]] = kept

    def complete(self, regimes: State, edges: np.ndarray, count: int, rng: np.random.Generator) -> bool:
        """Draw the coefficients of the first `count` of `regimes`. False if a factorisation fails."""
        return _complete(regimes, edges, count, self.rows, self._annealing, rng)


@kernel(allocates=False)
def _weigh_slots(
    candidates: Candidates,
    slots: np.ndarray,
    existing: int,
    segment_fits: tuple[RunningSums, SegmentFits, np.ndarray],
    annealing: Annealing,
    rng: np.random.Generator,
) -> None:
    segments, log_weight, indicator, psi, psi_indicator = candidates
    rows, fits, entry = segment_fits
    for turn in range(len(slots)):
        slot, fresh = slots[turn], turn >= existing
        start, end = segments[slot, 0], segments[slot, 1]
        moments, e = segment(rows, start, end), entry[end, start]
        fit = SegmentFits(fits.products[e], fits.dof[e], fits.inclusion[e], fits.psi_inclusion[e])
        regime = Regime(indicator[slot], psi[slot], psi_indicator[slot])
        found = weigh(regime, moments, fit, annealing, fresh, rng)
        log_weight[slot] = found if found < np.inf else -np.inf


@kernel(allocates=False)
def _complete(
    regimes: State,
    edges: np.ndarray,
    count: int,
    rows: RunningSums,
    annealing: Annealing,
    rng: np.random.Generator,
) -> bool:
    coef, indicator, psi, psi_indicator = regimes
    for m in range(count):
        moments = segment(rows, edges[m], edges[m + 1])
        if not draw_coefficients(
            coef[m], Regime(indicator[m], psi[m], psi_indicator[m]), moments, annealing, rng
        ):
            return False
    return True
