"""The two ways to forecast with every model of a stretch of the space, and to rerun one model in full."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from clusterbvar.errors import FitError
from clusterbvar.kernels.dds.equations import EquationFilter
from clusterbvar.kernels.dds.shared import SubsetWalk
from clusterbvar.kernels.dds.sums import CHUNK, WeightedSums
from clusterbvar.kernels.dds.system import VARIANCE_FLOOR, SystemFilter
from clusterbvar.kernels.simd import TILE, tiled, zero_tiles
from clusterbvar.models.base import Arrays
from clusterbvar.models.dds.setup import Setup


class Forecasts(NamedTuple):
    """The targets' predictives for a tile of dates, from the M subsets that start at `node`."""

    shrinkage: int
    tile: int
    node: int
    means: np.ndarray
    covariances: np.ndarray


class Engine(ABC):
    """Filters for one κ."""

    batch: int
    """The most subsets that are listed at a time."""

    def __init__(self, setup: Setup, kappa: float) -> None:
        self.setup, self.decay = setup, setup.decay(kappa)
        self.tiles = -(-setup.steps.stop // TILE)

    @abstractmethod
    def filter(self, members: list[int], shrinkage: float) -> SystemFilter | EquationFilter:
        """The whole VAR of one model, before its first step."""

    @abstractmethod
    def forecasts(self, tree: np.ndarray, start: int) -> Iterator[Forecasts]:
        """For the nodes of `tree` from `start` on. Each model gets its tiles in order."""

    def weighted_sums(self, ranks: range) -> Arrays:
        """Reduce the models of these subsets. Model numbers count from the first of them."""
        setup, space, model = self.setup, self.setup.space, self.setup.model
        outcomes, grid = setup.changes[:, : setup.targets], len(model.shrinkage)
        sums = WeightedSums(outcomes, model.alpha, setup.steps, space.candidates, space.max_size, setup.top)
        batches = -(-len(ranks) // self.batch)
        for batch in range(batches):
            part = ranks[len(ranks) * batch // batches : len(ranks) * (batch + 1) // batches]
            tree = space.tree(part)
            start = tree.shape[1] - len(part)
            scores = np.zeros((grid, len(model.alpha), tree.shape[1]))
            for index, tile, node, means, covariances in self.forecasts(tree, start):
                first = (part[node - start] - ranks.start) * grid + index
                sums.add(tile, means, covariances, scores[index], tree, node, first, grid)
            self._check(scores[..., start:], part)
        return sums.arrays()

    def _system_filter(self, members: list[int], shrinkage: float) -> SystemFilter:
        return SystemFilter(*self._regression(members, shrinkage), self.decay, self.setup.targets)

    def _regression(
        self, members: list[int], shrinkage: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The regressors, outcomes, prior variances and first Σ."""
        setup = self.setup
        prior = setup.prior_variance(len(members), shrinkage)
        return (
            setup.regressors(members),
            setup.changes.take(members, axis=1),
            prior,
            setup.first_sigma(members),
        )

    def _check(self, scores: np.ndarray, ranks: range) -> None:
        if not np.isfinite(scores).all():
            index, _, node = np.argwhere(~np.isfinite(scores))[0]
            members = self.setup.members(self.setup.space.subset(ranks[node]))
            raise FitError(
                f"The VAR in {', '.join(self.setup.names[i] for i in members)} at shrinkage "
                f"{self.setup.model.shrinkage[index]:g} lost all precision. A series strays too far "
                "from its training values: check and transform them, or leave one out."
            )


class SystemEngine(Engine):
    """The paper's: a Kalman filter for each model."""

    batch = 128

    def filter(self, members: list[int], shrinkage: float) -> SystemFilter:
        return self._system_filter(members, shrinkage)

    def forecasts(self, tree: np.ndarray, start: int) -> Iterator[Forecasts]:
        setup, subsets = self.setup, _subsets(tree)[start:]
        for index, shrinkage in enumerate(setup.model.shrinkage):
            paths = [self._predictives(setup.members(subset), shrinkage) for subset in subsets]
            means, covariances = (tiled(np.stack(each, axis=1)) for each in zip(*paths, strict=True))
            for tile in range(self.tiles):
                yield Forecasts(index, tile, start, means[tile], covariances[tile])

    def _predictives(self, members: list[int], shrinkage: float) -> tuple[np.ndarray, np.ndarray]:
        posterior = self.filter(members, shrinkage)
        posterior.advance(self.setup.steps.stop)
        return posterior.means, posterior.covariances


class SharedEngine(Engine):
    """One path of the error covariance for all models, which makes each a sub-matrix of one regression."""

    batch = 2**15

    def __init__(self, setup: Setup, kappa: float) -> None:
        super().__init__(setup, kappa)
        targets = list(range(setup.targets))
        x, y, *_ = self._regression(targets, 1.0)
        reference = self._system_filter(targets, max(setup.model.shrinkage))
        self._sigma = np.tile(np.eye(setup.targets), (setup.dates, 1, 1))
        self._residuals = np.zeros_like(y)
        for step in range(setup.steps.stop):
            self._sigma[step] = reference.sigma
            reference.advance(step + 1)
            self._residuals[step] = y[step] - reference.coef @ x[step]
        self._sigma[:, targets, targets] = np.maximum(self._sigma[:, targets, targets], VARIANCE_FLOOR)

    def filter(self, members: list[int], shrinkage: float) -> EquationFilter:
        return EquationFilter(*self._regression(members, shrinkage), self.decay, self._residuals)

    def forecasts(self, tree: np.ndarray, start: int) -> Iterator[Forecasts]:
        setup, space, f = self.setup, self.setup.space, self.setup.targets
        # No subset from here on holds a candidate before the first node's.
        skipped = int(tree[1, 1]) if tree.shape[1] > 1 else space.candidates
        members = [*range(len(setup.names) - 1, setup.fixed + skipped - 1, -1), *range(setup.fixed)]
        lagged = setup.lagged[:, members]
        later = space.candidates - np.array(space.following[skipped:], dtype=np.int64)
        shape = later, min(space.max_size, len(later))
        walks = [SubsetWalk(lagged, setup.changes[:, i], self._sigma[:, i, i], *shape) for i in range(f)]
        nodes = tree - np.array([[0], [skipped], [0]])
        sigma, means, covariances = tiled(self._sigma), zero_tiles(CHUNK, f), zero_tiles(CHUNK, f, f)
        # The nodes before `start` only lead to it.
        edges = [*range(0, start, CHUNK), *range(start, tree.shape[1], CHUNK), tree.shape[1]]
        for index, shrinkage in enumerate(setup.model.shrinkage):
            for walk in walks:
                walk.restart(setup.prior_variance(len(members), shrinkage))
            for tile in range(self.tiles):
                for walk in walks:
                    walk.enter(tile)
                for node, stop in pairwise(edges):
                    chunk = means[: stop - node], covariances[: stop - node]
                    chunk[1][:] = sigma[tile]
                    for target, walk in enumerate(walks):
                        walk.predict(nodes, node, target, *chunk)
                    if stop > start:
                        yield Forecasts(index, tile, node, *chunk)


def _subsets(tree: np.ndarray) -> list[tuple[int, ...]]:
    subsets: list[tuple[int, ...]] = [()]
    for _, member, parent in tree.T[1:].tolist():
        subsets.append((*subsets[parent], member))
    return subsets


def engine_for(setup: Setup, kappa: float) -> Engine:
    return {"system": SystemEngine, "shared": SharedEngine}[setup.model.engine](setup, kappa)
