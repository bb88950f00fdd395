"""Geweke's test of each sampler, on short samples simulated from the VAR itself. The priors stay frozen."""

from dataclasses import replace

import numpy as np
import pytest

from clusterbvar.kernels.gibbs.equations import workspace
from clusterbvar.models.parts.pilot import cross_products
from clusterbvar.models.ssvs.settings import SSVS
from clusterbvar.models.var.settings import VAR
from tests.helpers import var_frame
from tests.proofs import alter, freed_only, geweke, largest, posterior_of

FRAME = var_frame(9, 3) - 2
GROUPS = [[0, 2], [1]]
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


def take_data(posterior, data):
    """Give the blocks another sample, and leave their priors as they are."""
    anchor = posterior.blocks.errors.moments.anchor
    alter(posterior, "errors", moments=cross_products(data.x[:, -anchor.shape[1] :], data.y, anchor))
    if (steady := posterior.blocks.steady_state) is not None and steady.mean.size:
        posterior.blocks = posterior.blocks._replace(
            steady_state=posterior.spec.prior.steady_state.block(data, anchor)
        )


def iteration_of(posterior, planted):
    """An iteration on given data. `planted` may spoil the blocks or the state before it."""
    posterior.work = workspace(*posterior.blocks.coefficients.coef.shape, GROUPS)

    def iterate(state, data, rng):
        take_data(posterior, data)
        if planted:
            planted(posterior, state)
        posterior.advance(state, 1, 1 if planted else 2, rng)
        return state

    return iterate


def check_var(model, planted=None, freed=False):
    posterior = posterior_of(model, FRAME)
    (normal, shrinkage, errors, steady, _), iterate = posterior.blocks, iteration_of(posterior, planted)
    width = normal.coef.shape[1]
    shrunk = slice(width - shrinkage.lag_regressors, None)
    if freed:
        freed_only(posterior)

    def draw_prior(rng):
        precision = normal.coef_precision.copy()
        precision[:, shrunk] = rng.gamma(shrinkage.shape, 1 / shrinkage.scale, precision[:, shrunk].shape)
        indicator = (rng.random(precision.shape) < normal.probability).astype(np.int8)
        root = rng.standard_normal((int(errors.dof), 3)) / np.sqrt(np.diag(errors.scale))
        return {
            "coef": indicator * rng.normal(normal.mean, precision**-0.5),
            "indicator": indicator,
            "coef_precision": precision,
            "sigma": np.linalg.inv(root.T @ root),
            "error_precision": root.T @ root,
            "steady_state": rng.normal(steady.mean, steady.precision**-0.5),
        }

    def fresh(state, rng):
        return simulate(posterior.sample, state["coef"], state["sigma"], state["steady_state"], rng)

    def statistics(state, data):
        own = [state[name] for name in ("coef", "indicator", "error_precision", "steady_state")]
        fit = np.tanh(state["coef"] * (data.y.T @ data.x[:, -width:]) / 5)  # ties the data to the draw
        return moments(*own, np.log(state["coef_precision"][:, shrunk]), fit)

    return geweke(draw_prior, fresh, iterate, statistics)


def check_ssvs(planted=None):
    posterior = posterior_of(SEARCH, FRAME)
    prior = posterior.prior

    def draw_mixture(mixture, rng):
        on = rng.random(mixture.mean.shape) < mixture.probability
        sd = np.where(on, mixture.slab_precision, mixture.spike_precision) ** -0.5
        return rng.normal(on * mixture.mean, sd), on.astype(np.int8)

    def draw_prior(rng):
        (coef, indicator), (psi, psi_indicator) = draw_mixture(prior.coef, rng), draw_mixture(prior.psi, rng)
        psi = np.triu(psi, 1) + np.diag(np.sqrt(rng.gamma(prior.shape, 1 / prior.rate, 3)))
        sigma = np.linalg.inv(psi @ psi.T)
        return {
            "coef": coef,
            "indicator": indicator,
            "psi": psi,
            "psi_indicator": psi_indicator,
            "sigma": sigma,
        }

    def fresh(state, rng):
        return simulate(posterior.sample, state["coef"], state["sigma"], np.ones((3, 0)), rng)

    def statistics(state, data):
        own = [state[name] for name in ("coef", "indicator", "psi", "psi_indicator")]
        fit = np.tanh(state["coef"] * (data.y.T @ data.x) / 5)
        return moments(*own, own[0] * own[1], own[2] * own[3], fit)

    return geweke(draw_prior, fresh, iteration_of(posterior, planted), statistics)


@pytest.mark.parametrize("name", VARS)
def test_var_keeps_the_joint_distribution(name):
    assert largest(check_var(VARS[name])) < 4.5


@pytest.mark.parametrize("name", ["selection", "steady state"])
def test_freeing_an_equation_alone_keeps_the_joint_distribution(name):
    assert largest(check_var(VARS[name], freed=True)) < 4.5


def test_ssvs_keeps_the_joint_distribution():
    assert largest(check_ssvs()) < 4.5


def overweigh_the_data(posterior, state):
    """Only the coefficients' likelihood reads the old Σ⁻¹."""
    name, factor = ("error_precision", 3) if "error_precision" in state else ("psi", 3**0.5)
    state[name] *= factor


def miscount_the_rows(posterior, state):
    """Only the likelihood of Σ, or of Ψ, reads their number."""
    moments = posterior.blocks.errors.moments
    alter(posterior, "errors", moments=moments._replace(rows=moments.rows + 1))


def forget_to_lag_the_terms(posterior, state):
    """Only the steady state's block reads the lags of the terms."""
    posterior.blocks.steady_state.terms[:, 1:] = 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "check",
    [
        lambda: check_var(VARS["selection"], overweigh_the_data),
        lambda: check_var(VARS["selection"], overweigh_the_data, freed=True),
        lambda: check_var(VARS["selection"], miscount_the_rows),
        lambda: check_var(VARS["steady state"], forget_to_lag_the_terms),
        lambda: check_ssvs(overweigh_the_data),
        lambda: check_ssvs(miscount_the_rows),
    ],
    ids=["coefficients", "freed equation", "sigma", "steady state", "spike and slab", "psi"],
)
def test_an_error_planted_in_each_likelihood_is_caught(check):
    assert largest(check()) > 4.5
