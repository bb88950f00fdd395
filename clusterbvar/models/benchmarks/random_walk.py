"""The no-change forecast: the benchmark that needs no estimation."""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from clusterbvar.errors import FitError, InputError
from clusterbvar.kernels.gaussian import gaussian_forecast
from clusterbvar.models.base import Arrays, Estimator, Model, Problem, Step, forecast_outputs
from clusterbvar.models.regression import first_visible_row, require_dates


class RandomWalk(Model):
    """Each series stays at its last value, with Gaussian errors as large as its past changes."""

    kind: Literal["random_walk"] = "random_walk"

    def estimator(self, problem: Problem) -> Estimator:
        return RandomWalkEstimator(self, problem)


class RandomWalkEstimator(Estimator):
    def __init__(self, model: RandomWalk, problem: Problem) -> None:
        forecast = problem.forecast
        self.problem = problem
        self.series = problem.series(model.variables)
        if not self.series:
            raise InputError("every series is exogenous, so none is left to model. List some in variables.")
        self.origins = problem.origins()
        self.outputs = forecast_outputs()
        self.axes = {"horizon": forecast.horizons, "variable": self.series, "quantile": forecast.quantiles}
        self._direct = forecast.method == "direct"
        self._values = np.ascontiguousarray(problem.data[self.series].to_numpy(dtype=float))
        require_dates(problem, 2 + (forecast.horizons[-1] if self._direct else 1), "leave this model out")

    def run(self, origin: int, step: Step, inputs: Iterable[Arrays]) -> Arrays:
        forecast = self.problem.forecast
        seen = self._values[first_visible_row(self.problem, origin) : origin + 1]
        if self._direct:
            covariance = np.stack([self._mean_square_change(seen, span) for span in forecast.horizons])
        else:
            covariance = np.multiply.outer(forecast.horizons, self._mean_square_change(seen, 1))
        mean = np.tile(seen[-1], (len(forecast.horizons), 1))
        return gaussian_forecast(
            mean, covariance, self.problem.actual(origin, self.series), forecast.quantiles
        )

    def seconds(self, origin: int) -> float:
        return 5e-4 + 2e-9 * len(self.problem.forecast.horizons) * len(self.series) ** 3

    def _mean_square_change(self, seen: np.ndarray, span: int) -> np.ndarray:
        changes = seen[span:] - seen[:-span]
        for column in np.flatnonzero(~changes.any(axis=0))[:1]:
            raise FitError(
                f"'{self.series[column]}' never changes in the dates that this origin sees. "
                "Leave it out, or use a longer window or a later first_origin."
            )
        return changes.T @ changes / len(changes)
