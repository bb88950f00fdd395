"""A VAR as a regression: the design matrix of the data up to one forecast origin."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from clusterbvar.core.future import Timeline
from clusterbvar.core.least_squares import LeastSquares, least_squares
from clusterbvar.kernels.collinearity import continue_terms


@dataclass(frozen=True)
class Sample:
    """The regression of n variables on q terms and p lags, k = q + np regressors in all.

    The terms are the regressors other than lags. The regression spans all dates of `history` but those
    that only serve as lags, and has a row for each that is not skipped: T rows in all.
    """

    history: np.ndarray
    """(dates, n): the values that the fit may see, oldest first. The last are those of the origin."""
    term_history: np.ndarray
    """(dates, q): the terms at the same dates, with the constant first if there is one."""
    later_terms: np.ndarray
    """(S, q): the terms at each forecast step; for a direct forecast, at its one target date."""
    lags: int
    horizon: int
    """How many periods the first lag lies before `y`: 1, unless the forecast is direct."""
    first_row: int
    """The row of the job's data at which the span of the regression starts."""
    kept: np.ndarray
    """For each date of the span, false if it is skipped."""

    @property
    def terms(self) -> int:
        return self.term_history.shape[1]

    @property
    def lag_regressors(self) -> int:
        """np: the number of columns of `x` that are lags."""
        return self.lags * self.history.shape[1]

    @cached_property
    def positions(self) -> np.ndarray:
        """(T, p + 1): where in `history` each row finds its `y`, and then each of its lags."""
        offsets = [0, *range(self.horizon, self.horizon + self.lags)]
        return (np.flatnonzero(self.kept) + offsets[-1])[:, None] - offsets

    @cached_property
    def y(self) -> np.ndarray:
        """(T, n)."""
        return self.history[self.positions[:, 0]]

    @cached_property
    def x(self) -> np.ndarray:
        """(T, k): the terms, then all variables at lag 1, at lag 2, and so on."""
        lagged = self.history[self.positions[:, 1:]].reshape(len(self.positions), self.lag_regressors)
        return np.hstack([self.term_history[self.positions[:, 0]], lagged])

    @property
    def lagged_terms(self) -> np.ndarray:
        """(T, p + 1, q): the terms at the date of `y`, and then at the date of each lag."""
        return self.term_history[self.positions]

    @property
    def term_sizes(self) -> np.ndarray:
        """(q,): each term's root mean square where it is not zero, which is 1 for a constant or a dummy."""
        terms = self.x[:, : self.terms]
        squares = (terms**2).sum(axis=0) / np.maximum(np.count_nonzero(terms, axis=0), 1)
        return np.sqrt(np.where(squares > 0, squares, 1.0))

    @cached_property
    def future_terms(self) -> np.ndarray:
        """The `later_terms` for forecasts: one whose effect the sample cannot tell goes on as it was."""
        return continue_terms(self.x[:, : self.terms], self.later_terms)

    @property
    def recent(self) -> np.ndarray:
        """(p, n): the values that a forecast starts from, oldest first."""
        return self.history[-self.lags :]

    @property
    def timeline(self) -> Timeline:
        """What a forecast knows of the steps after the origin."""
        terms = np.vstack([self.term_history[-self.lags :], self.future_terms])
        return Timeline(self.recent, terms, self.horizon)

    def least_squares(self) -> LeastSquares:
        """Return the OLS fit, for T > k. It copes with terms that the sample says nothing about."""
        return least_squares(self.x, self.y, self.terms)

    def autoregression(self, variable: int) -> Self:
        """Return the regression of one variable on the terms and its own lags."""
        return replace(self, history=self.history[:, [variable]])

    def on_span(self, values: np.ndarray) -> np.ndarray:
        """Spread `values` (T, ...) over the dates of the span, with zeros at the skipped ones."""
        spread = np.zeros((len(self.kept), *values.shape[1:]))
        spread[self.kept] = values
        return spread
