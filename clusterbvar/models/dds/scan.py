"""Score every model in one slice of the space, and reduce them to a few numbers at each step."""

import numpy as np

from clusterbvar.kernels.dds.ranking import Ranking, empty_ranking, keep_best
from clusterbvar.kernels.dds.scores import delay, density_count, error_distribution, forget, log_densities
from clusterbvar.kernels.dds.sums import Sums, add_densities, add_weights, empty_sums, list_tree
from clusterbvar.kernels.simd import TILE, tiled, zero_tiles
from clusterbvar.models.base import Arrays
from clusterbvar.models.dds.checkpoints import Span
from clusterbvar.models.dds.engines import CHUNK, Chunk, Engine


class Scan:
    """The weighted sums, the best models and the sample of the subsets with these `ranks`."""

    def __init__(self, engine: Engine, ranks: range, span: Span) -> None:
        self.engine, self.ranks, self.span = engine, ranks, span
        setup = self.setup = engine.setup
        design, f, self.alphas = engine.design, setup.targets, setup.model.alpha
        self.errors = error_distribution(design.tails, f)
        self._outcomes = tiled(design.outcomes[:, None, :f])
        self._learns = tiled(design.delayed(design.learns)[:, None])
        self._densities, self._known = zero_tiles(CHUNK, density_count(f)), zero_tiles(CHUNK, 1)
        self._log_weights = zero_tiles(CHUNK)
        # One more than the sample is kept: its key is the threshold of priority sampling.
        places = {"best": setup.top} | ({"sample": setup.sample_size + 1} if setup.iterates else {})
        tiles = range(span.wanted.start // TILE, engine.tiles)
        cells = [(tile, alpha) for tile in tiles for alpha in range(len(self.alphas))]
        self._sums = {cell: empty_sums(f, setup.space.candidates, setup.space.max_size) for cell in cells}
        self._rankings = {
            name: {cell: empty_ranking(count, f) for cell in cells} for name, count in places.items()
        }

    def run(self) -> tuple[Arrays, Arrays]:
        """Return the results, which lead with (origin, α), and the state at the span's checkpoint."""
        batches = -(-len(self.ranks) * (1 + self.engine.design.delay // 8) // self.engine.batch)
        edges = np.linspace(0, len(self.ranks), min(batches, len(self.ranks)) + 1).astype(int).tolist()
        saved = [self._batch(slice(*edges[i : i + 2])) for i in range(len(edges) - 1)]
        results = {name: self._by_origin(self._sums, name, -1) for name in Sums._fields[:4]}
        for kind, rankings in self._rankings.items():
            fields = Ranking._fields[: 3 if kind == "best" else 2]
            results |= {f"{kind}_{name}": self._by_origin(rankings, name, 0) for name in fields}
        return results, {
            name: np.concatenate([each[name] for each in saved], axis=1) for name in (saved or [{}])[0]
        }

    def _batch(self, part: slice) -> Arrays:
        """Add some of the subsets, and return their scores and waiting densities at the checkpoint."""
        setup, space, span, ranks = self.setup, self.setup.space, self.span, self.ranks[part]
        first, grid = np.array(space.subset(ranks.start), dtype=np.int64), len(setup.model.shrinkage)
        tree = list_tree(first, len(ranks), np.array(space.following, dtype=np.int64), space.max_size)
        numbers = np.arange(ranks.start, ranks.stop) * grid + np.arange(grid)[:, None]
        bonus = {"best": np.zeros(numbers.shape)}
        if setup.iterates:
            bonus["sample"] = setup.sampling_bonus(numbers)
        log_prior = setup.log_odds * tree[len(first) :, 0]
        widths = {"scores": len(self.alphas), "waiting": self.engine.design.delay}
        state = {
            name: span.state[name][:, part].copy() if span.state else np.zeros((*numbers.shape, width))
            for name, width in widths.items()
        }
        saved = {name: values.copy() for name, values in state.items() if span.checkpoint is not None}
        for chunk in self.engine.chunks(tree, len(first), span.resumed // TILE):
            start = chunk.node - len(first)
            own = chunk.shrinkage, slice(start, start + len(chunk.predictives.means))
            if chunk.tile * TILE == span.checkpoint:
                for name, values in state.items():
                    saved[name][own] = values[own]
            densities, known = self._score(chunk, state["waiting"][own])
            log_weights = self._log_weights[: len(known)]
            for index, alpha in enumerate(self.alphas):
                scores = state["scores"][own]
                forget(
                    known, self._learns[chunk.tile], (alpha, index), scores, log_prior[own[1]], log_weights
                )
                if (sums := self._sums.get(cell := (chunk.tile, index))) is not None:
                    add_weights(log_weights, chunk.predictives, self.errors.inflation, tree, chunk.node, sums)
                    add_densities(log_weights, densities, sums)
                    for kind, rankings in self._rankings.items():
                        keep_best(
                            log_weights,
                            bonus[kind][own],
                            numbers[own],
                            chunk.predictives,
                            densities,
                            rankings[cell],
                        )
        for index, subset, _ in np.argwhere(~np.isfinite(state["scores"]))[:1]:
            raise setup.lost_precision(space.subset(ranks[subset]), index)
        return saved

    def _score(self, chunk: Chunk, waiting: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the log densities of the chunk's forecasts, and of those whose outcomes arrive now."""
        densities, known = self._densities[: len(waiting)], self._known[: len(waiting)]
        log_densities(chunk.predictives, self._outcomes[chunk.tile], self.errors, densities)
        if not self.engine.design.delay:
            return densities, densities
        delay(densities, waiting, known)
        return densities, known

    def _by_origin(self, cells: dict, name: str, step_axis: int) -> np.ndarray:
        values = np.array([np.moveaxis(getattr(each, name), step_axis, 0) for each in cells.values()])
        by_tile = values.reshape(-1, len(self.alphas), *values.shape[1:]).swapaxes(1, 2)
        return np.concatenate(by_tile)[self.span.wanted.start % TILE :][: len(self.span.wanted)]
