"""A VAR as a regression: its regressors, and the sample that an origin may see."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from clusterbvar.core.future import Timeline
from clusterbvar.errors import FitError, InputError
from clusterbvar.kernels.collinearity import continue_terms, first_dependence, usable_columns
from clusterbvar.models.base import Estimator, Model, Names, Problem
from clusterbvar.models.least_squares import LeastSquares, describe_dependence, least_squares
from clusterbvar.models.terms import Dummy, date_dummy, seasonal_dummies

# How far past the data the terms are stored, for queries beyond the job's horizons.
QUERY_STEPS = 120


class RegressionModel(Model):
    """The settings of any model that regresses its variables on their lags and on other terms."""

    lags: Annotated[int, Field(gt=0, le=1000)] = 1
    intercept: bool = True
    trend: bool = False
    seasonal: bool = False
    dummies: dict[str, Dummy] = {}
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
    For a direct forecast, lag 1 lies `horizon` rows before `y`. A term may be zero throughout."""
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
    """(S, q): the terms at each forecast step; for a direct forecast, at its one target date.
    A term that is zero throughout `x`, or repeats others there, goes on so: its effect is unknown."""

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
        """The OLS fit, for T > k. It copes with terms that the sample says nothing about."""
        return least_squares(self.x, self.y, self.terms)


class Design:
    """The regressors of a model on a job's data."""

    def __init__(self, model: RegressionModel, problem: Problem) -> None:
        self.problem = problem
        self.lags = model.lags
        self.exogenous = problem.series(model.exogenous)
        self.variables = _variables(model, problem)
        self.origins = problem.origins()
        self.direct = problem.forecast.method == "direct"
        self.fitted_horizons = problem.forecast.horizons if self.direct else [1]
        steps = max(QUERY_STEPS, problem.forecast.horizons[-1])
        self._term_dates = pd.period_range(problem.data.index[0], periods=len(problem.data) + steps)
        terms = _terms(model, problem, self._term_dates)
        self.terms = [name for name, _ in terms]
        lagged = [f"{name}.L{lag}" for lag in range(1, model.lags + 1) for name in self.variables]
        self.regressors = self.terms + lagged
        self.dates = problem.data.index.astype(str).tolist()
        for name in self.terms:
            if (self.regressors + self.variables).count(name) > 1:
                raise InputError(f"'{name}' names two regressors. Rename the series or the dummy.")
        rows = len(self._term_dates)
        self.term_values = np.array([values for _, values in terms], dtype=float).reshape(-1, rows).T.copy()
        """(dates and those that follow, q); NaN where an exogenous series is unknown."""
        self._values = np.ascontiguousarray(problem.data[self.variables].to_numpy(dtype=float))
        self._check_future()

    @property
    def series(self) -> list[str]:
        return self.variables + self.exogenous

    def axes(self) -> dict[str, Sequence[Any]]:
        """The labels that regression models share."""
        forecast = self.problem.forecast
        return {
            "horizon": forecast.horizons,
            "quantile": forecast.quantiles,
            "variable": self.variables,
            "equation": self.variables,
            "other_equation": self.variables,
            "regressor": self.regressors,
            "term": self.terms,
            "date": self.dates,
            "term_date": self._term_dates.astype(str).tolist(),
        }

    def constants(self) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        """What a query needs to forecast from stored parameters. A constant alone needs no table."""
        if self.terms in ([], ["const"]):
            return {}
        return {"summary/term_values": (("term_date", "term"), self.term_values)}

    def describe(self) -> str:
        return f"{len(self.variables)} series, {self.lags} lag{'s' * (self.lags > 1)}"

    def rows(self, origin: int, horizon: int = 1) -> int:
        """The T of `sample`."""
        return origin + 1 - first_visible_row(self.problem, origin) - (horizon + self.lags - 1)

    def sample(self, origin: int, horizon: int = 1) -> Sample:
        """The regression through `origin`; `horizon` above 1 makes it a direct one."""
        start = first_visible_row(self.problem, origin)
        first = start + horizon + self.lags - 1
        rows = np.arange(first, origin + 1)
        lagged = [self._values[rows - horizon - lag] for lag in range(self.lags)]
        terms = self.term_values[rows]
        return Sample(
            y=self._values[rows],
            x=np.hstack([terms, *lagged]),
            terms=len(self.terms),
            lags=self.lags,
            horizon=horizon,
            first_row=first,
            history=self._values[start : origin + 1].copy(),
            term_history=self.term_values[start : origin + 1].copy(),
            future_terms=continue_terms(terms, self.term_values[origin + self._steps(horizon)]),
        )

    def checked_sample(self, origin: int, horizon: int = 1) -> Sample:
        """`sample`, or FitError if it is collinear, as a later window or a simulated sample may be."""
        sample = self.sample(origin, horizon)
        if fault := self._collinearity(sample):
            raise FitError(fault)
        return sample

    def check(self, least_rows: int | None = None) -> None:
        """Refuse collinear series, and a first origin with under `least_rows` rows; by default k + n."""
        if least_rows is None:
            least_rows = len(self.regressors) + len(self.variables)
        horizon = self.fitted_horizons[-1]
        require_dates(self.problem, least_rows + horizon + self.lags - 1, "use fewer lags or variables")
        if fault := self._collinearity(self.sample(self.origins[0], horizon)) or self._repeated_term():
            raise InputError(fault)

    def _steps(self, horizon: int) -> np.ndarray:
        return np.array([horizon]) if self.direct else np.arange(1, self.problem.forecast.horizons[-1] + 1)

    def _span(self, first: int, rows: int) -> str:
        return f"{self.dates[first]} to {self.dates[first + rows - 1]}"

    def _collinearity(self, sample: Sample) -> str | None:
        terms = np.flatnonzero(usable_columns(sample.x, sample.terms)[: sample.terms])
        columns = np.hstack([sample.x[:, terms], sample.y, sample.x[:, sample.terms :]])
        names = [self.terms[term] for term in terms] + self.variables + self.regressors[sample.terms :]
        # With more columns than rows, a dependence among the later ones is no fault of the data.
        if len(columns) < len(names):
            columns = columns[:, : min(len(terms) + len(self.variables), len(columns) - 1)]
        if found := first_dependence(columns):
            return describe_dependence([names[j] for j in found], self._span(sample.first_row, len(columns)))
        return None

    def _repeated_term(self) -> str | None:
        """A term may add nothing at an early origin, but one that repeats others in all data is a slip."""
        values = self.term_values[: len(self.dates)]
        seen = np.flatnonzero(values.any(axis=0))
        if len(seen) > 1 and (found := first_dependence(values[:, seen])):
            return describe_dependence([self.terms[seen[j]] for j in found], self._span(0, len(values)))
        return None

    def _check_future(self) -> None:
        last = len(self.dates) - 1
        steps = np.concatenate([self._steps(horizon) for horizon in self.fitted_horizons])
        needed = np.unique(np.add.outer(self.origins[-steps[-1] :], steps))
        for row, term in np.argwhere(np.isnan(self.term_values[needed]))[:1]:
            end = self.problem.data.index[last]
            raise InputError(
                f"exogenous series '{self.terms[term]}' has no value at {end + int(needed[row] - last)}, "
                f"which the forecast from {end} needs. Add its values up to {end + int(steps[-1])} to the "
                "data file, or end the data earlier with `end`."
            )


