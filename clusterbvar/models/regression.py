"""The regressors of a model, checked against a job's data, and the sample that each origin may see."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from clusterbvar.core import variables as stored
from clusterbvar.core.design import Sample
from clusterbvar.core.least_squares import describe_dependence
from clusterbvar.data.observations import Observations
from clusterbvar.errors import FitError, InputError
from clusterbvar.kernels.collinearity import first_dependence, usable_columns
from clusterbvar.models.base import Estimator, Problem
from clusterbvar.models.terms import RegressionModel, terms_of

# How far past the data the terms are stored, for queries beyond the job's horizons.
QUERY_STEPS = 120


class Design:
    """The regressors of a model on a job's data."""

    def __init__(self, model: RegressionModel, problem: Problem) -> None:
        self.problem = problem
        self.lags = model.lags
        self.exogenous = problem.series(model.exogenous)
        self.variables = _variables(model, problem)
        self.observations = problem.observations(self.variables, model.skip)
        self.origins = problem.real_time_origins()
        self.direct = problem.forecast.method == "direct"
        self.fitted_horizons = problem.forecast.horizons if self.direct else [1]
        self.dates = problem.data.index.astype(str).tolist()

        rows = len(self.dates) + max(QUERY_STEPS, problem.forecast.horizons[-1])
        self._term_dates = pd.period_range(problem.data.index[0], periods=rows)
        self._terms = list(terms_of(model, problem, self._term_dates))
        self.terms = [term.name for term in self._terms]
        lagged = [f"{name}.L{lag}" for lag in range(1, model.lags + 1) for name in self.variables]
        self.regressors = self.terms + lagged
        for name in self.terms:
            if (self.regressors + self.variables).count(name) > 1:
                raise InputError(f"'{name}' names two regressors. Rename the series or the dummy.")
        self.term_values = np.array([term.values for term in self._terms], float).reshape(-1, rows).T.copy()
        """(dates and those that follow, q); NaN where an exogenous series is unknown."""
        self._check_future()

    @property
    def series(self) -> list[str]:
        return self.variables + self.exogenous

    def terms_named(self, name: str) -> list[int]:
        """Return the columns of the terms that `name` stands for: one term, a range of dummies, or none."""
        return [column for column, term in enumerate(self._terms) if name in (term.name, term.group)]

    def axes(self) -> dict[str, Sequence[Any]]:
        """Return the labels that regression models share."""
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
        """Return what a query needs to forecast from stored parameters. A constant alone needs no table."""
        if self.terms in ([], ["const"]):
            return {}
        return {stored.term_values.key: (stored.term_values.dims, self.term_values)}

    def describe(self) -> str:
        return f"{len(self.variables)} series, {self.lags} lag{'s' * (self.lags > 1)}"

    def rows(self, origin: int, horizon: int = 1) -> int:
        """Return how many dates the regression of `sample` spans."""
        return len(self.observations.as_of(origin).values) - (horizon + self.lags - 1)

    def sample(self, origin: int, horizon: int = 1) -> Sample:
        """Return the regression on the data up to `origin`. A `horizon` above 1 makes it a direct one."""
        values, first, skipped = self.observations.as_of(origin)
        presample = horizon + self.lags - 1
        return Sample(
            history=values,
            term_history=self.term_values[first : origin + 1],
            later_terms=self.term_values[origin + self._steps(horizon)],
            lags=self.lags,
            horizon=horizon,
            first_row=first + presample,
            kept=~skipped[presample:],
        )

    def checked_sample(self, origin: int, horizon: int = 1) -> Sample:
        """Return the `sample`, or raise FitError if it is collinear, as a later window may be."""
        sample = self.sample(origin, horizon)
        if fault := self.collinearity(sample, self.variables):
            raise FitError(fault)
        return sample

    def check(self, least_rows: int | None = None, smaller: str = "use fewer lags or variables") -> None:
        """Refuse collinear series, and an origin with under `least_rows` rows, by default k + n.

        `smaller` tells the user how to need fewer rows.
        """
        if least_rows is None:
            least_rows = len(self.regressors) + len(self.variables)
        horizon = self.fitted_horizons[-1]
        require_rows(self.observations, self.origins, least_rows, horizon + self.lags - 1, smaller)
        first = self.sample(self.origins[0], horizon)
        if fault := self.collinearity(first, self.variables) or self._repeated_term():
            raise InputError(fault)

    def collinearity(self, sample: Sample, variables: Sequence[str]) -> str | None:
        """Describe the first column of a sample of these `variables` that the others explain, if any."""
        terms = np.flatnonzero(usable_columns(sample.x, sample.terms)[: sample.terms])
        columns = np.hstack([sample.x[:, terms], sample.y, sample.x[:, sample.terms :]])
        # With more columns than rows, a dependence among the later ones is no fault of the data.
        if len(columns) < columns.shape[1]:
            columns = columns[:, : min(len(terms) + len(variables), len(columns) - 1)]
        if not (found := first_dependence(columns)):
            return None
        names = [self.terms[term] for term in terms] + list(variables)
        names += [f"{name}.L{lag}" for lag in range(1, self.lags + 1) for name in variables]
        return describe_dependence([names[j] for j in found], self._span(sample.first_row, len(sample.kept)))

    def _steps(self, horizon: int) -> np.ndarray:
        return np.array([horizon]) if self.direct else np.arange(1, self.problem.forecast.horizons[-1] + 1)

    def _span(self, first: int, rows: int) -> str:
        return f"{self.dates[first]} to {self.dates[first + rows - 1]}"

    def _repeated_term(self) -> str | None:
        """A term may add nothing at an early origin, but one that repeats others in all data is a slip."""
        values = self.term_values[: len(self.dates)]
        seen = np.flatnonzero(values.any(axis=0))
        if len(seen) > 1 and (found := first_dependence(values[:, seen])):
            return describe_dependence([self.terms[seen[j]] for j in found], self._span(0, len(values)))
        return None

    def _check_future(self) -> None:
        steps = np.concatenate([self._steps(horizon) for horizon in self.fitted_horizons])
        needed = np.unique(np.add.outer(self.origins[-steps[-1] :], steps))
        for row, term in np.argwhere(np.isnan(self.term_values[needed]))[:1]:
            end = self._term_dates[self.origins[-1]]
            raise InputError(
                f"exogenous series '{self.terms[term]}' has no value at {self._term_dates[needed[row]]}, "
                f"which the forecast from {end} needs. Add its values up to {end + int(steps[-1])} to the "
                "data file, or end the data earlier with `end`."
            )


