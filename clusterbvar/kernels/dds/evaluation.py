"""Score any list of models of the `shared` engine, each by a Kalman filter from the first step on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.dds.design import INTERCEPT_VARIANCE, SharedDesign
from clusterbvar.kernels.dds.equations import shared_volatility
from clusterbvar.kernels.dds.regression import RegressionPosterior, dot, learn, padded_shape, variance_of_fit
from clusterbvar.kernels.dds.scores import (
    Errors,
    Predictives,
    density_count,
    error_distribution,
    log_densities,
)
from clusterbvar.kernels.jit import kernel
from clusterbvar.kernels.simd import LANES, TILE, aligned_zeros, load, store, tiled, zero_tiles

SETUP_STEPS = 50
"""To propose a model and set up its filter takes about as long as this many steps."""


class ScoredModels(NamedTuple):
    """M models, with what they say in one tile of steps."""

    members: np.ndarray
    """(M, candidates): true for the candidates that a model holds."""
    shrinkage: np.ndarray
    """(M,): the position of its λ in the list."""
    log_weight: np.ndarray
    """(M, TILE + 1): its log prior plus its score, at the last step before the tile and at each in it."""
    forecast: np.ndarray
    """(M, TILE, 2f + densities): the targets' means, their squared scales, and the log densities."""

    def take(self, which: np.ndarray) -> "ScoredModels":
        return ScoredModels(*(values[which] for values in self))


class SearchSpace(NamedTuple):
    """The models that may be visited, and their prior. The candidates are numbered block by block."""

    block_sizes: Sequence[int]
    max_size: int
    log_odds: float
    """Of a candidate's inclusion."""
    shrinkage: Sequence[float]

    @property
    def candidates(self) -> int:
        return sum(self.block_sizes)

    def allows(self, members: np.ndarray) -> np.ndarray:
        """Return which of the subsets (M, candidates) belong to the space."""
        allowed = members.sum(axis=1) <= self.max_size
        if len(self.block_sizes) < self.candidates:
            starts = np.cumsum(self.block_sizes) - self.block_sizes
            allowed &= np.add.reduceat(members, starts, axis=1, dtype=int).max(axis=1) <= 1
        return allowed

    def draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, float]:
        """Draw subsets and shrinkages from the prior. Also return the log of its total weight."""
        sizes = np.array(self.block_sizes)
        # total[b, room] is the log weight of all ways to choose at most `room` from the blocks b and later.
        total = np.zeros((len(sizes) + 1, self.max_size + 1))
        for block in reversed(range(len(sizes))):
            joined = np.log(sizes[block]) + self.log_odds + total[block + 1, :-1]
            total[block, 1:] = np.logaddexp(total[block + 1, 1:], joined)
        members, room = np.zeros((count, self.candidates), dtype=bool), np.full(count, self.max_size)
        for block, start in enumerate(np.cumsum(sizes) - sizes):
            joins = rng.random(count) >= np.exp(total[block + 1, room] - total[block, room])
            members[np.arange(count), start + rng.integers(sizes[block], size=count)] = joins
            room -= joins
        grid = len(self.shrinkage)
        return members, rng.integers(grid, size=count), total[0, -1] + np.log(grid)


class _Data(NamedTuple):
    lagged: np.ndarray  # (series, steps p)
    outcomes: np.ndarray  # (tiles, f, TILE)
    sigma: np.ndarray  # (tiles, f, f, TILE)
    precision: np.ndarray  # (f, steps)
    learns: np.ndarray  # (steps,)
    lag_variances: np.ndarray  # (λ, 2, p)
    errors: Errors
    delay: int
    alpha: float


class _Work(NamedTuple):
    x: np.ndarray  # room for (steps, k)
    covariance: np.ndarray  # room for (k, k)
    vectors: np.ndarray  # room for (3, k)
    predictives: Predictives  # of each tile
    densities: np.ndarray


class Scorer:
    """Scores the models of a `space` under one forgetting factor."""

    def __init__(self, design: SharedDesign, space: SearchSpace, alpha: float) -> None:
        f, shared = design.options.targets, shared_volatility(design, max(space.shrinkage))
        self.space, self.targets = space, f
        self.errors = error_distribution(design.tails, f)
        lagged = design.lagged.transpose(1, 0, 2).reshape(design.lagged.shape[1], -1).copy()
        variances = np.array([design.lag_variances(shrinkage) for shrinkage in space.shrinkage])
        known = tiled(design.outcomes[:, :f]), tiled(shared.sigma), shared.precision, design.learns
        self._data = _Data(lagged, *known, variances, self.errors, design.delay, float(alpha))
        self._fixed = len(lagged) - space.candidates
        rows, width = padded_shape(1 + design.options.lags * (self._fixed + space.max_size))
        tiles = design.steps // TILE
        x, covariance, vectors = (aligned_zeros(count * width) for count in (design.steps, rows, 3))
        predictives = Predictives(zero_tiles(tiles, f), zero_tiles(tiles, f, f))
        self._work = _Work(x, covariance, vectors, predictives, zero_tiles(tiles, density_count(f)))

    def __call__(self, members: np.ndarray, shrinkage: np.ndarray, tile: int) -> ScoredModels:
        count, columns = len(members), 2 * self.targets + density_count(self.targets)
        series = np.column_stack([np.ones((count, self._fixed), dtype=bool), members])
        scored = ScoredModels(
            series, shrinkage, np.empty((count, TILE + 1)), np.empty((count, TILE, columns))
        )
        _score(self._data, self._work, tile, scored)
        log_prior = self.space.log_odds * members.sum(axis=1, keepdims=True)
        return scored._replace(members=members, log_weight=scored.log_weight + log_prior)


