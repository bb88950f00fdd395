"""The classical benchmarks: a VAR, or one autoregression per series, fitted by least squares."""

from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np

from clusterbvar.core import variables
from clusterbvar.core.design import Sample
from clusterbvar.core.future import assemble
from clusterbvar.core.least_squares import LeastSquares
from clusterbvar.kernels.gaussian import LOG_TWO_PI, gaussian_forecast
from clusterbvar.models.base import Arrays, Estimator, Problem, Step, forecast_outputs
from clusterbvar.models.edge import gaussian_forecast_given
from clusterbvar.models.regression import Design, axes_in_use
from clusterbvar.models.terms import RegressionModel

SUMMARIES = (
    variables.coef_mean,
    variables.coef_sd,
    variables.sigma_mean,
    variables.log_likelihood,
    variables.observations,
)


class OLS(RegressionModel):
    """A VAR fitted by least squares. Its Gaussian predictive takes the estimates as known.

    Parameters
    ----------
    lags
        How many lags of every variable each equation has.
    intercept, trend, seasonal, dummies, exogenous
        The regressors other than lags.
    skip
        Dates that the model does not learn from. They still serve as lags, and are still forecast.

    Examples
    --------
    >>> import clusterbvar as cb
    >>> cb.OLS(lags=4, dummies={"covid": {"start": "2020Q1", "end": "2020Q4", "each": True}}).lags
    4
    """

    kind: Literal["ols"] = "ols"

    def estimator(self, problem: Problem) -> Estimator:
        design = Design(self, problem)
        design.check()
        return OLSEstimator(design)


class AR(RegressionModel):
    """One autoregression per series, fitted by least squares. The series are forecast as independent.

    It takes the parameters of `OLS`, and accepts collinear series and more series than dates.

    Examples
    --------
    >>> import clusterbvar as cb
    >>> cb.AR(lags=4, skip="2020Q1..2021Q2").kind
    'ar'
    """

    kind: Literal["ar"] = "ar"

    def estimator(self, problem: Problem) -> Estimator:
        design = SeparateDesign(self, problem)
        design.check(len(design.terms) + self.lags + 1, "use fewer lags")
        return AREstimator(design)


class SeparateDesign(Design):
    """Regressors of which each equation uses only the terms and its own lags."""

    def collinearity(self, sample: Sample, variables: Sequence[str]) -> str | None:
        for position, name in enumerate(variables):
            if fault := super().collinearity(sample.autoregression(position), [name]):
                return fault
        return None


class OLSEstimator(Estimator):
    follows_real_time = True

    def __init__(self, design: Design) -> None:
        self.design = design
        self.problem = design.problem
        self.series = design.series
        self.origins = design.origins
        self.outputs = forecast_outputs() | variables.declare(*SUMMARIES, leading=["horizon"] * design.direct)
        self.constants = design.constants()
        self.axes = axes_in_use(design.axes(), self)

    def run(self, origin: int, step: Step, inputs: Iterable[Arrays]) -> Arrays:
        design, forecast = self.design, self.problem.forecast
        means, covariances, fits = [], [], []
        for horizon in design.fitted_horizons:
            sample = design.checked_sample(origin, horizon)
            fits.append(fit := self.summarise(sample))
            coef, sigma = (fit[each.key][None, None] for each in (variables.coef_mean, variables.sigma_mean))
            fitted, steps = assemble(coef, sigma, sample.timeline), len(sample.future_terms)
            means += [*fitted.means(steps)[0]]
            covariances += [*fitted.covariances(steps)[0]]
        wanted = slice(None) if design.direct else np.array(forecast.horizons) - 1
        mean, covariance = np.array(means)[wanted], np.array(covariances)[wanted]
        summary = {key: np.stack([fit[key] for fit in fits]) for key in fits[0]} if design.direct else fits[0]
        actual, edge = design.observations.outcomes(origin), design.observations.edge(origin)
        if len(edge):
            return gaussian_forecast_given(edge, fitted, actual, forecast) | summary
        return gaussian_forecast(mean, covariance, actual, forecast.quantiles) | summary

    def summarise(self, sample: Sample) -> Arrays:
        """Return the `SUMMARIES` of one regression."""
        return _summaries(sample.least_squares(), len(sample.y))

    def seconds(self, origin: int) -> float:
        columns = len(self.design.regressors) + len(self.design.variables)
        return len(self.design.fitted_horizons) * (1e-3 + 1e-9 * self.design.rows(origin) * columns**2)

    def describe(self) -> str:
        return self.design.describe()


class AREstimator(OLSEstimator):
    def summarise(self, sample: Sample) -> Arrays:
        """Return the summaries of the VAR whose lag coefficients and covariance are diagonal."""
        rows, count = sample.y.shape
        fits = [_summaries(sample.autoregression(i).least_squares(), rows) for i in range(count)]
        summary = {key: np.array([fit[key] for fit in fits]) for key in fits[0]}
        is_own = np.hstack([np.ones((count, sample.terms)), *[np.eye(count)] * sample.lags]) > 0
        coef, sd = np.zeros(is_own.shape), np.full(is_own.shape, np.nan)
        coef[is_own], sd[is_own] = (summary[each.key].ravel() for each in SUMMARIES[:2])
        return {
            variables.coef_mean.key: coef,
            variables.coef_sd.key: sd,
            variables.sigma_mean.key: np.diag(summary[variables.sigma_mean.key].ravel()),
            variables.log_likelihood.key: np.array(summary[variables.log_likelihood.key].sum()),
            variables.observations.key: np.array(float(rows)),
        }

    def seconds(self, origin: int) -> float:
        count = len(self.design.variables)
        return len(self.design.fitted_horizons) * (1e-3 + 4e-4 * count + 2e-9 * self.design.lags * count**3)


def _summaries(fit: LeastSquares, rows: int) -> Arrays:
    log_determinant = np.linalg.slogdet(fit.residual_products / rows)[1]
    log_likelihood = -0.5 * rows * (len(fit.coef) * (LOG_TWO_PI + 1) + log_determinant)
    return {
        variables.coef_mean.key: fit.coef,
        variables.coef_sd.key: np.where(fit.estimated, fit.standard_error, np.nan),
        variables.sigma_mean.key: fit.sigma,
        variables.log_likelihood.key: np.array(log_likelihood),
        variables.observations.key: np.array(float(rows)),
    }