def axes_in_use(axes: Mapping[str, Sequence[Any]], estimator: Estimator) -> dict[str, Sequence[Any]]:
    """Return those of `axes` that the estimator's outputs and constants have."""
    shapes = [output.dims for output in estimator.outputs.values()]
    shapes += [dims for dims, _ in estimator.constants.values()]
    return {dim: axes[dim] for dims in shapes for dim in dims}


def require_rows(data: Observations, origins: Sequence[int], rows: int, presample: int, smaller: str) -> None:
    """Refuse a job in which an origin has under `rows` dates to learn from, after those for its first lags.

    `smaller` tells the user how to need fewer.
    """
    dates, first, needed = data.dates, origins[0], rows + presample
    if len(dates) < needed:
        fault, cure = f"the data has {len(dates)}", "Give more data"
    elif data.window is not None and data.window < needed:
        fault, cure = f"the window holds {data.window}", f"Set window to {needed} or more"
    elif (seen := len(data.as_of(first).values)) < needed:
        fault = f"the first origin, {dates[first]}, sees {seen}"
        cure = f"Set first_origin to {dates[first] + needed - seen} or later"
    else:
        left = {origin: np.count_nonzero(~data.as_of(origin).skipped[presample:]) for origin in origins}
        if left[worst := min(left, key=left.__getitem__)] >= rows:
            return
        fault, cure = f"skip leaves the origin {dates[worst]} with {left[worst] + presample}", "Skip fewer"
    raise InputError(f"too few rows: this model needs {needed} dates, and {fault}. {cure}, or {smaller}.")


def _variables(model: RegressionModel, problem: Problem) -> list[str]:
    for name in model.variables or ():
        if name in model.exogenous:
            raise InputError(f"'{name}' is in both variables and exogenous. Remove it from one of them.")
    variables = [name for name in problem.series(model.variables) if name not in model.exogenous]
    if not variables:
        raise InputError("every series is exogenous, so none is left to model. List some in variables.")
    return variables
