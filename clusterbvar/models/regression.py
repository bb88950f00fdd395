"""A VAR as a regression: its regressors, and the sample that an origin may see."""

from dataclasses import dataclass

import numpy as np
from pydantic import PositiveInt

from clusterbvar.models.base import Model, Names, Problem


class RegressionModel(Model):
    """The settings of any model that regresses its variables on their lags and on other terms."""

    lags: PositiveInt = 1
    intercept: bool = True
    exogenous: Names = []

    def exogenous_series(self) -> list[str]:
        return self.exogenous


@dataclass(frozen=True)
class Sample:
    """What one fit may see: T rows, n variables, q terms, p lags and k = q + np regressors."""

    y: np.ndarray
    """(T, n)."""
    x: np.ndarray
    """(T, k): the terms (``const`` first, if any), then all variables at lag 1, at lag 2, and so on.
    For a direct forecast, lag 1 lies `horizon` rows before `y`."""
    terms: int
    lags: int
    horizon: int
    """1, unless the forecast is direct."""
    first_row: int
    """The row of the job's data that ``y[0]`` is. ``y[-1]`` is the origin."""
    history: np.ndarray
    """(T + horizon + p - 1, n): every value of the variables in `x` and `y`, oldest first."""
    term_history: np.ndarray
    """(T + horizon + p - 1, q): the terms at the dates of `history`."""
    future_terms: np.ndarray
    """(S, q): the terms at each forecast step; for a direct forecast, at its one target date."""


class Design:
    """The regressors of a model on a job's data."""

    def __init__(self, model: RegressionModel, problem: Problem) -> None:
        self.problem = problem
        self.lags = model.lags
        self.variables = [name for name in problem.series(model.variables) if name not in model.exogenous]
        self.terms = ["const"] * model.intercept + problem.series(model.exogenous)
        lagged = [f"{name}.L{lag}" for lag in range(1, model.lags + 1) for name in self.variables]
        self.regressors = self.terms + lagged
        self.dates = [str(date) for date in problem.data.index]
        steps = max(problem.forecast.horizons)
        exogenous = [table[model.exogenous].to_numpy() for table in (problem.data, problem.future)]
        known = np.vstack([*exogenous, np.full((steps, len(model.exogenous)), np.nan)])
        self._terms = np.hstack([np.ones((len(known), int(model.intercept))), known])
        self._values = problem.data[self.variables].to_numpy()

    def sample(self, origin: int, horizon: int = 1) -> Sample:
        """The regression through `origin`; `horizon` above 1 makes it a direct one."""
        forecast = self.problem.forecast
        start = 0 if forecast.window is None else max(0, origin + 1 - forecast.window)
        first = start + horizon + self.lags - 1
        rows = np.arange(first, origin + 1)
        lagged = [self._values[rows - horizon - lag] for lag in range(self.lags)]
        steps = [horizon] if forecast.method == "direct" else range(1, max(forecast.horizons) + 1)
        return Sample(
            y=self._values[rows],
            x=np.hstack([self._terms[rows], *lagged]),
            terms=len(self.terms),
            lags=self.lags,
            horizon=horizon,
            first_row=first,
            history=self._values[start : origin + 1],
            term_history=self._terms[start : origin + 1],
            future_terms=self._terms[origin + np.array(steps)],
        )
