"""The correlated spike-and-slab prior, on the coefficients and on Ψ, and its proofs."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

from clusterbvar.kernels.gibbs.equations import workspace
from clusterbvar.models.ssvs.settings import SSVS
from tests.helpers import fit_origin, problem, var_frame
from tests.kernels.gibbs.test_exact import APART, FLOOR, TOGETHER, all_models
from tests.kernels.gibbs.test_joint_distribution import (
    FRAME,
    iteration_of,
    miscount_the_rows,
    moments,
    overweigh_the_data,
    simulate,
)
from tests.literal.shrinkage import correlated_search
from tests.proofs import geweke, largest, posterior_of, run_chain, z_against, z_between

pytestmark = pytest.mark.slow

PRIOR = {"kind": "fixed", "spike": 0.08, "slab": 0.3, "mean": 0.3}
PSI = {"probability": 0.4, "spike": 0.15, "slab": 0.5, "shape": 5, "rate": 4, "correlation": 0.7}
COLUMN = np.array([[1, 0.7], [0.7, 1]])


def dense(size):
    """A correlation matrix with no zeros, so that it ties the equations together."""
    return np.corrcoef(np.random.default_rng(0).standard_normal((size, size + 4)))


@pytest.mark.parametrize("groups", [APART, TOGETHER])
def test_inclusion_against_enumeration(groups):
    """The prior pins Ψ to the identity, which leaves a Gaussian regression for each model."""
    known = {"spike": 1e-6, "slab": 1e-5, "shape": 1e9, "rate": 1e9, "correlation": 0}
    model = SSVS(prior=PRIOR | {"correlation": dense(6)}, selection={"probability": 0.4}, psi=known)
    posterior = posterior_of(model, var_frame(30, 2) - 2)
    posterior.work, prior = workspace(2, 3, groups), posterior.prior.coef
    x, y = np.kron(np.eye(2), posterior.sample.x), posterior.sample.y.T.ravel()

    (models, log_weights), means = all_models(prior.probability), []
    for number, on in enumerate(models):
        mean, sd = (on * prior.mean).ravel(), np.where(on, 0.3, 0.08).ravel()
        covariance = dense(6) * np.outer(sd, sd)
        of_data = x @ covariance @ x.T + np.eye(len(y))
        log_weights[number] += stats.multivariate_normal.logpdf(y, x @ mean, of_data)
        means.append(mean + covariance @ x.T @ np.linalg.solve(of_data, y - x @ mean))
    weights, draws = softmax(log_weights), run_chain(posterior, 40_000)
    assert largest(z_against(draws["indicator"], np.tensordot(weights, models, 1), FLOOR)) < 4.5
    assert largest(z_against(draws["coef"].reshape(-1, 6), weights @ means)) < 4.5


def check(planted=None):
    model = SSVS(prior=PRIOR | {"correlation": dense(12)}, selection={"always": "b"}, psi=PSI)
    posterior = posterior_of(model, FRAME)
    prior, root = posterior.prior, np.linalg.cholesky(dense(12))

    def draw_mixture(mixture, standardised, rng):
        on = rng.random(mixture.mean.shape) < mixture.probability
        sd = np.where(on, mixture.slab_precision, mixture.spike_precision) ** -0.5
        return on * mixture.mean + sd * standardised, on.astype(np.int8)

    def draw_prior(rng):
        coef, indicator = draw_mixture(prior.coef, (root @ rng.standard_normal(12)).reshape(3, 4), rng)
        above = rng.standard_normal((3, 3))
        above[:2, 2] = np.linalg.cholesky(COLUMN) @ above[:2, 2]
        psi, psi_indicator = draw_mixture(prior.psi, above, rng)
        psi = np.triu(psi, 1) + np.diag(np.sqrt(rng.gamma(prior.shape, 1 / prior.rate, 3)))
        state = {"coef": coef, "indicator": indicator, "psi": psi, "psi_indicator": psi_indicator}
        return state | {"sigma": np.linalg.inv(psi @ psi.T)}

    def fresh(state, rng):
        return simulate(posterior.sample, state["coef"], state["sigma"], np.ones((3, 0)), rng)

    def statistics(state, data):
        own = coef, _, psi, _ = [state[name] for name in ("coef", "indicator", "psi", "psi_indicator")]
        products = np.tanh(20 * np.outer(coef, coef)[np.triu_indices(12, 1)]), psi[0, 2] * psi[1, 2]
        return moments(*own, *products, np.tanh(coef * (data.y.T @ data.x) / 5))

    return geweke(draw_prior, fresh, iteration_of(posterior, planted), statistics)


def test_the_sampler_keeps_the_joint_distribution():
    assert largest(check()) < 4.5


@pytest.mark.parametrize("planted", [overweigh_the_data, miscount_the_rows])
def test_an_error_planted_in_each_likelihood_is_caught(planted):
    assert largest(check(planted)) > 4.5


def test_the_papers_sampler_agrees():
    """The correlations are mild here, or the paper's indicators would stick for thousands of iterations."""
    mild = (dense(9) + np.eye(9)) / 2
    model = SSVS(intercept=False, prior=PRIOR | {"correlation": mild}, psi=PSI)
    posterior = posterior_of(model, var_frame(40, 3) - 2.5)
    ours = run_chain(posterior, 20_000)
    for name, theirs in correlated_search(posterior, mild, COLUMN, 6200, np.random.default_rng(1)).items():
        assert largest(z_between(ours[name], theirs[200:], FLOOR)) < 4.5, name
        assert largest(z_between(ours[name] ** 2, theirs[200:] ** 2, FLOOR)) < 4.5, name


@pytest.mark.parametrize("correlation", [0.5, "ols"])
def test_dispersed_chains_agree_on_the_data_of_jochmann(paper_panel, correlation):
    model = SSVS(lags=4, prior={"correlation": correlation}, psi={"correlation": correlation})
    fit = fit_origin(model.estimator(problem(paper_panel("jochmann_us_quarterly"))))
    assert np.nanmax(fit["summary/rhat"]) < 1.05
    assert np.nanmin(fit["summary/ess"]) > 100
