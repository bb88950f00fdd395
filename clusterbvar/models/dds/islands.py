"""The tasks of a search, each through all the steps for one α. Their results lead with an axis of origins."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.dds.climbing import LocalSearch, Shortlist, first_shortlist
from clusterbvar.kernels.dds.design import SharedDesign
from clusterbvar.kernels.dds.evaluation import ScoredModels, Scorer, SearchSpace
from clusterbvar.kernels.dds.particles import Island, Population, first_population
from clusterbvar.kernels.simd import TILE
from clusterbvar.models.base import Arrays
from clusterbvar.models.dds.checkpoints import Span
from clusterbvar.models.dds.setup import Setup


class IslandPlan(NamedTuple):
    number: int
    particles: int
    sampled: int
    """How many models the island gives to the sample."""
    budget: int
    """The filter steps that a particle may spend at each date."""


def follow_island(
    setup: Setup, design: SharedDesign, alpha: float, span: Span, plan: IslandPlan
) -> tuple[Arrays, Arrays]:
    """Return an island's results, and its state at the checkpoint."""
    (number, particles, sampled, budget), scorer = plan, _scorer(setup, design, alpha)

    def random(stage: int | str) -> np.random.Generator:
        return setup.random(
            "island", f"{design.options.kappa} {design.options.horizon} {alpha}", number, stage
        )

    population = (
        Population._make(span.state[name] for name in Population._fields)
        if span.state
        else first_population(scorer, particles, random("prior"))
    )
    rows, state = [], {}
    for tile, steps in _tiles(span):
        if tile * TILE == span.checkpoint:
            state = _as_arrays(population)
        island = Island(scorer, population, tile, budget, random(tile))
        for step in steps:
            _check(setup, island.models, step)
            island.advance(step)
            sample, weight = island.sample(step, sampled)
            if tile * TILE + step in span.wanted:
                row = dict(zip(("sums", "log_density"), island.sums(step), strict=True))
                row |= {"members": sample.members, "shrinkage": sample.shrinkage, "weight": weight}
                forecast = sample.forecast[:, step, : 2 * setup.targets]
                rows.append(row | {"forecast": forecast, "log_normaliser": np.array(island.log_normaliser)})
        population = island.population
    return _stacked(rows), state


def follow_best(
    setup: Setup, design: SharedDesign, alpha: float, span: Span, budget: int
) -> tuple[Arrays, Arrays]:
    """Return the best models that the local search finds, and its state at the checkpoint."""
    scorer, f = _scorer(setup, design, alpha), setup.targets
    shortlist = (
        Shortlist._make(span.state[name] for name in Shortlist._fields)
        if span.state
        else first_shortlist(scorer)
    )
    rows, state = [], {}
    for tile, steps in _tiles(span):
        if tile * TILE == span.checkpoint:
            state = _as_arrays(shortlist)
        search = LocalSearch(scorer, shortlist, tile, budget, setup.top)
        for step in steps:
            best = search.best(step)
            _check(setup, search.models, step)
            if tile * TILE + step in span.wanted:
                row = {
                    "members": best.members,
                    "shrinkage": best.shrinkage,
                    "log_weight": best.log_weight[:, step + 1],
                }
                rows.append(row | {"selected": best.forecast[0, step, [*range(2 * f), -1]]})
        shortlist = search.shortlist
    return _stacked(rows), state


def _scorer(setup: Setup, design: SharedDesign, alpha: float) -> Scorer:
    space = SearchSpace(setup.space.block_sizes, setup.space.max_size, setup.log_odds, setup.model.shrinkage)
    return Scorer(design, space, alpha)


def _tiles(span: Span) -> Iterator[tuple[int, range]]:
    for first in range(span.resumed, span.wanted.stop, TILE):
        yield first // TILE, range(min(TILE, span.wanted.stop - first))


def _check(setup: Setup, models: ScoredModels, step: int) -> None:
    for row in np.flatnonzero(~np.isfinite(models.log_weight[:, step + 1]))[:1]:
        raise setup.lost_precision(tuple(np.flatnonzero(models.members[row])), models.shrinkage[row])


def _as_arrays(state: NamedTuple) -> Arrays:
    return {name: np.array(value) for name, value in state._asdict().items()}


def _stacked(rows: list[Arrays]) -> Arrays:
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}
