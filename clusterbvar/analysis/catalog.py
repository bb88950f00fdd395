"""Every table and figure by name. Light to import, so that ``--help`` can list them."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any, NamedTuple

from clusterbvar.errors import InputError, unknown


class Entry(NamedTuple):
    """The function of the entry's name in `module` takes a Query, and its options as keywords."""

    module: str
    description: str


TABLES = {
    "forecasts": Entry("tables.forecasts", "Predictive mean, sd and quantiles"),
    "scores": Entry("tables.forecasts", "MSFE, MAFE, log score and CRPS on common origins"),
    "relative": Entry("tables.comparisons", "Scores relative to a benchmark"),
    "diebold_mariano": Entry("tables.comparisons", "Tests of equal accuracy against a benchmark"),
    "mcs": Entry("tables.comparisons", "The model confidence set"),
    "mcs_summary": Entry("tables.comparisons", "How often a model is in the set, or first"),
    "hit_rates": Entry("tables.hits", "How often point forecasts call an event"),
    "coverage": Entry("tables.comparisons", "How often intervals hold the outcome"),
    "pits": Entry("tables.comparisons", "Histogram of probability integral transforms"),
    "bic": Entry("tables.parameters", "The Bayesian information criterion"),
    "coefficients": Entry("tables.parameters", "Coefficients and their inclusion probabilities"),
    "covariance": Entry("tables.parameters", "The error covariance"),
    "psi": Entry("tables.parameters", "The triangular root of the error precision"),
    "steady_state": Entry("tables.parameters", "Steady states, with their prior"),
    "paths": Entry("tables.parameters", "Drifting coefficients by date"),
    "breaks": Entry("tables.parameters", "The probability of a break by date"),
    "regime_count": Entry("tables.parameters", "The distribution of the number of regimes"),
    "regimes": Entry("tables.parameters", "The probability of each regime by date"),
    "regime_coefficients": Entry("tables.parameters", "Each regime's coefficients"),
    "regime_covariance": Entry("tables.parameters", "Each regime's error covariance"),
    "regime_psi": Entry("tables.parameters", "Each regime's Psi"),
    "selection": Entry("tables.selection", "The VAR that DDS selects"),
    "inclusion": Entry("tables.selection", "The probability that DDS includes a variable"),
    "dimension": Entry("tables.selection", "The distribution of DDS's number of variables"),
    "top_models": Entry("tables.selection", "The most probable models, with their odds"),
    "irf": Entry("structural.tables", "Impulse responses with bands"),
    "fevd": Entry("structural.tables", "Forecast error variance decompositions"),
    "event": Entry("structural.tables", "The probability of an event"),
    "conditional": Entry("structural.tables", "Forecasts given a path for some variables"),
    "kl": Entry("structural.tables", "The Kullback-Leibler distance between two models"),
    "study_coefficients": Entry("tables.monte_carlo", "Average coefficients against the truth"),
    "study_psi": Entry("tables.monte_carlo", "Average Psi against the truth"),
    "study_steady_state": Entry("tables.monte_carlo", "Average steady states against the truth"),
    "true_model": Entry("tables.monte_carlo", "How often the true model is visited"),
    "forecast_gain": Entry("tables.monte_carlo", "The gain in forecast MSE over OLS"),
    "diagnostics": Entry("tables.parameters", "R-hat and effective sample size"),
    "models": Entry("tables.work", "The models and their finished fits"),
    "failures": Entry("tables.work", "Failed fits and their causes"),
}

FIGURES = {
    "fan": Entry("figures.forecasting", "Fan charts of the forecasts"),
    "relative": Entry("figures.forecasting", "RMSFE relative to a benchmark, by horizon"),
    "pits": Entry("figures.forecasting", "Histograms of probability integral transforms"),
    "inclusion_map": Entry("figures.choices", "Heat maps of coefficients' inclusion probabilities"),
    "inclusion": Entry("figures.choices", "DDS's inclusion probabilities over time"),
    "dimension": Entry("figures.choices", "DDS's number of variables over time"),
    "breaks": Entry("figures.choices", "Break probabilities and the number of regimes"),
    "paths": Entry("figures.posteriors", "Paths of drifting coefficients"),
    "steady_state": Entry("figures.posteriors", "Steady states: prior against posterior"),
    "irf": Entry("figures.responses", "Impulse responses with bands"),
    "traces": Entry("figures.posteriors", "Traces of the parameters that mix worst"),
}


def find(what: str, name: str, entries: Mapping[str, Entry]) -> Callable[..., Any]:
    """The function behind a table or a figure."""
    if name not in entries:
        raise InputError(unknown(what, name, entries))
    return getattr(import_module(f"clusterbvar.analysis.{entries[name].module}"), name)
