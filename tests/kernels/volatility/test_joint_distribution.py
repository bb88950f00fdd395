"""Geweke's test of the samplers with volatility, on short samples simulated from the model itself."""

from dataclasses import replace

import numpy as np
import pytest

from clusterbvar.kernels.gibbs.equations import workspace
from clusterbvar.kernels.gibbs.volatile import Rows
from clusterbvar.models.ssvs.settings import SSVS
from clusterbvar.models.var.settings import VAR
from tests.kernels.gibbs.test_joint_distribution import (
    COVARIANCE,
    FRAME,
    GROUPS,
    RIDGE,
    SEARCH,
    STEADY,
    moments,
)
from tests.kernels.gibbs.test_shrinkage import HORSESHOE, draw_variances, tame
from tests.kernels.volatility.prior import draw_volatility
from tests.proofs import alter, geweke, largest, posterior_of

pytestmark = pytest.mark.slow

SHARED = {"prior": RIDGE, "covariance": COVARIANCE, "selection": {}}
SETTLING = SHARED | {"lags": 2, "trend": True, "steady_state": STEADY}
WIDE = {"step_sd": 0.5}
MODELS = {
    "stochastic": VAR(**SHARED, volatility=WIDE | {"stationary": True}),
    "outliers and tails": VAR(**SHARED, volatility=WIDE | {"outliers": True, "tails": True}),
    "steady state": VAR(**SETTLING, volatility=WIDE),
    "common": VAR(**SETTLING, volatility=WIDE | {"kind": "common", "outliers": True, "tails": True}),
    "collapsed": VAR(prior=RIDGE, covariance=COVARIANCE, volatility=WIDE | {"outliers": True}),
    "collapsed horseshoe": VAR(**SHARED | {"prior": HORSESHOE}, volatility=WIDE | {"outliers": True}),
    "ssvs": SSVS(**SEARCH.given() | {"lags": 1}, volatility=WIDE | {"outliers": True}),
}


def rely_on_the_collapsed_steps(posterior):
    """Leave them to move the coefficients alone, and make outliers common enough to matter."""
    posterior.work = posterior.work._replace(bounds=posterior.work.bounds[:1])
    block = posterior.blocks.errors.volatility
    prior = block.prior._replace(outliers=block.prior.outliers._replace(outliers=4.0, regular=8.0))
    alter(posterior, "errors", volatility=block._replace(prior=prior))
    if posterior.blocks.shrinkage.groups.local:
        alter(posterior, "collapsed", groups=tame(posterior))


