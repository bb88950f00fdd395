import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from clusterbvar.kernels.tvp.kalman import kalman_filter
from clusterbvar.kernels.tvp.state import select_included
from tests.kernels.tvp import dense

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("volatility", dense.VOLATILITIES)
@given(st.integers(0, 999), st.integers(1, 9), st.integers(1, 5), st.sampled_from([0.2, 0.7, 1.0]))
@example(0, 3, 2, 0.0)
def test_likelihood_is_that_of_the_dense_gaussian(volatility, seed, equations, regressors, share):
    regression, chain = dense.random_case(seed, equations, regressors, share, volatility=volatility)
    found, _ = kalman_filter(regression, select_included(chain), chain.sigma)
    assert_allclose(found, dense.log_likelihood(regression, *chain), rtol=1e-9)


@pytest.mark.parametrize("volatility", dense.VOLATILITIES)
def test_a_covariance_that_is_not_positive_gives_nan(volatility):
    regression, chain = dense.random_case(0, 2, 2, volatility=volatility)
    assert np.isnan(kalman_filter(regression, select_included(chain), -1e3 * chain.sigma)[0])
