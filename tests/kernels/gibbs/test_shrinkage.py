"""Three proofs of the learned Minnesota prior and the horseshoe: exact, joint distribution and literal."""

from itertools import product

import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

from clusterbvar.models.var.settings import VAR
from tests.helpers import var_frame
from tests.kernels.gibbs.test_exact import FLOOR, all_models, with_known_covariance
from tests.kernels.gibbs.test_joint_distribution import (
    COVARIANCE,
    FRAME,
    STEADY,
    iteration_of,
    moments,
    overweigh_the_data,
    simulate,
)
from tests.literal.shrinkage import learned_variances
from tests.proofs import alter, geweke, largest, posterior_of, run_chain, z_against, z_between

LEARNED = {"kind": "minnesota", "own": "learn", "cross": "learn", "mean": 0.3, "intercept": 1}
HORSESHOE = {"kind": "horseshoe", "mean": 0.3, "intercept": 1}
GLOBAL, LOCAL = stats.t(5, scale=0.5), stats.cauchy()
BOTH = pytest.mark.parametrize("prior", [LEARNED, HORSESHOE], ids=["minnesota", "horseshoe"])
# Volatility that is held still brings in the collapsed steps, and leaves the posterior as it is.
STILL = {"volatility": {"step_sd": 1e-4}, "covariance": {"kind": "wishart", "dof": 1e9, "scale": 1e9}}


@pytest.mark.parametrize(
    ("prior", "keys"),
    [(LEARNED, {}), (HORSESHOE, {}), pytest.param(HORSESHOE, STILL, marks=pytest.mark.slow)],
    ids=["minnesota", "horseshoe", "collapsed horseshoe"],
)
def test_an_autoregression_against_quadrature_over_the_scales(prior, keys):
    model = VAR(lags=2, intercept=False, prior=prior | {"decay": 1}, selection={}, **keys)
    posterior = posterior_of(model, var_frame(30, 1) - 2)
    posterior = posterior if keys else with_known_covariance(posterior, np.eye(1))
    x, y, axis = posterior.sample.x, posterior.sample.y[:, 0], np.exp(np.arange(-9, 8, 0.5))
    local = axis if prior is HORSESHOE else [1.0]
    scales = np.array(list(product(axis, local, local)))
    log_prior = (
        GLOBAL.logpdf(scales[:, 0]) + LOCAL.logpdf(scales[:, 1:]).sum(axis=1) + np.log(scales).sum(axis=1)
    )

    models = all_models(np.full((1, 2), 0.5))[0]
    mean, sd = models * [0.3, 0], models * scales[:, :1] * scales[:, 1:] / np.sqrt([1, 2])
    errors = y - mean @ x.T
    precision, linear = np.eye(2) + x.T @ x * sd[..., None] * sd[..., None, :], errors @ x * sd
    shift = np.linalg.solve(precision, linear[..., None])[..., 0]
    fit = (linear * shift).sum(axis=2) - (errors**2).sum(axis=2) - np.linalg.slogdet(precision)[1]
    weights = softmax(log_prior + fit / 2)

    draws = run_chain(posterior, 100_000)
    assert largest(z_against(draws["indicator"][:, 0], weights.sum(axis=1) @ models[:, 0], FLOOR)) < 4.5
    assert largest(z_against(draws["coef"][:, 0], np.tensordot(weights, mean + sd * shift, 2))) < 4.5
    log_variance = 2 * weights.sum(axis=0) @ np.log(scales[:, 0])
    assert largest(z_against(np.log(draws["hyperparameter"]), log_variance)) < 4.5


def tame(posterior):
    """Make the coefficients smaller, which keeps simulated samples from exploding under the heavy tails."""
    _, group, relative, local = groups = posterior.blocks.shrinkage.groups
    groups = groups._replace(
        relative_variance=np.where(group < 0, relative, relative / (100 if local else 4))
    )
    alter(posterior, "shrinkage", groups=groups)
    return groups


def draw_variances(groups, rng):
    """Each group's τ² and each coefficient's variance, from the prior."""
    start, group, relative, local = groups
    shared = (0.5 * rng.standard_t(5, len(start))) ** 2
    own = np.where(local & (group >= 0), rng.standard_cauchy(group.shape) ** 2, 1.0)
    return shared, relative * own * np.append(shared, 1.0)[group]


def check(prior, planted=None, **keys):
    posterior = posterior_of(VAR(prior=prior, covariance=COVARIANCE, selection={}, **keys), FRAME[:6])
    (normal, _, errors, steady, _), groups = posterior.blocks, tame(posterior)
    group = groups.group

    def draw_prior(rng):
        shared, variance = draw_variances(groups, rng)
        indicator = (rng.random(group.shape) < normal.probability).astype(np.int8)
        root = rng.standard_normal((int(errors.dof), 3)) / np.sqrt(np.diag(errors.scale))
        return {
            "coef": indicator * rng.normal(normal.mean, variance**0.5),
            "indicator": indicator,
            "coef_precision": 1 / variance,
            "hyperparameter": shared,
            "sigma": np.linalg.inv(root.T @ root),
            "error_precision": root.T @ root,
            "steady_state": rng.normal(steady.mean, steady.precision**-0.5),
        }

    def fresh(state, rng):
        return simulate(posterior.sample, state["coef"], state["sigma"], state["steady_state"], rng)

    def statistics(state, data):
        own = [state[name] for name in ("indicator", "error_precision", "steady_state")]
        scales = [np.log(state["hyperparameter"]), np.log(state["coef_precision"][group >= 0])]
        standard = (state["coef"] - state["indicator"] * normal.mean) * np.sqrt(state["coef_precision"])
        fit = np.tanh(state["coef"] * (data.y.T @ data.x[:, -group.shape[1] :]) / 5)
        return moments(*own, *scales, np.tanh(state["coef"]), standard, fit)

    return geweke(draw_prior, fresh, iteration_of(posterior, planted), statistics)


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize("keys", [{}, {"lags": 2, "trend": True, "steady_state": STEADY}], ids=["", "steady"])
def test_the_sampler_keeps_the_joint_distribution(prior, keys):
    assert largest(check(prior, **keys)) < 4.5


@pytest.mark.slow
@BOTH
def test_an_error_planted_in_the_likelihood_is_caught(prior):
    assert largest(check(prior, overweigh_the_data)) > 4.5


@pytest.mark.slow
@BOTH
def test_the_plain_sampler_agrees(prior):
    posterior = posterior_of(VAR(lags=2, prior=prior), var_frame(60, 2) * [1, 30])
    ours, literal = (
        run_chain(posterior, 40_000),
        learned_variances(posterior, 12_500, np.random.default_rng(1)),
    )
    for name, change in {"coef": np.array, "sigma": np.array, "hyperparameter": np.log}.items():
        mine, theirs = change(ours[name]), change(literal[name][500:])
        assert largest(z_between(mine, theirs)) < 4.5, name
        assert largest(z_between(mine**2, theirs**2)) < 4.5, name
