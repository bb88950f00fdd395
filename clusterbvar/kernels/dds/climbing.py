"""Follow the most probable models from step to step, by local search.

Particles find typical models, which in a large space are far less probable than the best. So the best have a
search of their own: the neighbours of each leading model are scored, until no new model leads.
"""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.dds.evaluation import SETUP_STEPS, ScoredModels, Scorer
from clusterbvar.kernels.simd import TILE

_KEPT = 200
# Each member can be swapped for each other candidate, which is too dear in a large model.
_MAX_SIZE_FOR_SWAPS = 10


class Shortlist(NamedTuple):
    """All that the local search carries from one tile of steps to the next."""

    members: np.ndarray
    shrinkage: np.ndarray
    credit: float = 0.0
    """The filter steps that it may still spend."""


def first_shortlist(scorer: Scorer) -> Shortlist:
    """Return the empty subset at every λ."""
    grid = len(scorer.space.shrinkage)
    return Shortlist(np.zeros((grid, scorer.space.candidates), dtype=bool), np.arange(grid))


class LocalSearch:
    """The search for the `top` models within one tile of steps. Each step adds a `budget` of filter steps."""

    def __init__(self, scorer: Scorer, shortlist: Shortlist, tile: int, budget: float, top: int) -> None:
        self.scorer, self.tile, self.budget, self.top = scorer, tile, budget, top
        self.models, self.credit = scorer(shortlist.members, shortlist.shrinkage, tile), shortlist.credit
        self._seen = set(_keys(shortlist.members, shortlist.shrinkage))
        self._flipped: set[int] = set()
        self._swapped: set[int] = set()

    @property
    def shortlist(self) -> Shortlist:
        kept = self._leaders(TILE - 1, _KEPT)
        return Shortlist(self.models.members[kept], self.models.shrinkage[kept], self.credit)

    def best(self, step: int) -> ScoredModels:
        """Return the `top` models before this `step` of the tile, the best first."""
        self.credit += self.budget
        while True:
            leaders = self._leaders(step, self.top)
            if self.credit <= 0 and len(leaders) >= self.top:
                break
            neighbours = [self._flips(model) for model in leaders if model not in self._flipped]
            if not neighbours and leaders[0] in self._swapped:
                break
            self._add(*map(np.concatenate, zip(*neighbours or [self._swaps(leaders[0])], strict=True)))
        return self.models.take(np.array(leaders[: self.top]))

    def _leaders(self, step: int, count: int) -> list[int]:
        """Return the best models in order, and then the best at each λ, since each λ has its own peak."""
        order = np.argsort(-self.models.log_weight[:, step + 1], kind="stable")
        by_shrinkage = order[np.unique(self.models.shrinkage[order], return_index=True)[1]]
        return list(dict.fromkeys([*order[:count].tolist(), *by_shrinkage.tolist()]))

    def _flips(self, model: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the models that have one candidate more or less, or another λ."""
        self._flipped.add(model)
        members, grid = self.models.members[model], len(self.scorer.space.shrinkage)
        shrinkage = np.append(np.full(len(members), self.models.shrinkage[model]), np.arange(grid))
        return members ^ np.eye(len(shrinkage), len(members), dtype=bool), shrinkage

    def _swaps(self, model: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the models in which one candidate has taken the place of another."""
        self._swapped.add(model)
        members = self.models.members[model]
        flips = np.eye(len(members), dtype=bool)
        leaving = flips[members & (members.sum() <= _MAX_SIZE_FOR_SWAPS)]
        swapped = (members ^ leaving[:, None] ^ flips[~members]).reshape(-1, len(members))
        return swapped, np.full(len(swapped), self.models.shrinkage[model])

    def _add(self, members: np.ndarray, shrinkage: np.ndarray) -> None:
        allowed = self.scorer.space.allows(members)
        new = {
            key: row
            for row, key in enumerate(_keys(members, shrinkage))
            if allowed[row] and key not in self._seen
        }
        self._seen.update(new)
        rows = list(new.values())
        scored = self.scorer(members[rows], shrinkage[rows], self.tile)
        self.models = ScoredModels(*map(np.concatenate, zip(self.models, scored, strict=True)))
        self.credit -= len(rows) * ((self.tile + 1) * TILE + SETUP_STEPS)


def _keys(members: np.ndarray, shrinkage: np.ndarray) -> list[tuple[bytes, int]]:
    return list(zip(map(bytes, np.packbits(members, axis=1)), shrinkage.tolist(), strict=True))
