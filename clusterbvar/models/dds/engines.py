"""The two ways to forecast with every model in a stretch of the tree of subsets."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.dds.design import SharedDesign
from clusterbvar.kernels.dds.equations import EquationFilter, shared_volatility
from clusterbvar.kernels.dds.scores import Predictives
from clusterbvar.kernels.dds.system import SystemFilter
from clusterbvar.kernels.dds.walk import SubsetWalk
from clusterbvar.kernels.simd import TILE, tiled, zero_tiles
from clusterbvar.models.dds.setup import Setup

CHUNK = 1024
"""The most models that are scored at a time, so that their forecasts stay in the cache."""


class Chunk(NamedTuple):
    """The predictives of the subsets from `node` on, at one λ and for one tile of steps."""

    shrinkage: int
    tile: int
    node: int
    predictives: Predictives


class Engine(ABC):
    batch: int
    """The most subsets that are listed at a time."""

    def __init__(self, setup: Setup, design: SharedDesign) -> None:
        self.setup, self.design = setup, design
        self.tiles = -(-setup.steps.stop // TILE)

    @abstractmethod
    def filter(self, members: list[int], shrinkage: float) -> SystemFilter | EquationFilter:
        """Return the whole VAR of one model, before its first step."""

    @abstractmethod
    def chunks(self, tree: np.ndarray, start: int, first_tile: int) -> Iterator[Chunk]:
        """Forecast with the nodes of `tree` from `start` on. Each model gets its tiles in order."""


class SystemEngine(Engine):
    """The paper's engine: a Kalman filter for each model."""

    batch = CHUNK // 8

    def filter(self, members: list[int], shrinkage: float) -> SystemFilter:
        return SystemFilter(self.design, members, shrinkage)

    def chunks(self, tree: np.ndarray, start: int, first_tile: int) -> Iterator[Chunk]:
        subsets: list[tuple[int, ...]] = [()]
        for _, member, parent in tree[1:].tolist():
            subsets.append((*subsets[parent], member))
        for index, shrinkage in enumerate(self.setup.model.shrinkage):
            paths = [self._path(self.setup.members(subset), shrinkage) for subset in subsets[start:]]
            means, covariances = (tiled(np.stack(each, axis=1)) for each in zip(*paths, strict=True))
            for tile in range(first_tile, self.tiles):
                yield Chunk(index, tile, start, Predictives(means[tile], covariances[tile]))

    def _path(self, members: list[int], shrinkage: float) -> tuple[np.ndarray, np.ndarray]:
        posterior = self.filter(members, shrinkage)
        posterior.advance(self.setup.steps.stop)
        return posterior.path.means, posterior.path.covariances


class SharedEngine(Engine):
    """One path of the error covariance for all models, which makes each a part of one regression."""

    batch = 2**16

    def __init__(self, setup: Setup, design: SharedDesign) -> None:
        super().__init__(setup, design)
        self.shared = shared_volatility(design, max(setup.model.shrinkage))

    def filter(self, members: list[int], shrinkage: float) -> EquationFilter:
        return EquationFilter(self.design, members, shrinkage, self.shared)

    def chunks(self, tree: np.ndarray, start: int, first_tile: int) -> Iterator[Chunk]:
        setup, space, f = self.setup, self.setup.space, self.setup.targets
        # No subset from here on holds a candidate before the first node's.
        passed = int(tree[1, 1]) if len(tree) > 1 else space.candidates
        series = [*range(len(setup.names) - 1, setup.fixed + passed - 1, -1), *range(setup.fixed)]
        later = space.candidates - np.array(space.following[passed:], dtype=np.int64)
        max_size = min(space.max_size, len(later))
        walks = [SubsetWalk(self.design, self.shared, i, series, (later, max_size)) for i in range(f)]
        means, covariances = zero_tiles(CHUNK, f), zero_tiles(CHUNK, f, f)
        # The nodes before `start` only lead to it.
        edges = pairwise([*range(0, start, CHUNK), *range(start, len(tree), CHUNK), len(tree)])
        nodes = tree - [0, passed, 0]
        parts = [(a, nodes[a:b], Predictives(means[: b - a], covariances[: b - a])) for a, b in edges]
        for tile in range(self.tiles):
            for walk in walks:
                walk.enter(tile)
            for index, shrinkage in enumerate(setup.model.shrinkage if tile >= first_tile else ()):
                for walk in walks:
                    walk.shrink(shrinkage)
                for node, own, predictives in parts:
                    for walk in walks:
                        walk.predict(own, predictives)
                    if node >= start:
                        yield Chunk(index, tile, node, predictives)


def engine_for(setup: Setup, design: SharedDesign) -> Engine:
    return {"system": SystemEngine, "shared": SharedEngine}[setup.model.engine](setup, design)
