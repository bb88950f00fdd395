import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from clusterbvar.kernels.tvp.kalman import STAGES, kalman_filter, no_floor
from clusterbvar.kernels.tvp.state import select_included
from tests.kernels.tvp import dense

pytestmark = pytest.mark.slow


def running(regression, chain, floor=None):
    floor = no_floor() if floor is None else floor
    return kalman_filter(regression, select_included(chain), chain.sigma, floor)[0]


@pytest.mark.parametrize("volatility", dense.VOLATILITIES)
@given(st.integers(0, 999), st.integers(1, 9), st.integers(1, 5), st.sampled_from([0.2, 0.7, 1.0]))
@example(0, 3, 2, 0.0)
def test_likelihood_is_that_of_the_dense_gaussian(volatility, seed, equations, regressors, share):
    regression, chain = dense.random_case(seed, equations, regressors, share, volatility=volatility)
    assert_allclose(running(regression, chain)[-1], dense.log_likelihood(regression, *chain), rtol=1e-9)


@pytest.mark.parametrize("volatility", dense.VOLATILITIES)
def test_a_covariance_that_is_not_positive_gives_nan(volatility):
    regression, chain = dense.random_case(0, 2, 2, volatility=volatility)
    assert np.isnan(running(regression, chain._replace(sigma=-1e3 * chain.sigma))[-1])


def test_each_stage_has_the_likelihood_of_its_dates():
    regression, chain = dense.random_case(0, 3, 3, dates=2 * STAGES)
    dates = np.arange(2 * STAGES)
    parts = (regression._replace(observed=1.0 * (dates <= last)) for last in dates[1::2])
    assert_allclose(running(regression, chain), [0, *(dense.log_likelihood(each, *chain) for each in parts)])


@pytest.mark.parametrize("stage", [0, 5, STAGES - 1])
def test_the_filter_gives_up_at_the_first_stage_below_its_floor(stage):
    regression, chain = dense.random_case(0, 3, 3, dates=30)
    whole = running(regression, chain)
    found = running(regression, chain, whole + np.where(np.arange(STAGES + 1) < stage, -0.1, 0.1))
    assert_array_equal(found, np.where(np.arange(STAGES + 1) <= stage, whole, -np.inf))


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_long_samples_in_extreme_units_do_not_overflow(unit):
    regression, chain = dense.random_case(0, 5, 2, dates=400)
    scaled = regression._replace(y=unit * regression.y, z=unit * regression.z)
    found = running(scaled, chain._replace(sigma=unit**2 * chain.sigma))[-1]
    assert_allclose(found + regression.y.size * np.log(unit), running(regression, chain)[-1])
