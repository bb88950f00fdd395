"""Redraw the whole partition, the number of regimes included, from a pool of N candidate regimes.

The chain's own M regimes fill M of the slots, and follow the posterior. The others hold independent draws
from the proposal. Given all slots, the chance that some M of them, which tile the sample, are the chain's own
is proportional to

    prior(partition) × Π (importance weight of each) / (N (N − 1) ... (N − M + 1)),

so drawing from that is a Gibbs step, exact whatever the proposal. The pool is part of the chain's state,
and is renewed a few slots at a time. Its many weights average out one another's noise.
"""

import numpy as np

from clusterbvar.kernels.breaks.candidates import Annealer, Candidates
from clusterbvar.kernels.breaks.dates import count_regimes, draw_path
from clusterbvar.kernels.gibbs.ssvs import State


class PartitionSampler:
    """The moves of the partition, for any chain.

    `chance` (T + 1, T + 1) is the probability of proposing each segment, by end and start.
    ``log_prior[M - 1]`` is the prior of any one partition into M regimes.
    """

    def __init__(self, annealer: Annealer, chance: np.ndarray, log_prior: np.ndarray, slots: int) -> None:
        self.annealer, self.slots, self._chance = annealer, slots, chance
        self._segments = np.argwhere(chance)[:, ::-1]
        self._cumulative = np.cumsum(chance[chance > 0])[:-1]
        self._log_prior = log_prior - np.cumsum(np.log(slots - np.arange(len(log_prior))))
        self._room = np.zeros((len(log_prior) + 1, len(chance))), np.zeros(slots)

    def new_pool(self, rng: np.random.Generator) -> Candidates:
        """A chain may take any slots of it as its own."""
        pool, slots = self.annealer.empty(self.slots), np.arange(self.slots)
        self._renew(pool, slots[:0], slots, rng)
        return pool

    def redraw(
        self,
        regimes: State,
        edges: np.ndarray,
        pool: Candidates,
        path: np.ndarray,
        stale: np.ndarray,
        rng: np.random.Generator,
    ) -> bool:
        """Renew the `stale` slots, then `regimes` (M, ...), their `edges` (M + 1,) and their slots, `path`.

        False if a factorisation fails.
        """
        count = count_regimes(edges)
        own = path[:count]
        pool.segments[own, 0], pool.segments[own, 1] = edges[:count], edges[1 : count + 1]
        for held, current in zip(pool[2:], regimes[1:], strict=True):
            held[own] = current[:count]
        self._renew(pool, own, stale[(stale[:, None] != own).all(axis=1)], rng)
        if pool.log_weight[own].min() == -np.inf:  # what cannot be proposed cannot be left this way either
            return True

        count = draw_path(pool.segments, pool.log_weight, self._log_prior, self._room, path, rng)
        own = path[:count]
        edges[:count], edges[count:] = pool.segments[own, 0], edges[-1]
        for held, current in zip(pool[2:], regimes[1:], strict=True):
            current[:count] = held[own]
        return self.annealer.complete(regimes, edges, count, rng)

    def _renew(self, pool: Candidates, own: np.ndarray, stale: np.ndarray, rng: np.random.Generator) -> None:
        pool.segments[stale] = self._segments[self._cumulative.searchsorted(rng.random(len(stale)))]
        slots = np.concatenate([own, stale])
        self.annealer.weigh(pool, slots, len(own), rng)
        starts, ends = pool.segments[slots].T
        pool.log_weight[slots] -= np.log(self._chance[ends, starts])