@kernel
def _score(data: _Data, work: _Work, tile: int, out: ScoredModels) -> None:
    """Fill in the scores and forecasts of `out`, whose `members` cover all the series."""
    means, covariances = work.predictives
    f, stop = means.shape[1], (tile + 1) * TILE
    for m in range(len(out.members)):
        series = np.flatnonzero(out.members[m])
        x = _regressors(data, series, stop + 1, work.x)
        for target in range(f):
            posterior = _prior(data.lag_variances[out.shrinkage[m]], len(series), target, x[0], work)
            _predict(data, x, target, posterior, work.predictives)
        log_densities(work.predictives, data.outcomes, data.errors, work.densities[: tile + 1])

        # Equations (3) and (4) in logs.
        score = out.log_weight[m, 0] = 0.0
        for t in range(stop):
            if t >= stop - TILE - 1:
                out.log_weight[m, t - (stop - TILE - 1)] = score
            known = t - data.delay
            if known >= 0 and data.learns[known]:
                score = data.alpha * (score + work.densities[known // TILE, -1, known % TILE])
        for step in range(TILE):
            for i in range(f):
                out.forecast[m, step, i] = means[tile, i, step]
                out.forecast[m, step, f + i] = covariances[tile, i, i, step]
            for i in range(work.densities.shape[1]):
                out.forecast[m, step, 2 * f + i] = work.densities[tile, i, step]


@kernel(from_python=False)
def _regressors(data: _Data, series: np.ndarray, steps: int, room: np.ndarray) -> np.ndarray:
    """Return the regressors (steps, k). Their padding holds other lags, whose prior variance is zero."""
    p = data.lag_variances.shape[2]
    width = padded_shape(1 + p * len(series))[1]
    for t in range(steps):
        room[t * width] = 1.0
        for position, member in enumerate(series):
            for lag in range(0, p, LANES):
                store(room, (t * width + 1 + position * p + lag,), load(data.lagged, (member, t * p + lag)))
    return room[: steps * width].reshape(steps, width)


@kernel(from_python=False)
def _prior(
    lag_variances: np.ndarray, dimension: int, target: int, x: np.ndarray, work: _Work
) -> RegressionPosterior:
    """Equation (2) for one target, ready to learn from the regressors `x`."""
    p = lag_variances.shape[1]
    rows, width = padded_shape(1 + p * dimension)
    vectors = work.vectors[: 3 * width].reshape(3, width)
    covariance = work.covariance[: rows * width].reshape(rows, width)
    work.vectors[: 3 * width], work.covariance[: rows * width] = 0.0, 0.0
    for r in range(1 + p * dimension):
        position, lag = divmod(r - 1, p)
        covariance[r, r] = lag_variances[int(position == target), lag] if r else INTERCEPT_VARIANCE
        vectors[1, r] = covariance[r, r] * x[r]
    return RegressionPosterior(vectors[0], covariance, vectors[1], vectors[2])


@kernel(allocates=False, from_python=False)
def _predict(
    data: _Data, x: np.ndarray, target: int, posterior: RegressionPosterior, out: Predictives
) -> None:
    """Forecast one target at each step but the last of `x`, and then learn the outcome that arrives."""
    mean = spread = 0.0
    for t in range(len(x) - 1):
        known, tile, step = t - data.delay, t // TILE, t % TILE
        if known >= 0:
            mean, spread = dot(posterior.coef, x[known]), dot(posterior.cross, x[known])
        out.means[tile, target, step] = dot(posterior.coef, x[t]) if data.delay else mean
        for other in range(target + 1):
            out.covariances[tile, target, other, step] = data.sigma[tile, target, other, step]
        out.covariances[tile, target, target, step] += (
            variance_of_fit(posterior, x[t]) if data.delay else spread
        )
        if known >= 0:
            error = data.outcomes[known // TILE, target, known % TILE] - mean
            precision = data.precision[target, known]
            learn(posterior, error, precision / (1 + precision * spread), x[known + 1])
