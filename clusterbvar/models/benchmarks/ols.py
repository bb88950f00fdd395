"""The VAR by least squares: the classical benchmark."""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from clusterbvar.kernels.gaussian import LOG_TWO_PI, forecast_covariance, gaussian_forecast, mean_path
from clusterbvar.models.base import Arrays, Estimator, Output, Problem, Step, forecast_outputs
from clusterbvar.models.regression import Design, RegressionModel, Sample, axes_in_use

SUMMARIES = {
    "coef_mean": Output(("equation", "regressor"), "Least-squares estimate"),
    "coef_sd": Output(("equation", "regressor"), "Standard error"),
    "sigma_mean": Output(("equation", "other_equation"), "Residual covariance, over T - k"),
    "log_likelihood": Output((), "Log likelihood at its maximum"),
    "observations": Output((), "Rows of the regression"),
}


class OLS(RegressionModel):
    """A VAR fitted by least squares. Its Gaussian predictive takes the estimates as known."""

    kind: Literal["ols"] = "ols"

    def estimator(self, problem: Problem) -> Estimator:
        return OLSEstimator(Design(self, problem))


class OLSEstimator(Estimator):
    def __init__(self, design: Design) -> None:
        design.check()
        self.design = design
        self.problem = design.problem
        self.series = design.series
        self.origins = design.origins
        leading = ("horizon",) * design.direct
        self.outputs = forecast_outputs() | {
            f"summary/{name}": Output((*leading, *output.dims), output.description)
            for name, output in SUMMARIES.items()
        }
        self.constants = design.constants()
        self.axes = axes_in_use(design.axes(), self)

    def run(self, origin: int, step: Step, inputs: Iterable[Arrays]) -> Arrays:
        design, forecast = self.design, self.problem.forecast
        fits = [_fit(design.checked_sample(origin, horizon)) for horizon in design.fitted_horizons]
        steps = slice(None) if design.direct else np.array(forecast.horizons) - 1
        mean, covariance = (
            np.concatenate([fit[name] for fit in fits])[steps] for name in ("mean", "covariance")
        )
        actual = self.problem.actual(origin, design.variables)
        return gaussian_forecast(mean, covariance, actual, forecast.quantiles) | {
            f"summary/{name}": np.stack([fit[name] for fit in fits]) if design.direct else fits[0][name]
            for name in SUMMARIES
        }

    def seconds(self, origin: int) -> float:
        columns = len(self.design.regressors) + len(self.design.variables)
        return len(self.design.fitted_horizons) * (1e-3 + 1e-9 * self.design.rows(origin) * columns**2)

    def describe(self) -> str:
        return self.design.describe()


def _fit(sample: Sample) -> Arrays:
    """The summaries of one regression, and its predictive moments at each step."""
    fit = sample.least_squares()
    rows, n = sample.y.shape
    term_coef, lag_coef = np.hsplit(fit.coef, [sample.terms])
    log_determinant = np.linalg.slogdet(fit.residual_products / rows)[1]
    return {
        "mean": mean_path(sample.future_terms @ term_coef.T, lag_coef, sample.recent),
        "covariance": forecast_covariance(lag_coef, fit.sigma, len(sample.future_terms)),
        "coef_mean": fit.coef,
        "coef_sd": np.where(fit.estimated, fit.standard_error, np.nan),
        "sigma_mean": fit.sigma,
        "log_likelihood": np.array(-0.5 * rows * (n * (LOG_TWO_PI + 1) + log_determinant)),
        "observations": np.array(float(rows)),
    }
