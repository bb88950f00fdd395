"""Geweke's test of each sampler, on short samples simulated from the VAR itself. The priors stay frozen."""

from dataclasses import replace

import numpy as np
import pytest

from clusterbvar.kernels.gibbs.equations import workspace
from clusterbvar.models.parts import gibbs, steady_state
from clusterbvar.models.ssvs.settings import SSVS
from clusterbvar.models.var.settings import VAR
from tests.helpers import var_frame
from tests.proofs import escapes_only, geweke, largest, posterior_of

FRAME = var_frame(9, 3) - 2
BLOCKS = [[0, 2], [1]]
COVARIANCE = {"kind": "wishart", "dof": 9, "scale": {"a": 6, "b": 3, "c": 9}}
RIDGE = {"variance": 0.05, "intercept": 1, "mean": 0.3}
SELECTION = {"probability": 0.6, "overrides": {"b": 0.3, "a": {"a.L1": 1}}}
STEADY = {"mean": {"const": {"a": 1, "b": -1, "c": 0}, "trend": 0.1}, "sd": {"const": 1, "trend": 0.2}}
VARS = {
    "selection": VAR(lags=3, prior=RIDGE, covariance=COVARIANCE, selection=SELECTION),
    "shrink": VAR(
        lags=2,
        prior={"kind": "shrink", "shape": 3, "scale": 0.15, "intercept": 1},
        covariance=COVARIANCE,
        selection={},
    ),
    "steady state": VAR(
        lags=2, trend=True, prior=RIDGE, covariance=COVARIANCE, selection={}, steady_state=STEADY
    ),
}
SEARCH = SSVS(
    lags=3,
    prior={"kind": "fixed", "spike": 0.04, "slab": 0.25, "mean": 0.3},
    selection=SELECTION,
    psi={"probability": 0.4, "spike": 0.1, "slab": 0.5, "shape": 5, "rate": 4},
)


def simulate(sample, coef, sigma, level, rng):
    """A fresh sample from the same first values. With a steady state `level`, `coef` holds the lags alone."""
    terms, lags = sample.term_history, sample.lags
    settled = terms[:, : level.shape[1]] @ level.T
    history = sample.history - settled
    history[lags:] = rng.standard_normal(sample.y.shape) @ np.linalg.cholesky(sigma).T
    for t in range(lags, len(history)):
        history[t] += coef @ np.append(terms[t, level.shape[1] :], history[t - lags : t][::-1])
    history += settled
    return replace(sample, history=history)


def moments(*parameters):
    values = np.concatenate([np.ravel(each) for each in parameters])
    return np.concatenate([values, np.abs(values)])


def check_var(model, planted=lambda prior: prior, escapes=False):
    posterior = posterior_of(model, FRAME)
    prior, spec, sample, anchor = (
        posterior.prior,
        posterior.spec,
        posterior.sample,
        posterior.moments.anchor,
    )
    posterior.work, posterior.prior = workspace(*anchor.shape, BLOCKS), planted(prior)
    if escapes:
        escapes_only(posterior)

    def draw_prior(rng):
        precision = posterior.coef_precision.copy()
        shrunk = precision[:, prior.first_shrunk :]
        shrunk[:] = rng.gamma(prior.shape, 1 / prior.rate, shrunk.shape)
        indicator = (rng.random(anchor.shape) < prior.probability).astype(np.int8)
        root = rng.standard_normal((int(prior.dof), 3)) / np.sqrt(np.diag(prior.scale))
        return {
            "coef": indicator * rng.normal(prior.mean, precision**-0.5),
            "indicator": indicator,
            "coef_precision": precision,
            "sigma": np.linalg.inv(root.T @ root),
            "error_precision": root.T @ root,
            "steady_state": rng.normal(spec.steady_mean, spec.steady_sd),
        }

    def sweep(state, data, rng):
        posterior.moments = gibbs.cross_products(data.x[:, -anchor.shape[1] :], data.y, anchor)
        if model.steady_state:
            posterior.steady = steady_state.project(data, spec.steady_mean, spec.steady_sd, anchor)
        posterior.advance(state, 1, 2, rng)
        return state

    def statistics(state, data):
        own = [state[name] for name in ("coef", "indicator", "error_precision", "steady_state")]
        fit = np.tanh(state["coef"] * (data.y.T @ data.x[:, -anchor.shape[1] :]) / 5)  # ties data to draw
        return moments(*own, np.log(state["coef_precision"][:, prior.first_shrunk :]), fit)

    return geweke(
        draw_prior,
        lambda state, rng: simulate(sample, state["coef"], state["sigma"], state["steady_state"], rng),
        sweep,
        statistics,
    )


def check_ssvs(planted=lambda prior: prior):
    posterior = posterior_of(SEARCH, FRAME)
    prior, sample, anchor = posterior.prior, posterior.sample, posterior.moments.anchor
    posterior.work, posterior.prior = workspace(*anchor.shape, BLOCKS), planted(prior)

    def draw_mixture(mixture, rng):
        on = rng.random(mixture.mean.shape) < mixture.probability
        return rng.normal(on * mixture.mean, np.where(on, mixture.slab, mixture.spike) ** -0.5), on.astype(
            np.int8
        )

    def draw_prior(rng):
        (coef, indicator), (psi, psi_indicator) = draw_mixture(prior.coef, rng), draw_mixture(prior.psi, rng)
        psi = np.triu(psi, 1) + np.diag(np.sqrt(rng.gamma(prior.shape, 1 / prior.rate, 3)))
        return {"coef": coef, "indicator": indicator, "psi": psi, "psi_indicator": psi_indicator}

    def fresh(state, rng):
        return simulate(
            sample, state["coef"], np.linalg.inv(state["psi"] @ state["psi"].T), np.ones((3, 0)), rng
        )

    def sweep(state, data, rng):
        posterior.moments = gibbs.cross_products(data.x, data.y, anchor)
        posterior.advance(state, 1, 2, rng)
        return state

    def statistics(state, data):
        together = state["coef"] * state["indicator"], state["psi"] * state["psi_indicator"]
        return moments(*state.values(), *together, np.tanh(state["coef"] * (data.y.T @ data.x) / 5))

    return geweke(draw_prior, fresh, sweep, statistics)


@pytest.mark.parametrize("name", VARS)
def test_var_keeps_the_joint_distribution(name):
    assert largest(check_var(VARS[name])) < 4.5


@pytest.mark.parametrize("name", ["selection", "steady state"])
def test_the_escape_alone_keeps_the_joint_distribution(name):
    assert largest(check_var(VARS[name], escapes=True)) < 4.5


def test_ssvs_keeps_the_joint_distribution():
    assert largest(check_ssvs()) < 4.5


def test_planted_errors_are_caught():
    assert largest(check_var(VARS["selection"], lambda prior: prior._replace(dof=prior.dof + 1))) > 4.5
    assert (
        largest(
            check_ssvs(lambda prior: prior._replace(coef=prior.coef._replace(slab=1.3 * prior.coef.slab)))
        )
        > 4.5
    )
