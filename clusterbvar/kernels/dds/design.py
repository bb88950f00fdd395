"""The standardised regressions and the prior that all VARs of a model space draw on. Plain NumPy."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

INTERCEPT_VARIANCE = 100.0
STEP_MULTIPLE = 16
"""Kernels take the steps in groups, whose sizes divide this."""


class Options(NamedTuple):
    """The settings that shape the regressions. The defaults are the paper's."""

    targets: int
    lags: int
    training: int
    kappa: float
    prior_mean: float = 1.0
    own_variance: float | None = None
    tails: float | None = None
    clip: float | None = None
    horizon: int = 1
    """How many dates after its regressors an outcome lies. It is 1 unless the forecasts are direct."""


class SharedDesign:
    """The regressions on `values` (dates, series), whose `skipped` (dates,) teach nothing.

    The regressors of step t are known at row t + p - 1 of the data. Its outcome is stored less the prior's
    forecast, so that every coefficient has a prior mean of zero. Zeros pad the steps beyond the data.
    """

    def __init__(self, values: np.ndarray, skipped: np.ndarray, options: Options) -> None:
        self.options, lags, training = options, options.lags, values[: options.training]
        self.centre, self.scale = training.mean(axis=0), training.std(axis=0, ddof=1)
        self.values = (values - self.centre) / self.scale
        self.steps = ((len(values) - lags) // STEP_MULTIPLE + 2) * STEP_MULTIPLE
        self.delay = options.horizon - 1
        """A forecast at step t has learned from the steps before t - delay."""
        self.tails = options.tails or np.inf
        """The errors' degrees of freedom."""

        clipped = _clipped(self.values, options.clip, options.training) if options.clip else self.values
        windows = np.lib.stride_tricks.sliding_window_view(clipped, lags, axis=0)
        self.lagged = self._padded(windows[..., ::-1])
        """(steps, series, p)."""
        self.prior_forecast = options.prior_mean * self.lagged[..., 0]
        outcomes = self.values[lags + self.delay :]
        self.outcomes = self._padded(outcomes - self.prior_forecast[: len(outcomes)])
        """(steps, series)."""
        self.learns = self._padded(~skipped[lags + self.delay :])
        """(steps,): 1 if the outcome is known and not skipped, else 0."""
        updates = np.cumsum(self.learns)
        decay = updates / (updates + 1) if options.kappa == 1 else options.kappa
        self.decay = np.where(self.learns, decay, 1.0)
        """(steps,): the weight of the old Σ in equation (1). For κ = 1 it is that of a plain mean."""

    def regressors(self, members: Sequence[int]) -> np.ndarray:
        """Return the regressors (steps, k) of the VAR in these series."""
        lagged = self.lagged.take(members, axis=1).reshape(self.steps, -1)
        return np.concatenate([np.ones((self.steps, 1)), lagged], axis=1)

    def lag_variances(self, shrinkage: float) -> np.ndarray:
        """Return the prior variances (2, p) on the lags of another series, and on an equation's own."""
        first_lag = np.array([[shrinkage], [self.options.own_variance or shrinkage]])
        return first_lag / np.arange(1, self.options.lags + 1) ** 2

    def prior_variance(self, dimension: int, shrinkage: float) -> np.ndarray:
        """Return the diagonal (n, k) of the prior covariance in equation (2)."""
        lags = self.lag_variances(shrinkage)[np.eye(dimension, dtype=int)].reshape(dimension, -1)
        return np.column_stack([np.full(dimension, INTERCEPT_VARIANCE), lags])

    def prior_mean(self, dimension: int) -> np.ndarray:
        """Return the prior mean (n, k), which the filters' coefficients lack."""
        return self.options.prior_mean * np.eye(1 + dimension * self.options.lags)[1 :: self.options.lags]

    def first_sigma(self, members: Sequence[int]) -> np.ndarray:
        training = self.values[: self.options.training].take(members, axis=1)
        return training.T @ training / (len(training) - 1)

    def delayed(self, values: np.ndarray, fill: float | np.ndarray = 0.0) -> np.ndarray:
        """Move `values` (steps, ...) to the steps at which their outcomes become known."""
        early = np.broadcast_to(fill, (self.delay, *values.shape[1:]))
        return np.concatenate([early, values])[: self.steps]

    def _padded(self, values: np.ndarray) -> np.ndarray:
        padded = np.zeros((self.steps, *values.shape[1:]))
        padded[: len(values)] = values
        return padded


def _clipped(values: np.ndarray, ranges: float, training: int) -> np.ndarray:
    """Limit each value to so many interquartile ranges around the median of its series up to its date."""
    so_far, rows = pd.DataFrame(values).expanding(), np.maximum(np.arange(len(values)), training - 1)
    low, median, high = (so_far.quantile(level).to_numpy()[rows] for level in (0.25, 0.5, 0.75))
    reach = np.where(high > low, ranges * (high - low), np.inf)
    return np.clip(values, median - reach, median + reach)
