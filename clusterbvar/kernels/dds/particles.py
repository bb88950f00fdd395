"""Sequential Monte Carlo over the models: a population of particles that follows their probabilities.

At each step the target is prior × exp(score). The particles are reweighted by the change in their scores,
resampled when the weights grow uneven, and moved by Metropolis steps. Nothing here reads a later step's
score.
"""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.dds.evaluation import SETUP_STEPS, ScoredModels, Scorer
from clusterbvar.kernels.dds.mixture import log_average
from clusterbvar.kernels.simd import TILE

RESAMPLE_BELOW = 0.7
"""The effective share of the particles under which they are resampled."""
_TEMPER_BELOW, _SMALLEST_STAGE, _MOVES_A_STAGE = 0.5, 1 / 32, 3
_ACCEPTANCE = 0.35
# A proposal's inclusion probabilities lie this far from those of the particles, towards their mean.
_SMOOTHING = 0.25


class Population(NamedTuple):
    """All that an island carries from one tile of steps to the next."""

    members: np.ndarray
    shrinkage: np.ndarray
    log_weight: np.ndarray
    log_normaliser: float
    """An estimate of the log of the sum over all models of prior × exp(score)."""
    redrawn: float = 0.5
    """The share of its candidates that a proposal draws afresh."""
    credit: float = 0.0
    """The filter steps that each particle may still spend on moves."""


def first_population(scorer: Scorer, particles: int, rng: np.random.Generator) -> Population:
    members, shrinkage, log_total = scorer.space.draw(particles, rng)
    return Population(members, shrinkage, np.full(particles, -np.log(particles)), log_total)


