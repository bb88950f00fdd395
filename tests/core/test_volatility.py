import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from clusterbvar.core.future import Timeline, project
from clusterbvar.core.volatility import expected_variances, past_variances, rescale, simulate_variances
from tests.proofs import largest, z_against

WALK = {"log_variance": [1.5, -1.0], "volatility_step_sd": [0.3, 0.1]}
ALL = WALK | {"volatility_persistence": [0.9, 0.5], "outlier_rate": [0.05, 0], "degrees_of_freedom": [9, 30]}


def repeated(parameters, count):
    return {name: np.tile(np.array(values, float), (count, 1)) for name, values in parameters.items()}


@pytest.mark.parametrize("parameters", [WALK, ALL])
def test_simulated_variances_have_the_expected_mean_step_by_step_or_in_one_leap(parameters):
    draws, rng = repeated(parameters, 40_000), np.random.default_rng(0)
    expected = expected_variances(repeated(parameters, 1), 4, row=0)[0]
    assert largest(z_against(simulate_variances(draws, 4, 1, rng), expected)) < 4.5
    assert largest(z_against(simulate_variances(draws, 1, 4, rng), expected[-1])) < 4.5


def test_expected_variances_match_their_closed_form():
    assert expected_variances(repeated(WALK, 1), 3, 0)[0, -1, 0] == pytest.approx(np.exp(3 * 0.09 / 2))
    reverting = np.exp(-0.19 * 1.5 + 0.09 * 1.81 / 2) * (0.95 + 0.05 * 151) * 9 / 7
    assert expected_variances(repeated(ALL, 1), 2, 0)[0, -1, 0] == pytest.approx(reverting)


def test_a_distant_future_stays_within_a_hundredfold_of_the_origin():
    variances = simulate_variances(repeated(WALK, 200), 2000, 1, np.random.default_rng(0))
    assert_allclose([variances.min(), variances.max()], [1e-4, 1e4])


def test_future_volatility_scales_the_errors_and_not_the_drift():
    sigma, drift = np.array([[[2, 0.9], [0.9, 1]]]), np.array([[[3, -1], [-1, 4]]])
    draws = repeated(ALL, 1) | {"coef": np.zeros((1, 2, 3)), "sigma": sigma, "forecast_sigma": sigma + drift}
    found = project(draws, Timeline(np.zeros((1, 2)), np.ones((2, 1)), span=4), np.random.default_rng(0))
    variances, impact = simulate_variances(draws, 1, 4, np.random.default_rng(0)), np.linalg.cholesky(sigma)
    assert_allclose(found.sigma[:, 0], impact * variances @ impact.mT + drift)


@given(count=st.integers(1, 4), common=st.booleans(), seed=st.integers(0, 99))
def test_only_the_variances_of_the_recursive_shocks_change(count, common, seed):
    rng = np.random.default_rng(seed)
    impact = np.tril(rng.standard_normal((2, count, count)), -1) + np.eye(count)
    paths = rng.standard_normal((2, 5, 1 if common else count))
    variances = past_variances({"log_variance_path": paths, "log_variance": paths[:, -1]}, np.arange(5))
    sigma = rescale(impact @ impact.mT, variances)
    assert_allclose(
        np.linalg.cholesky(sigma), impact[:, None] * np.exp((paths - paths[:, -1:]) / 2)[:, :, None]
    )
