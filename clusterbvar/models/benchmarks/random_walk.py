"""The no-change forecast: the benchmark that needs no estimation."""

from collections.abc import Iterable
from typing import Literal

import numpy as np
import pandas as pd

from clusterbvar.core.dates import Dates, covered
from clusterbvar.core.draws import VARDraws
from clusterbvar.data.observations import History
from clusterbvar.errors import FitError, InputError
from clusterbvar.kernels.gaussian import gaussian_forecast
from clusterbvar.models.base import Arrays, Estimator, Model, Problem, Step, forecast_outputs
from clusterbvar.models.edge import gaussian_forecast_given
from clusterbvar.models.regression import require_rows


class RandomWalk(Model):
    """Each series stays at its last value, with Gaussian errors as large as its past changes.

    Parameters
    ----------
    skip
        Dates whose changes do not count towards the size of the errors.

    Examples
    --------
    >>> import clusterbvar as cb
    >>> cb.RandomWalk(variables="inflation").variables
    ['inflation']
    """

    kind: Literal["random_walk"] = "random_walk"
    skip: Dates | None = None

    def estimator(self, problem: Problem) -> Estimator:
        return RandomWalkEstimator(self, problem)

    def handled_dates(self, dates: pd.PeriodIndex) -> np.ndarray:
        return covered(dates, self.skip or (), "skip")


class RandomWalkEstimator(Estimator):
    follows_real_time = True

    def __init__(self, model: RandomWalk, problem: Problem) -> None:
        forecast = problem.forecast
        self.problem = problem
        self.series = problem.series(model.variables)
        if not self.series:
            raise InputError("every series is exogenous, so none is left to model. List some in variables.")
        self.origins = problem.real_time_origins()
        self.outputs = forecast_outputs()
        self.axes = {"horizon": forecast.horizons, "variable": self.series, "quantile": forecast.quantiles}
        self._direct = forecast.method == "direct"
        self._observations = problem.observations(self.series, model.skip)
        longest_change = forecast.horizons[-1] if self._direct else 1
        require_rows(self._observations, self.origins, 2, longest_change, "leave this model out")

    def run(self, origin: int, step: Step, inputs: Iterable[Arrays]) -> Arrays:
        forecast = self.problem.forecast
        seen, actual = self._observations.as_of(origin), self._observations.outcomes(origin)
        if len(edge := self._observations.edge(origin)):
            n, sigma = len(self.series), self._mean_square_change(seen, 1)
            walk = VARDraws(np.zeros((1, 1, n)), np.eye(n)[None, None], sigma[None, None], seen.values[-1:])
            return gaussian_forecast_given(edge, walk, actual, forecast)
        if self._direct:
            covariance = np.stack([self._mean_square_change(seen, span) for span in forecast.horizons])
        else:
            covariance = np.multiply.outer(forecast.horizons, self._mean_square_change(seen, 1))
        mean = np.tile(seen.values[-1], (len(forecast.horizons), 1))
        return gaussian_forecast(mean, covariance, actual, forecast.quantiles)

    def seconds(self, origin: int) -> float:
        return 5e-4 + 2e-9 * len(self.problem.forecast.horizons) * len(self.series) ** 3

    def _mean_square_change(self, seen: History, span: int) -> np.ndarray:
        changes = (seen.values[span:] - seen.values[:-span])[~seen.skipped[span:]]
        for column in np.flatnonzero(~changes.any(axis=0))[:1]:
            raise FitError(
                f"'{self.series[column]}' never changes in the dates that this origin sees. "
                "Leave it out, or use a longer window or a later first_origin."
            )
        return changes.T @ changes / len(changes)