class Island:
    """One population within one tile of steps.

    A proposal is filtered from the first step on, so late ones cost more. Each step adds the same `budget`
    of filter steps for each particle, which keeps the whole cost linear in the dates.
    """

    def __init__(
        self, scorer: Scorer, population: Population, tile: int, budget: float, rng: np.random.Generator
    ) -> None:
        self.scorer, self.tile, self.budget, self.rng = scorer, tile, budget, rng
        self.models = scorer(population.members.copy(), population.shrinkage.copy(), tile)
        self.log_weight, self.log_normaliser, self.redrawn, credit = population[2:]
        self._cost = (tile + 1) * TILE + SETUP_STEPS
        self.credit = credit - self._cost
        self._sample: ScoredModels | None = None
        self._sampled_at = 0

    @property
    def population(self) -> Population:
        return Population(*self.models[:2], self.log_weight, self.log_normaliser, self.redrawn, self.credit)

    def advance(self, step: int) -> None:
        """Move on to the probabilities before this `step` of the tile.

        A date that would leave few particles standing is taken in by stages, with moves between them.
        """
        self.credit, done = self.credit + self.budget, 0.0
        while done < 1:
            change, stage = self.models.log_weight[:, step + 1] - self.models.log_weight[:, step], 1 - done
            while (
                stage > _SMALLEST_STAGE and _effective_share(self.log_weight + stage * change) < _TEMPER_BELOW
            ):
                stage = max(stage / 2, _SMALLEST_STAGE)
            gain = log_average(np.ones(1), self.log_weight + stage * change)
            self.log_weight = self.log_weight + stage * change - gain
            self.log_normaliser, done = self.log_normaliser + gain, min(done + stage, 1.0)
            if _effective_share(self.log_weight) < RESAMPLE_BELOW:
                self.models = self._resampled(len(change))
                self.log_weight = np.full(len(change), -np.log(len(change)))
                self._sample = None
                for _ in range(1 if done == 1 else _MOVES_A_STAGE):
                    self._move(step, done)
                # The moves that a shock forces must not leave the dates after it without any.
                self.credit = max(self.credit, -2 * self._cost)
        while self.credit > 0:
            self._move(step, 1.0)

    def sums(self, step: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the weighted sums, laid out as in `Sums`, and the log densities of the mixture."""
        weight, f, members = np.exp(self.log_weight), self.scorer.targets, self.models.members
        mean, squared_scale, density = np.split(self.models.forecast[:, step], [f, 2 * f], axis=1)
        second_moment = self.scorer.errors.inflation * squared_scale + mean**2
        by_size = np.bincount(members.sum(axis=1), weight, self.scorer.space.max_size + 1)
        sums = np.concatenate([weight @ mean, weight @ second_moment, by_size, weight @ members])
        return sums, log_average(weight, density.T)

    def sample(self, step: int, count: int) -> tuple[ScoredModels, np.ndarray]:
        """Return a few models and their weights. They are kept while they can be reweighted to stay a fair
        sample, since each new one needs a filter of its whole VAR."""
        if self._sample is not None:
            change = self._sample.log_weight[:, step + 1] - self._sample.log_weight[:, self._sampled_at + 1]
            if _effective_share(change) > 0.9:
                return self._sample, np.exp(change - log_average(np.ones(1), change))
        self._sample, self._sampled_at = self._resampled(count), step
        return self._sample, np.full(count, 1 / count)

    def _resampled(self, count: int) -> ScoredModels:
        """Systematic resampling."""
        points = (np.arange(count) + self.rng.random()) / count
        return self.models.take(np.searchsorted(np.cumsum(np.exp(self.log_weight))[:-1], points, "right"))

    def _move(self, step: int, done: float) -> None:
        """Give each particle one Metropolis step, at a target this far from the step before to this one.

        The proposal draws some candidates afresh, and perhaps λ, at about the population's own frequencies.
        Most candidates matter little, so one run of the filter can test many changes at once.
        """
        (members, shrinkage, *_), rng, weight = self.models, self.rng, np.exp(self.log_weight)
        # Each half proposes from the frequencies of the other: a particle's own say would bias its move.
        halves, grid = np.array_split(np.arange(len(weight)), 2), len(self.scorer.space.shrinkage)
        half = np.repeat([1, 0], [len(each) for each in halves])
        inclusion = np.clip(_frequencies(members, weight, halves), 0.5 / members.shape[1], 0.95)
        by_shrinkage = _frequencies(shrinkage[:, None] == np.arange(grid), weight, halves)
        log_odds, inclusion = np.log(inclusion / (1 - inclusion))[half], inclusion[half]
        flips = rng.random(members.shape) < self.redrawn * np.where(members, 1 - inclusion, inclusion)
        drawn = (np.cumsum(by_shrinkage, axis=1)[half, :-1] < rng.random((len(weight), 1))).sum(axis=1)
        drawn = np.where(rng.random(len(weight)) < max(self.redrawn, 0.25), drawn, shrinkage)
        changed = flips.any(axis=1) | (drawn != shrinkage)
        tried = np.flatnonzero(changed & self.scorer.space.allows(members ^ flips))
        proposed = self.scorer((members ^ flips)[tried], drawn[tried], self.tile)

        def log_ratio(models: ScoredModels) -> np.ndarray:
            """Of the target to the distribution that the proposal draws from."""
            target = (1 - done) * models.log_weight[:, step] + done * models.log_weight[:, step + 1]
            log_proposal = (models.members * log_odds[tried]).sum(axis=1)
            return target - log_proposal - np.log(by_shrinkage[half[tried], models.shrinkage])

        accepted = rng.exponential(size=len(tried)) > log_ratio(self.models.take(tried)) - log_ratio(proposed)
        for own, new in zip(self.models, proposed, strict=True):
            own[tried[accepted]] = new[accepted]
        rate = accepted.sum() / max(changed.sum(), 1) if changed.any() else 1.0
        self.redrawn = float(np.clip(self.redrawn * np.exp(rate - _ACCEPTANCE), 1 / members.shape[1], 1.0))
        self.credit -= self._cost * max(len(tried) / len(weight), 0.5)


def _frequencies(flags: np.ndarray, weight: np.ndarray, halves: list[np.ndarray]) -> np.ndarray:
    """Return the smoothed, weighted share (2, column) of the particles in each half that have a flag."""
    shares = np.array([weight[half] @ flags[half] / weight[half].sum() for half in halves])
    return (1 - _SMOOTHING) * shares + _SMOOTHING * shares.mean(axis=1, keepdims=True)


def _effective_share(log_weight: np.ndarray) -> float:
    """Return the effective sample size over the number of weights."""
    weight = np.exp(log_weight - log_weight.max())
    return float(weight.mean() ** 2 / (weight**2).mean())
