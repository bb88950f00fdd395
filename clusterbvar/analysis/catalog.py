"""Every table and figure by name. This module imports little, so that ``--help`` can list them.

To add one, write a function that takes a `Query` and its options as typed keywords, and give it a line here.
It then has the filters, its place in ``show`` or ``plot`` and, if it names a chapter, in the report.
"""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any, NamedTuple

from clusterbvar.errors import InputError, unknown


class Entry(NamedTuple):
    """Where the function of the entry's name is, what it gives, and the report's chapter for it, if any."""

    module: str
    description: str
    chapter: str | None = None


CHAPTERS = ("Monte Carlo study", "Forecasts", "Accuracy", "Selection", "Estimates", "Shocks", "Diagnostics")
STUDY, FORECASTS, ACCURACY, SELECTION, ESTIMATES, SHOCKS, DIAGNOSTICS = CHAPTERS

TABLES = {
    "forecasts": Entry("tables.forecasts", "Predictive mean, sd and quantiles", FORECASTS),
    "scores": Entry("tables.forecasts", "MSFE, MAFE, log score and CRPS on common origins", ACCURACY),
    "relative": Entry("tables.comparisons", "Scores relative to a benchmark", ACCURACY),
    "diebold_mariano": Entry("tables.comparisons", "Tests of equal accuracy against a benchmark", ACCURACY),
    "mcs": Entry("tables.comparisons", "The model confidence set"),
    "mcs_summary": Entry("tables.comparisons", "How often a model is in the set, or first"),
    "hit_rates": Entry("tables.hits", "How often point forecasts call an event"),
    "coverage": Entry("tables.comparisons", "How often intervals hold the outcome", ACCURACY),
    "pits": Entry("tables.comparisons", "Histogram of probability integral transforms"),
    "weights": Entry("tables.pooling", "The weights of each pool's members", SELECTION),
    "bic": Entry("tables.parameters", "The Bayesian information criterion", ESTIMATES),
    "marginal_likelihood": Entry("tables.priors", "The log marginal likelihood", ESTIMATES),
    "hyperparameters": Entry("tables.priors", "The learned settings of the prior", ESTIMATES),
    "coefficients": Entry("tables.parameters", "Coefficients and their inclusion probabilities", ESTIMATES),
    "covariance": Entry("tables.parameters", "The error covariance", ESTIMATES),
    "psi": Entry("tables.parameters", "The triangular root of the error precision"),
    "steady_state": Entry("tables.parameters", "Steady states, with their prior", ESTIMATES),
    "paths": Entry("tables.parameters", "Drifting coefficients by date"),
    "volatility": Entry("tables.volatility", "The standard deviation of each error by date"),
    "outliers": Entry("tables.volatility", "The probability and size of an outlier by date"),
    "volatility_parameters": Entry("tables.volatility", "The parameters of the volatility", ESTIMATES),
    "breaks": Entry("tables.parameters", "The probability of a break by date"),
    "regime_count": Entry("tables.parameters", "The distribution of the number of regimes", ESTIMATES),
    "regimes": Entry("tables.parameters", "The probability of each regime by date"),
    "regime_coefficients": Entry("tables.parameters", "Each regime's coefficients"),
    "regime_covariance": Entry("tables.parameters", "Each regime's error covariance"),
    "regime_psi": Entry("tables.parameters", "Each regime's Psi"),
    "selection": Entry("tables.selection", "The VAR that DDS selects", SELECTION),
    "inclusion": Entry("tables.selection", "The probability that DDS includes a variable"),
    "dimension": Entry("tables.selection", "The distribution of DDS's number of variables"),
    "top_models": Entry("tables.selection", "The most probable models, with their odds", SELECTION),
    "irf": Entry("tables.from_draws", "Impulse responses with bands"),
    "fevd": Entry("tables.from_draws", "Forecast error variance decompositions"),
    "historical": Entry("tables.from_draws", "Each series as the sum of its shocks' contributions"),
    "shocks": Entry("tables.from_draws", "The structural shocks by date"),
    "identification": Entry("tables.from_draws", "Acceptance rates and the strength of instruments"),
    "event": Entry("tables.from_draws", "The probability of an event"),
    "conditional": Entry("tables.from_draws", "Forecasts given a path for some variables"),
    "kl": Entry("tables.from_draws", "The Kullback-Leibler distance between two models"),
    "study_coefficients": Entry("tables.monte_carlo", "Average coefficients against the truth", STUDY),
    "study_psi": Entry("tables.monte_carlo", "Average Psi against the truth", STUDY),
    "study_steady_state": Entry("tables.monte_carlo", "Average steady states against the truth", STUDY),
    "true_model": Entry("tables.monte_carlo", "How often the true model is visited", STUDY),
    "forecast_gain": Entry("tables.monte_carlo", "The gain in forecast MSE over OLS", STUDY),
    "diagnostics": Entry("tables.parameters", "R-hat and effective sample size", DIAGNOSTICS),
    "series": Entry("tables.work", "The series and their units"),
    "models": Entry("tables.work", "The models and their finished fits"),
    "failures": Entry("tables.work", "Failed fits and their causes", DIAGNOSTICS),
}

FIGURES = {
    "fan": Entry("figures.forecasting", "Fan charts of the forecasts", FORECASTS),
    "relative": Entry("figures.forecasting", "RMSFE relative to a benchmark, by horizon", ACCURACY),
    "pits": Entry("figures.forecasting", "Histograms of probability integral transforms", ACCURACY),
    "inclusion_map": Entry(
        "figures.choices", "Heat maps of coefficients' inclusion probabilities", SELECTION
    ),
    "inclusion": Entry("figures.choices", "DDS's inclusion probabilities over time", SELECTION),
    "dimension": Entry("figures.choices", "DDS's number of variables over time", SELECTION),
    "weights": Entry("figures.choices", "The weights of each pool's members over time", SELECTION),
    "breaks": Entry("figures.choices", "Break probabilities and the number of regimes", ESTIMATES),
    "paths": Entry("figures.posteriors", "Paths of drifting coefficients", ESTIMATES),
    "volatility": Entry("figures.volatility", "The standard deviation of each error over time", ESTIMATES),
    "outliers": Entry("figures.volatility", "The probability of an outlier over time", ESTIMATES),
    "steady_state": Entry("figures.posteriors", "Steady states: prior against posterior", ESTIMATES),
    "irf": Entry("figures.structural", "Impulse responses with bands", SHOCKS),
    "fevd": Entry("figures.structural", "Forecast error variance decompositions", SHOCKS),
    "historical": Entry("figures.structural", "What each shock contributed to each series", SHOCKS),
    "conditional": Entry("figures.structural", "A scenario against its baseline"),
    "traces": Entry("figures.posteriors", "Traces of the parameters that mix worst", DIAGNOSTICS),
}


def find(what: str, name: str, entries: Mapping[str, Entry]) -> Callable[..., Any]:
    """Return the function behind a table or a figure."""
    if name not in entries:
        raise InputError(unknown(what, name, entries))
    return getattr(import_module(f"clusterbvar.analysis.{entries[name].module}"), name)