def axes_in_use(axes: Mapping[str, Sequence[Any]], estimator: Estimator) -> dict[str, Sequence[Any]]:
    """Those of `axes` that the estimator's outputs and constants have."""
    shapes = [output.dims for output in estimator.outputs.values()]
    shapes += [dims for dims, _ in estimator.constants.values()]
    return {dim: axes[dim] for dims in shapes for dim in dims}


def first_visible_row(problem: Problem, origin: int) -> int:
    window = problem.forecast.window
    return 0 if window is None else max(0, origin + 1 - window)


def require_dates(problem: Problem, needed: int, smaller: str) -> None:
    """Refuse a job whose first origin sees under `needed` dates. `smaller` says how to need fewer."""
    dates, first, window = problem.data.index, problem.origins()[0], problem.forecast.window
    if len(dates) < needed:
        fault, cure = f"the data has {len(dates)}", "Give more data"
    elif window is not None and window < needed:
        fault, cure = f"the window holds {window}", f"Set window to {needed} or more"
    elif first + 1 < needed:
        fault = f"the first origin, {dates[first]}, sees {first + 1}"
        cure = f"Set first_origin to {dates[needed - 1]} or later"
    else:
        return
    raise InputError(f"too few rows: this model needs {needed} dates, and {fault}. {cure}, or {smaller}.")


def _variables(model: RegressionModel, problem: Problem) -> list[str]:
    for name in model.variables or ():
        if name in model.exogenous:
            raise InputError(f"'{name}' is in both variables and exogenous. Remove it from one of them.")
    variables = [name for name in problem.series(model.variables) if name not in model.exogenous]
    if not variables:
        raise InputError("every series is exogenous, so none is left to model. List some in variables.")
    return variables


def _terms(model: RegressionModel, problem: Problem, dates: pd.PeriodIndex) -> list[tuple[str, np.ndarray]]:
    """Each term's name and values."""
    terms: list[tuple[str, np.ndarray]] = []
    if model.intercept:
        terms.append(("const", np.ones(len(dates))))
    if model.trend:
        terms.append(("trend", np.arange(1, len(dates) + 1)))
    if model.seasonal:
        terms += seasonal_dummies(dates, model.intercept).items()
    for name, ranges in model.dummies.items():
        terms.append((name, date_dummy(dates, name, ranges)))
    for name in model.exogenous:
        known = [problem.data[name], problem.future.get(name, []), np.full(len(dates), np.nan)]
        terms.append((name, np.concatenate(known)[: len(dates)]))
    return terms
