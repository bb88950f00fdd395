from collections import namedtuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from clusterbvar.core.draws import VARDraws
from clusterbvar.models.benchmarks.ols import OLS
from clusterbvar.models.mcmc.forecast import Cells, forecast
from clusterbvar.models.regression import Design
from tests.helpers import problem, var_frame

LEVELS = [0.05, 0.5, 0.9]
Scenarios = namedtuple("Scenarios", "intercept lag_coef sigma weight")


class Given:
    """Stands in for a posterior whose draws are scenarios already."""

    def __init__(self, n, lags):
        self.sample = Design(OLS(lags=lags), problem(var_frame(30, n))).sample(29)

    def project(self, draws, rng):
        return VARDraws(
            draws["intercept"], draws["lag_coef"], draws["sigma"], self.sample.recent, draws["weight"]
        )


def predict(posterior, scenarios, steps, actual):
    draws = scenarios._asdict() | {"coef": scenarios.lag_coef[:, 0]}
    return forecast(posterior, draws, Cells(steps, actual), LEVELS, np.random.default_rng(0))


def companion_moments(intercept, lag_coef, sigma, recent, steps):
    """The textbook recursion of one scenario's state."""
    n, size = lag_coef.shape[1:]
    state, variance = recent[::-1].ravel(), np.zeros((size, size))
    for step in range(steps):
        transition = np.vstack([lag_coef[step % len(lag_coef)], np.eye(size - n, size)])
        state, variance = transition @ state, transition @ variance @ transition.T
        state[:n] += intercept[step % len(intercept)]
        variance[:n, :n] += sigma[step % len(sigma)]
        yield stats.multivariate_normal(state[:n].copy(), variance[:n, :n].copy())


@given(st.integers(1, 3), st.integers(1, 3), st.tuples(*[st.sampled_from([1, 5])] * 3), st.integers(0, 2**31))
def test_weighted_scenarios_that_vary_by_step_match_the_companion_form(n, lags, lengths, seed):
    rng, posterior = np.random.default_rng(seed), Given(n, lags)
    roots = rng.standard_normal((4, lengths[2], n, n + 2))
    scenarios = Scenarios(
        rng.standard_normal((4, lengths[0], n)),
        0.3 * rng.standard_normal((4, lengths[1], n, n * lags)),
        roots @ roots.swapaxes(2, 3),
        np.array([5.0, 0.0, 1.0, 2.0]),
    )
    actual, weight = rng.standard_normal((2, n)), scenarios.weight / 8
    results = predict(posterior, scenarios, [1, 4], actual)
    paths = [
        list(companion_moments(*each, posterior.sample.recent, 5))
        for each in zip(*scenarios[:3], strict=True)
    ]
    for row, step in enumerate([1, 4]):
        means = np.array([path[step].mean for path in paths])
        variances = np.array([np.diag(path[step].cov) for path in paths])
        joint = weight @ [path[step].pdf(actual[row]) for path in paths]
        marginal = weight @ stats.norm.pdf(actual[row], means, np.sqrt(variances))
        assert_allclose(results["forecast/mean"][row], weight @ means)
        assert_allclose(
            results["forecast/sd"][row] ** 2, weight @ (variances + means**2) - (weight @ means) ** 2
        )
        assert_allclose(results["forecast/log_score"][row], np.log(marginal))
        assert_allclose(results["forecast/joint_log_score"][row], np.log(joint))


@pytest.mark.parametrize("repeats", [1, 4096])
def test_quantiles_and_crps_of_a_lopsided_mixture_match_its_distribution_function(repeats):
    means, sds, weight = np.array([0.0, 3.0]), np.array([1.0, 2.0]), np.array([0.8, 0.2])
    columns = means[:, None, None], np.zeros((2, 1, 1, 1)), sds[:, None, None, None] ** 2, weight
    scenarios = Scenarios(*(np.concatenate([each] * repeats) for each in columns))
    results = predict(Given(1, 1), scenarios, [0], np.array([[1.5]]))

    def below(value):
        return weight @ stats.norm.cdf(value, means, sds)

    crps = integrate.quad(lambda x: below(x) ** 2, -20, 1.5)[0]
    crps += integrate.quad(lambda x: (1 - below(x)) ** 2, 1.5, 30)[0]
    # Three standard errors of 4,096 independent points.
    assert_allclose([below(value) for value in results["forecast/quantiles"].ravel()], LEVELS, atol=0.015)
    assert_allclose(results["forecast/crps"], crps, atol=0.04)
    assert_allclose(results["forecast/pit"], below(1.5))


def test_an_outcome_far_in_the_tail_has_a_finite_score():
    scenarios = Scenarios(np.zeros((2, 1, 1)), np.zeros((2, 1, 1, 1)), np.ones((2, 1, 1, 1)), np.ones(2))
    results = predict(Given(1, 1), scenarios, [0], np.array([[200.0]]))
    assert_allclose(results["forecast/log_score"], stats.norm.logpdf(200))
    assert_allclose(results["forecast/joint_log_score"], stats.norm.logpdf(200))


def test_the_monte_carlo_error_of_a_mean_allows_for_autocorrelation():
    rng, count, posterior = np.random.default_rng(0), 2000, Given(1, 1)
    ones, errors = np.ones((count, 1, 1, 1)), []
    for _ in range(20):
        # Draws that repeat in runs of ten are worth a tenth as many.
        intercept = np.repeat(rng.standard_normal(count // 10), 10).reshape(count, 1, 1)
        found = predict(
            posterior, Scenarios(intercept, 0 * ones, ones, np.ones(count)), [0], np.zeros((1, 1))
        )
        errors.append(found["forecast/mean_error"].item())
    assert_allclose(np.mean(errors), np.sqrt(10 / count), rtol=0.12)
