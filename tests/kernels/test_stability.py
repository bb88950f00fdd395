import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from clusterbvar.kernels.stability import companion, explosive


def radius(lag_coef):
    return np.abs(np.linalg.eigvals(companion(lag_coef))).max(axis=1)


@given(st.integers(1, 5), st.integers(1, 6), st.integers(0, 2**31))
def test_agrees_with_eigenvalues_near_the_unit_circle_in_any_units(n, lags, seed):
    rng = np.random.default_rng(seed)
    lag_coef = rng.standard_normal((60, n, n * lags))
    wanted = 1 + rng.choice([-1, 1], 60) * 10 ** rng.uniform(-7, -0.1, 60)
    lag_coef *= (wanted / radius(lag_coef))[:, None, None] ** np.repeat(np.arange(1, lags + 1), n)
    units = 10 ** rng.uniform(-2, 6, n)
    assert_array_equal(explosive(lag_coef * units[:, None] / np.tile(units, lags)), wanted > 1)


def test_agrees_with_eigenvalues_when_many_roots_crowd_near_one():
    rng = np.random.default_rng(0)
    lag_coef = np.hstack([1.89 * np.eye(6), -0.891 * np.eye(6)]) + 3e-4 * rng.standard_normal((1500, 6, 12))
    expected = radius(lag_coef) >= 1
    assert 0.05 < expected.mean() < 0.95
    assert_array_equal(explosive(lag_coef), expected)


def test_unit_roots_and_overflow_count_as_explosive():
    lag_coef = np.array(
        [[[1, 0]], [[0, -1]], [[2, -1]], [[0.3, 0.7]], [[1e30, -1e30]], [[0, 0]]], dtype=float
    )
    assert_array_equal(explosive(lag_coef), [True] * 5 + [False])
