"""The future of Gaussian VARs, given some linear combinations of their paths.

A ragged edge and a scenario's path are both such combinations. There are D draws, S steps, n variables and C
combinations. An `edge` is an array (E, n) of the values after the origin, which are NaN unless known.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import softmax

from clusterbvar.core.draws import VARDraws


class Futures:
    """The Gaussian distribution of each draw's path over some steps."""

    def __init__(self, draws: VARDraws, steps: int) -> None:
        self.draws, self.steps = draws, steps

    @cached_property
    def mean(self) -> np.ndarray:
        """(D, S, n)."""
        return self.draws.means(self.steps)

    def covariances(self) -> np.ndarray:
        """Return the covariance (D, S, n, n) within each step."""
        return self.draws.covariances(self.steps)

    def covariance_with(self, weights: np.ndarray) -> np.ndarray:
        """Return the covariance (D, S, n, C) of the path with its combinations `weights` (C, S, n)."""
        # The VAR turns errors into paths, and so turns covariances with the errors into those with the path.
        loadings = self.draws.loadings(weights).transpose(0, 2, 3, 1)
        return self.draws.propagate(self.draws.sigma[:, : self.steps] @ loadings)

    def simulate(self, pairs: int, rng: np.random.Generator) -> np.ndarray:
        """Return random paths (D, S, n, 2 `pairs`), in pairs that mirror each other about the mean."""
        deviations = self._deviations(pairs, rng) if pairs else np.empty((*self.mean.shape, 0))
        return self.mean[..., None] + np.concatenate([deviations, -deviations], axis=-1)

    def _deviations(self, count: int, rng: np.random.Generator) -> np.ndarray:
        shocks = rng.standard_normal((*self.mean.shape, count))
        return self.draws.propagate(np.linalg.cholesky(self.draws.sigma[:, : self.steps]) @ shocks)

    def standard_deviations(self) -> np.ndarray:
        """Return (D, S, n)."""
        return np.sqrt(np.maximum(np.einsum("dsii->dsi", self.covariances()), 0))


class Combinations:
    """The joint distribution of some `futures` and their linear combinations with `weights` (C, S, n)."""

    def __init__(self, futures: Futures, weights: np.ndarray) -> None:
        self.futures, self.weights = futures, weights
        self.with_path = futures.covariance_with(weights)
        self.mean = self.of(futures.mean[..., None])[..., 0]
        self.covariance = self.of(self.with_path)
        self.root = np.linalg.cholesky(self.covariance)

    def of(self, paths: np.ndarray) -> np.ndarray:
        """Return the combinations (D, C, m) of `paths` (D, S, n, m)."""
        return self.weights.reshape(len(self.weights), -1) @ paths.reshape(len(paths), -1, paths.shape[-1])


class Conditioned(Futures):
    """The futures in which the `known` combinations lie `gap` (D, C) above their mean.

    Each path moves along the columns of `direction` (D, S, n, C) until it meets them. By default those are
    the covariances with the path, which gives the conditional distribution. Only that one can be
    conditioned again.
    """

    def __init__(self, known: Combinations, gap: np.ndarray, direction: np.ndarray | None = None) -> None:
        super().__init__(known.futures.draws, known.futures.steps)
        self.known, self.gap = known, gap
        direction = known.with_path if direction is None else direction
        self.inverse = np.linalg.inv(known.of(direction))
        self.gain = direction @ self.inverse[:, None]

    @cached_property
    def mean(self) -> np.ndarray:
        return self.known.futures.mean + np.einsum("dsnc,dc->dsn", self.gain, self.gap)

    def covariances(self) -> np.ndarray:
        half = (0.5 * self.gain @ self.known.covariance[:, None] - self.known.with_path) @ self.gain.mT
        return self.known.futures.covariances() + half + half.mT

    def covariance_with(self, weights: np.ndarray) -> np.ndarray:
        return self._unexplained(self.known.futures.covariance_with(weights))

    def _deviations(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self._unexplained(self.known.futures._deviations(count, rng))

    def _unexplained(self, paths: np.ndarray) -> np.ndarray:
        return paths - self.gain @ self.known.of(paths)[:, None]


def given_edge(draws: VARDraws, steps: int, edge: np.ndarray) -> Futures:
    """Return each draw's future over `steps`, at least as many as the `edge` has, given its known values."""
    futures = Futures(draws, steps)
    if np.isnan(edge).all():
        return futures
    known, values = _known_values(futures, edge)
    return Conditioned(known, values - known.mean)


def edge_log_density(draws: VARDraws, edge: np.ndarray, skipped: np.ndarray) -> np.ndarray:
    """Return the log density (D,) that each draw gives to the `edge`, up to a constant.

    A model learns nothing from the values at its `skipped` steps (E,), but the later ones are given them.
    """
    known, values = _known_values(Futures(draws, len(edge)), edge)
    # The values are in the order of their dates, so each row of the root gives one its density given the
    # past.
    normal = np.linalg.solve(known.root, (values - known.mean)[..., None])[..., 0]
    each = -0.5 * normal**2 - np.log(np.einsum("dii->di", known.root))
    return each[:, ~skipped[np.nonzero(~np.isnan(edge))[0]]].sum(axis=1)


def _known_values(futures: Futures, edge: np.ndarray) -> tuple[Combinations, np.ndarray]:
    step, variable = np.nonzero(~np.isnan(edge))
    weights = np.zeros((len(step), futures.steps, edge.shape[1]))
    weights[np.arange(len(step)), step, variable] = 1
    return Combinations(futures, weights), edge[step, variable]


def values_per_draw(steps: int, edge: np.ndarray) -> int:
    """Return about how many numbers the moments of one draw take, given the `edge`."""
    n = edge.shape[1]
    return steps * n * (n + 3 * np.count_nonzero(~np.isnan(edge)))


def reweighted(draws: VARDraws, edge: np.ndarray, skipped: np.ndarray) -> VARDraws:
    """Weigh each draw by the density that it gives to the known values of the `edge`: Bayes' rule."""
    if not len(edge):
        return draws
    blocks = draws.blocks(values_per_draw(len(edge), edge))
    log_density = np.concatenate([edge_log_density(block, edge, skipped) for block in blocks])
    with np.errstate(divide="ignore"):
        return replace(draws, weight=softmax(np.log(draws.probability) + log_density))


def on_steps(edge: np.ndarray, steps: int) -> np.ndarray:
    """Return the `edge` cut or continued with NaN to (`steps`, n)."""
    return np.vstack([edge, np.full((steps, edge.shape[1]), np.nan)])[:steps]


def predictive_paths(
    draws: VARDraws, steps: int, edge: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Return `count` equally likely paths (S, n, count), from draws that the `edge` has `reweighted`."""
    half, length = math.ceil(count / 2), max(steps, len(edge))
    pairs, which = (half, None) if len(draws) == 1 else (1, draws.spread_evenly(half))
    blocks = draws.blocks(values_per_draw(length, edge) if len(edge) else 4 * length * edge.shape[1], which)
    paths = np.concatenate([given_edge(block, length, edge).simulate(pairs, rng) for block in blocks])
    return with_edge(np.moveaxis(paths[:, :steps], 0, 2).reshape(steps, edge.shape[1], -1)[..., :count], edge)


def with_edge(paths: np.ndarray, edge: np.ndarray) -> np.ndarray:
    """Write the known values into `paths` (S, n, N), which meet them only up to rounding."""
    known = on_steps(edge, len(paths))
    paths[~np.isnan(known)] = known[~np.isnan(known), None]
    return paths
