import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from clusterbvar.analysis.pools.weights import pool_weights


def ages(origins, horizon):
    return np.arange(origins)[:, None] - np.arange(origins) - horizon


def test_weights_by_log_score_follow_the_recursion_of_forgetting():
    scores = np.random.default_rng(0).normal(size=(12, 3))
    expected, total = [np.full(3, 1 / 3)] * 2, np.zeros(3)
    for known in scores[:-2]:
        total = 0.9 * total + known
        expected.append(np.exp(total) / np.exp(total).sum())
    np.testing.assert_allclose(pool_weights(scores, ages(12, 2), "log_score", 0.9), expected)


def test_the_optimal_pool_agrees_with_a_general_optimiser():
    outcomes = np.random.default_rng(1).standard_t(3, size=(80, 1))
    sds = np.array([0.7, 1.5, 5, 30])
    scores = -0.5 * (outcomes / sds) ** 2 - np.log(sds)
    best = minimize(
        lambda w: -np.log(np.exp(scores[:-1]) @ w).sum(),
        np.full(4, 0.25),
        bounds=[(1e-12, 1)] * 4,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-12,
    )
    found = pool_weights(scores, ages(80, 1), "optimal", 1)[-1]
    np.testing.assert_allclose(found, best.x, atol=1e-5)
    assert (found[:2] > 0.1).all() and found[3] == 0


@given(
    st.integers(0, 1000), st.integers(2, 12), st.sampled_from([0.01, 1, 30, 1000]), st.sampled_from([0.8, 1])
)
def test_no_member_could_improve_the_optimal_pool(seed, members, spread, forgetting):
    scores = spread * np.random.default_rng(seed).standard_t(3, size=(25, members))
    weights = pool_weights(scores, ages(25, 1), "optimal", forgetting)
    densities = np.exp(scores - scores.max(axis=1, keepdims=True))
    for origin in range(1, 25):
        discounts = forgetting ** np.arange(origin)[::-1]
        slopes = discounts / discounts.sum() / (densities[:origin] @ weights[origin]) @ densities[:origin]
        assert slopes.max() < 1 + 1e-4


@pytest.mark.parametrize("method", ["equal", "log_score", "optimal"])
def test_twins_gaps_and_densities_of_zero(method):
    scores = np.random.default_rng(2).normal(size=(20, 2))[:, [0, 0, 1]]
    scores[3, 2], scores[5, :], scores[8, 2] = np.nan, -np.inf, -np.inf
    weights = pool_weights(scores, ages(20, 1), method, 1)
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    np.testing.assert_allclose(weights[:, 0], weights[:, 1], atol=1e-5)
    np.testing.assert_allclose(weights[0], 1 / 3)
    np.testing.assert_allclose(weights[4], weights[3], atol=1e-6)
