"""The one type of fitted VAR, which forecasts and every question to stored draws share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from clusterbvar.kernels.gaussian import forecast_covariance

# Work on many draws is done in blocks of about this many numbers, which fit a processor's cache.
BLOCK_VALUES = 2**19


@dataclass(frozen=True)
class VARDraws:
    """Gaussian VARs over a run of dates, whose weighted mixture is a predictive distribution.

    There are D draws, S steps, n variables and p lags. An axis marked S|1 has length one if the parameter
    is the same at every step. A direct forecast has one step, which spans its horizon.
    """

    intercept: np.ndarray
    """(D, S|1, n): all that does not depend on lags."""
    lag_coef: np.ndarray
    """(D, S|1, n, np): a row per equation, with all variables at lag 1, then at lag 2, and so on."""
    sigma: np.ndarray
    """(D, S|1, n, n): the covariance of the errors."""
    recent: np.ndarray
    """(p, n): the observations before the first step, oldest first."""
    weight: np.ndarray | None = None
    """(D,), of any positive scale; None for equal weights."""

    def __len__(self) -> int:
        return len(self.sigma)

    @property
    def parameters(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.intercept, self.lag_coef, self.sigma

    @property
    def varies(self) -> bool:
        """Whether the lag coefficients or the covariance change from step to step."""
        return self.lag_coef.shape[1] > 1 or self.sigma.shape[1] > 1

    @property
    def probability(self) -> np.ndarray:
        """The weights, scaled to sum to one."""
        return np.full(len(self), 1 / len(self)) if self.weight is None else self.weight / self.weight.sum()

    @classmethod
    def concatenate(cls, parts: Sequence[Self], shares: Sequence[float]) -> Self:
        """Join sets of draws, giving each its share of the weight."""
        intercept, lag_coef, sigma = map(np.concatenate, zip(*(p.parameters for p in parts), strict=True))
        weight = np.concatenate([share * part.probability for part, share in zip(parts, shares, strict=True)])
        return cls(intercept, lag_coef, sigma, parts[0].recent, weight)

    def take(self, which: slice | np.ndarray) -> Self:
        intercept, lag_coef, sigma = (values[which] for values in self.parameters)
        weight = None if self.weight is None else self.weight[which]
        return replace(self, intercept=intercept, lag_coef=lag_coef, sigma=sigma, weight=weight)

    def blocks(self, values_per_draw: int, which: np.ndarray | None = None) -> Iterator[Self]:
        """The draws, or those in `which`, in blocks for work that needs so many numbers for each."""
        which = np.arange(len(self)) if which is None else which
        size = max(1, BLOCK_VALUES // (values_per_draw + self.lag_coef[0].size))
        return (self.take(which[first : first + size]) for first in range(0, len(which), size))

    def spread_evenly(self, count: int) -> np.ndarray:
        """The numbers of `count` draws in order, each of them as often as its weight deserves."""
        if self.weight is None:
            return np.arange(count) * len(self) // count
        return systematic_sample(self.weight, count)

    def propagate(self, inputs: np.ndarray, recent: np.ndarray | None = None) -> np.ndarray:
        """Iterate y_s = inputs_s + A_s (y_{s-1}, ..., y_{s-p}) for `inputs` (D, S, n, m): m paths a draw.

        The paths start from `recent`, or else from zero.
        """
        count, steps, n, paths = inputs.shape
        width = self.recent.size
        # Newest first, so that the last p values are one block that lines up with the lags.
        stack = np.zeros((count, steps * n + width, paths))
        if recent is not None:
            stack[:, steps * n :] = recent[::-1].reshape(width, 1)
        for step, row in enumerate(range(steps * n, 0, -n)):
            lagged = stack[:, row : row + width]
            stack[:, row - n : row] = inputs[:, step] + at_step(self.lag_coef, step) @ lagged
        return stack[:, : steps * n].reshape(inputs.shape)[:, ::-1]

    def means(self, steps: int) -> np.ndarray:
        """The expected path (D, S, n) of each draw."""
        return self._paths(np.zeros((len(self), steps, self.recent.shape[1])))

    def simulate(self, steps: int, rng: np.random.Generator) -> np.ndarray:
        """One random path (D, S, n) of each draw."""
        shocks = rng.standard_normal((len(self), steps, self.recent.shape[1]))
        return self._paths(np.einsum("dsij,dsj->dsi", np.linalg.cholesky(self.sigma[:, :steps]), shocks))

    def _paths(self, errors: np.ndarray) -> np.ndarray:
        inputs = self.intercept[:, : errors.shape[1]] + errors
        return self.propagate(inputs[..., None], self.recent)[..., 0]

    def covariances(self, steps: int) -> np.ndarray:
        """The covariance (D, S, n, n) of each draw's forecast error at each step."""
        if not self.varies:
            return forecast_covariance(self.lag_coef[:, 0], self.sigma[:, 0], steps)
        n, width = self.lag_coef.shape[2:]
        covariances, lags = np.empty((len(self), steps, n, n)), np.zeros((len(self), width, width))
        for step in range(steps):
            coef = at_step(self.lag_coef, step)
            with_lags = coef @ lags
            covariances[:, step] = with_lags @ coef.mT + at_step(self.sigma, step)
            kept = with_lags[..., : width - n]
            lags = np.block([[covariances[:, step], kept], [kept.mT, lags[:, : width - n, : width - n]]])
        return covariances

    def loadings(self, combinations: np.ndarray) -> np.ndarray:
        """How C linear `combinations` (C, S, n) of the path depend on each step's errors: (D, C, S, n)."""
        count, steps, n = combinations.shape
        lags = len(self.recent)
        # From the last step back: a value passes its weight on to its lags, which lie newest first.
        stack = np.zeros((len(self), count, (steps + lags) * n))
        stack[..., : steps * n] = combinations[:, ::-1].reshape(count, -1)
        for step, row in zip(reversed(range(steps)), range(n, (steps + 1) * n, n), strict=True):
            stack[..., row : row + lags * n] += stack[..., row - n : row] @ at_step(self.lag_coef, step)
        return stack[..., : steps * n].reshape(len(self), count, steps, n)[:, :, ::-1]

    def errors(self, path: np.ndarray) -> np.ndarray:
        """The errors (D, S, n) of each draw along one `path` (S, n), or its own (D, S, n)."""
        lagged = with_lags(path, self.recent)[..., path.shape[-1] :]
        if self.lag_coef.shape[1] == 1:
            return path - self.intercept - lagged @ self.lag_coef[:, 0].mT
        return path - self.intercept - np.einsum("...ik,...k->...i", self.lag_coef, lagged)


def at_step(values: np.ndarray, step: int) -> np.ndarray:
    """A parameter (D, S|1, ...) at one step."""
    return values[:, step if values.shape[1] > 1 else 0]


def with_lags(paths: np.ndarray, recent: np.ndarray) -> np.ndarray:
    """Each step's values and then its lags (..., S, n + np), for paths (..., S, n) that follow `recent`."""
    lags, steps = len(recent), paths.shape[-2]
    whole = np.concatenate([np.broadcast_to(recent, (*paths.shape[:-2], *recent.shape)), paths], axis=-2)
    return np.concatenate([whole[..., lags - lag :, :][..., :steps, :] for lag in range(lags + 1)], axis=-1)


def systematic_sample(weight: np.ndarray, count: int) -> np.ndarray:
    """`count` positions in order, at equal steps along the running sum of `weight`."""
    total = np.cumsum(weight)
    return np.searchsorted(total, (np.arange(count) + 0.5) / count * total[-1])
