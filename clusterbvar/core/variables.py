"""Every variable that a store can hold, with its group, its axes and its meaning.

The axes are those of one fit. The sweep puts ``origin`` and ``replication`` before them, draws lead with
``chain`` and ``draw``, and DDS leads with ``alpha`` and ``kappa``. The names are part of the store's format.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Output:
    """The axes, meaning and type of an array that an estimator returns. Unwritten cells are NaN."""

    dims: tuple[str, ...]
    description: str
    dtype: Literal["float64", "float32"] = "float64"


@dataclass(frozen=True)
class Variable:
    """A stored variable. A fit returns it under `key`, and the dataset of its group holds it as `name`."""

    group: Literal["forecast", "summary", "posterior", "data"]
    name: str
    dims: tuple[str, ...]
    description: str
    dtype: Literal["float64", "float32"] = "float64"

    @property
    def key(self) -> str:
        return f"{self.group}/{self.name}"


def declare(*variables: Variable, leading: Sequence[str] = ()) -> dict[str, Output]:
    """The outputs of an estimator that stores `variables`, each with the `leading` axes before its own."""
    return {each.key: Output((*leading, *each.dims), each.description, each.dtype) for each in variables}


def _forecast(name: str, dims: tuple[str, ...], description: str) -> Variable:
    return Variable("forecast", name, dims, description)


def _summary(name: str, dims: tuple[str, ...], description: str) -> Variable:
    return Variable("summary", name, dims, description)


def _draw(name: str, dims: tuple[str, ...], description: str) -> Variable:
    return Variable("posterior", name, dims, description)


def moments(draw: Variable) -> tuple[Variable, Variable]:
    """The posterior mean and standard deviation of a sampled parameter."""
    return (
        _summary(f"{draw.name}_mean", draw.dims, f"{draw.description}: posterior mean"),
        _summary(f"{draw.name}_sd", draw.dims, f"{draw.description}: posterior sd"),
    )


def of_path(draw: Variable) -> Variable:
    """The draw of a parameter that belongs with each of the `paths`."""
    description = f"{draw.description}: that of a drawn path"
    return Variable("summary", f"path_{draw.name}", ("path_draw", *draw.dims), description, draw.dtype)


BY_HORIZON = ("horizon", "variable")
BY_REGRESSOR = ("equation", "regressor")
BY_EQUATION = ("equation", "other_equation")
BY_TERM = ("equation", "term")

# The data.
values = Variable("data", "values", ("date", "series"), "The series as the models see them")
future = Variable("data", "future", ("future_date", "exogenous"), "The later values of exogenous series")

# The forecasts of every model.
mean = _forecast("mean", BY_HORIZON, "Predictive mean")
sd = _forecast("sd", BY_HORIZON, "Predictive standard deviation")
quantiles = _forecast("quantiles", (*BY_HORIZON, "quantile"), "Predictive quantiles")
actual = _forecast("actual", BY_HORIZON, "The outcome")
log_score = _forecast("log_score", BY_HORIZON, "Log predictive density at the outcome")
joint_log_score = _forecast(
    "joint_log_score", ("horizon",), "Log predictive density of all variables together"
)
crps = _forecast("crps", BY_HORIZON, "Continuous ranked probability score")
pit = _forecast("pit", BY_HORIZON, "Predictive probability of a value below the outcome")
mean_error = _forecast("mean_error", BY_HORIZON, "Monte Carlo error of the predictive mean")

# Any regression, sampled or not.
coef = _draw("coef", BY_REGRESSOR, "Coefficient")
sigma = _draw("sigma", BY_EQUATION, "Error covariance")
coef_mean, coef_sd = moments(coef)
sigma_mean, sigma_sd = moments(sigma)
log_likelihood = _summary("log_likelihood", (), "Log likelihood at the point estimates")
observations = _summary("observations", (), "Rows of the regression")
term_values = _summary("term_values", ("term_date", "term"), "The regressors that are not lags")

# The diagnostics of a sampler.
rhat = _summary("rhat", ("parameter",), "Split R-hat")
ess = _summary("ess", ("parameter",), "Effective sample size of the mean")
thin = _summary("thin", (), "Iterations per kept draw that a lengthened chain reached")
switches = _summary("switches", ("parameter",), "Changes of an undecided indicator between kept draws")
explosive_share = _summary("explosive_share", (), "Share of draws with a root on or outside the unit circle")
edge_draws = _summary("edge_draws", (), "Effective number of draws, once weighted by the ragged edge")

# Variable selection.
indicator = Variable(
    "posterior", "indicator", BY_REGRESSOR, "1 if the coefficient is in the model", "float32"
)
inclusion = _summary("inclusion", BY_REGRESSOR, "Posterior inclusion probability")
top_probability = _summary("top_probability", ("rank",), "Probability of each of the most probable models")
top_indicator = _summary("top_indicator", ("rank", *BY_REGRESSOR), "The most visited models")
true_model_probability = _summary("true_model_probability", ("part",), "Share of draws in the true model")

# Priors that are learned. The axis ``prior_key`` has the keys whose values were left to the data.
hyperparameter = _draw("hyperparameter", ("prior_key",), "A learned setting of the prior")
hyperparameter_mean, hyperparameter_sd = moments(hyperparameter)
log_marginal_likelihood = _summary("log_marginal_likelihood", (), "Log density of the data under the prior")

# Steady states.
steady_state = _draw("steady_state", BY_TERM, "Steady state")
steady_state_mean, steady_state_sd = moments(steady_state)
steady_state_prior_mean = _summary("steady_state_prior_mean", BY_TERM, "Steady state: prior mean")
steady_state_prior_sd = _summary("steady_state_prior_sd", BY_TERM, "Steady state: prior sd")

# Stochastic search variable selection.
psi = _draw("psi", BY_EQUATION, "Upper triangular root of the error precision")
psi_mean, psi_sd = moments(psi)
psi_indicator = Variable(
    "posterior", "psi_indicator", BY_EQUATION, "1 if the element of psi is in the model", "float32"
)
psi_inclusion = _summary("psi_inclusion", BY_EQUATION, "Posterior inclusion probability")
top_psi_indicator = _summary("top_psi_indicator", ("rank", *BY_EQUATION), "The most visited models")

# Volatility. The axis ``shock`` has the variables, or the one label "common".
log_variance = _draw("log_variance", ("shock",), "Log variance at the origin, less its average in the sample")
log_variance_path = Variable(
    "posterior", "log_variance_path", ("date", "shock"), "Log variance, less its average", "float32"
)
volatility_step_sd = _draw("volatility_step_sd", ("shock",), "Standard deviation of the log variance's steps")
volatility_persistence = _draw("volatility_persistence", ("shock",), "Persistence of the log variance")
outlier_rate = _draw("outlier_rate", ("shock",), "Chance of an outlier at any one date")
degrees_of_freedom = _draw("degrees_of_freedom", ("shock",), "Degrees of freedom of Student's t")
VOLATILITY_DRAWS = (
    log_variance,
    log_variance_path,
    volatility_step_sd,
    volatility_persistence,
    outlier_rate,
    degrees_of_freedom,
)
volatility_mean, volatility_sd = moments(_draw("volatility", ("date", "equation"), "The error's usual sd"))
outlier_probability = _summary("outlier_probability", ("date", "shock"), "Probability of an outlier")
outlier_size = _summary("outlier_size", ("date", "shock"), "Mean multiple of the usual size, if an outlier")

# Structural breaks.
regime_count = Variable("posterior", "regime_count", (), "Number of regimes", "float32")
regime_start = _draw("regime_start", ("regime",), "The row of the data, from 0, at which the regime starts")
regime_coef = _draw("regime_coef", ("regime", *BY_REGRESSOR), "Coefficient")
regime_sigma = _draw("regime_sigma", ("regime", *BY_EQUATION), "Error covariance")
regime_prior = _summary("regime_prior", ("prior_part", *BY_REGRESSOR), "Prior of a new regime's coefficients")
regime_psi_prior = _summary("regime_psi_prior", ("prior_part", *BY_EQUATION), "Prior of a new regime's psi")
break_rate = _draw("break_rate", (), "Chance of a break at any one date")
break_probability = _summary(
    "break_probability", ("date",), "Probability that a new regime starts at this date"
)
regime_count_probability = _summary(
    "regime_count_probability", ("regime_count",), "Probability of this number of regimes"
)
parameter_count = _summary(
    "parameter_count", (), "Parameters of all regimes with an inclusion probability of at least 0.16"
)
_GIVEN = ", given the most probable number of regimes"
regime_probability = _summary(
    "regime_probability", ("date", "regime"), f"Probability that the date is in this regime{_GIVEN}"
)


def _by_regime(summary: Variable) -> Variable:
    return _summary(f"regime_{summary.name}", ("regime", *summary.dims), summary.description + _GIVEN)


regime_coef_mean = _by_regime(coef_mean)
regime_coef_sd = _by_regime(coef_sd)
regime_inclusion = _by_regime(inclusion)
regime_sigma_mean = _by_regime(sigma_mean)
regime_psi_mean = _by_regime(psi_mean)
regime_psi_inclusion = _by_regime(psi_inclusion)

# Time-varying parameters.
path_mean = _summary("path_mean", ("date", *BY_REGRESSOR), "Posterior mean of the coefficient at each date")
path_sd = _summary("path_sd", ("date", *BY_REGRESSOR), "Posterior sd of the coefficient at each date")
paths = Variable(
    "summary", "paths", ("path_draw", "date", *BY_REGRESSOR), "A drawn path of the coefficient", "float32"
)
path_sigma = _summary("path_sigma", ("path_draw", *BY_EQUATION), "Error covariance of a drawn path")
future_coef = _draw("future_coef", ("step", *BY_REGRESSOR), "Coefficient after the origin")
forecast_sigma = _draw("forecast_sigma", BY_EQUATION, "Covariance of the errors and the drift")

# Dynamic dimension selection.
candidate_inclusion = _summary("inclusion", ("candidate",), "Probability that the VAR holds the series")
dimension_probability = _summary(
    "dimension_probability", ("dimension",), "Probability of the number of series"
)
top_shrinkage = _summary("top_shrinkage", ("rank",), "Shrinkage of the best models")
top_members = Variable(
    "summary", "top_members", ("rank", "series"), "1 if the model holds the series", "float32"
)
top_coverage = _summary("top_coverage", (), "Probability of the best models together")
inclusion_mcse = _summary("inclusion_mcse", ("candidate",), "Monte Carlo error of the inclusion probability")
mean_mcse = _summary("mean_mcse", BY_HORIZON, "Monte Carlo error of the predictive mean of the rule average")
selected_coef_mean = _summary("selected_coef_mean", ("position", "slot"), "Selected VAR's posterior means")
selected_coef_sd = _summary("selected_coef_sd", ("position", "slot"), "Selected VAR's posterior deviations")
selected_sigma = _summary("selected_sigma", ("position", "other_position"), "Selected VAR's Σ")

# The truth behind a Monte Carlo study, which also has an `inclusion`.
true_coef = _summary("coef", BY_REGRESSOR, "True coefficient")
true_sigma = _summary("sigma", BY_EQUATION, "True error covariance")
true_psi = _summary("psi", BY_EQUATION, "True upper triangular root of the error precision")
true_steady_state = _summary("steady_state", ("equation",), "True steady state")
conditional_mean = _summary("conditional_mean", ("date", "equation"), "The true expectation of the next date")
exploded = _summary("exploded", (), "1 if the sample passed the limit, else 0")