def check(name, planted=None):
    model, collapsed = MODELS[name], name.startswith("collapsed")
    posterior = posterior_of(model, FRAME[:6] if collapsed else FRAME)
    posterior.work = workspace(*posterior.blocks.coefficients.coef.shape, GROUPS)
    if collapsed:
        rely_on_the_collapsed_steps(posterior)
    (coefficients, shrinkage, errors, steady, _), sample = posterior.blocks, posterior.sample
    template = posterior.start(0, np.random.default_rng(0))
    paths, (dates, count), lags = len(errors.volatility.weights), sample.y.shape, sample.lags
    width = coefficients.coef.shape[1]

    def draw_mixture(prior, rng):
        on = rng.random(prior.mean.shape) < prior.probability
        return rng.normal(
            on * prior.mean, np.where(on, prior.slab_precision, prior.spike_precision) ** -0.5
        ), on.astype(np.int8)

    def draw_prior(rng):
        state = {name: values.copy() for name, values in template.items()}
        for name, values in draw_volatility(errors.volatility.prior, (paths, dates), rng).items():
            state[name][..., : values.shape[-1]] = values
        if model.kind == "ssvs":
            state["coef"], state["indicator"] = draw_mixture(coefficients.prior, rng)
            psi, state["psi_indicator"] = draw_mixture(errors.root.prior, rng)
            state["psi"] = np.triu(psi, 1) + np.diag(
                np.sqrt(rng.gamma(model.psi.shape, 1 / model.psi.rate, count))
            )
            return state
        state["indicator"][:] = rng.random(state["coef"].shape) < coefficients.probability
        if shrinkage.groups.local:
            state["hyperparameter"], variance = draw_variances(shrinkage.groups, rng)
            state["coef_precision"] = 1 / variance
        state["coef"] = state["indicator"] * rng.normal(coefficients.mean, state["coef_precision"] ** -0.5)
        state["steady_state"] = rng.normal(steady.plain.mean, steady.plain.precision**-0.5)
        root = rng.standard_normal((int(posterior.spec.dof), count)) / np.sqrt(np.diag(posterior.spec.scale))
        state["psi"] = np.linalg.cholesky((root.T @ root)[::-1, ::-1])[::-1, ::-1].copy()
        return state

    def simulate(state, rng):
        level, terms = state.get("steady_state", np.ones((count, 0))), sample.term_history
        settled = terms[:, : level.shape[1]] @ level.T
        history = sample.history - settled
        shocks = rng.standard_normal((dates, count)) / np.sqrt(state["weights"][:, :dates].T)
        history[lags:] = shocks @ np.linalg.inv(state["psi"])
        for t in range(lags, len(history)):
            history[t] += state["coef"] @ np.append(terms[t, level.shape[1] :], history[t - lags : t][::-1])
        return replace(sample, history=history + settled)

    def iterate(state, data, rng):
        alter(posterior, "errors", rows=Rows.create(data.x[:, -width:], data.y, paths))
        if steady is not None:
            steady.plain.history[:, :count] = data.history
        if planted:
            planted(posterior, state)
        posterior.advance(state, 1, 1 if planted else 2, rng)
        return state

    def statistics(state, data):
        parameters = [
            "coef",
            "indicator",
            "psi",
            "steady_state",
            "volatility_step_sd",
            "volatility_persistence",
        ]
        own = [state[name] for name in (*parameters, "outlier_rate", "degrees_of_freedom") if name in state]
        if "hyperparameter" in state:
            log_local = np.log(state["coef_precision"] * state["hyperparameter"][shrinkage.groups.group])[
                :, 1:
            ]
            standard = (state["coef"] - state["indicator"] * coefficients.mean) * state[
                "coef_precision"
            ] ** 0.5
            own[:1] = np.tanh(state["coef"]), standard, log_local, log_local.mean(keepdims=True)
        by_date = [state["log_variance_path"], np.log(state["outlier_path"]), np.log(state["tail_path"])]
        fit = np.tanh(state["coef"] * (data.y.T @ data.x[:, -width:]) / 5)  # ties the data to the draw
        level = state.get("steady_state", np.ones((count, 0)))
        deviations = replace(data, history=data.history - data.term_history[:, : level.shape[1]] @ level.T)
        shocks = (deviations.y - deviations.x[:, -width:] @ state["coef"].T) @ state["psi"]
        shocks *= np.sqrt(state["weights"][:, :dates].T)  # which makes them standard normal
        sizes = np.tanh([shocks.mean(axis=0), (shocks**2).mean(axis=0) - 1])
        return moments(*own, *(each[:, :dates].mean(axis=0) for each in by_date), fit, sizes)

    return geweke(draw_prior, simulate, iterate, statistics)


@pytest.mark.parametrize("name", MODELS)
def test_the_sampler_keeps_the_joint_distribution(name):
    assert largest(check(name)) < 4.5


def forget_the_other_equations(posterior, state):
    """Only the coefficients' likelihood reads the old Ψ."""
    state["psi"] = np.diag(np.diag(state["psi"]))


def ignore_the_weights(posterior, state):
    """The likelihoods of the coefficients and of Ψ read them."""
    state["weights"] = np.sign(state["weights"])


def count_each_shock_often(posterior, state):
    block = posterior.blocks.errors.volatility
    room = block.room._replace(components=np.zeros((len(block.observed), 5), np.int8))
    alter(posterior, "errors", volatility=block._replace(room=room))


def forget_an_outliers_jacobian(posterior, state):
    posterior.blocks.errors.volatility.prior.outliers.heights[:] = 1 / 19


def misjudge_the_scaled_shocks(posterior, state):
    """The likelihood of the outliers reads this. With tails, later rounds would mend it."""
    state["precision_path"] *= 2


def misjudge_the_terms(posterior, state):
    posterior.blocks.steady_state.plain.terms[:, 0] = 0.5 * posterior.blocks.steady_state.plain.terms[:, 1]


def collapse_over_small_outliers(posterior, state):
    alter(posterior, "collapsed", outliers=posterior.blocks.collapsed.outliers._replace(chances=np.zeros(4)))


def collapse_under_another_horseshoe(posterior, state):
    groups = posterior.blocks.shrinkage.groups
    alter(posterior, "collapsed", groups=groups._replace(relative_variance=4 * groups.relative_variance))


@pytest.mark.parametrize(
    ("name", "planted"),
    [
        ("stochastic", forget_the_other_equations),
        ("ssvs", ignore_the_weights),
        ("stochastic", count_each_shock_often),
        ("ssvs", forget_an_outliers_jacobian),
        ("ssvs", misjudge_the_scaled_shocks),
        ("steady state", misjudge_the_terms),
        ("collapsed", collapse_over_small_outliers),
        ("collapsed horseshoe", collapse_under_another_horseshoe),
    ],
)
def test_an_error_planted_in_each_likelihood_is_caught(name, planted):
    assert largest(check(name, planted)) > 4.5
