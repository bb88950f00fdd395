import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from clusterbvar.kernels.tvp.gradient import likelihood_gradient
from clusterbvar.kernels.tvp.kalman import kalman_filter, no_floor
from clusterbvar.kernels.tvp.state import select_included
from tests.kernels.tvp import dense

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("volatility", dense.VOLATILITIES)
@given(st.integers(0, 999), st.integers(1, 9), st.integers(1, 5), st.sampled_from([0.2, 0.7, 1.0]))
def test_gradient_agrees_with_differences_of_the_dense_likelihood(
    volatility, seed, equations, regressors, share
):
    regression, chain = dense.random_case(seed, equations, regressors, share, volatility=volatility)
    included = select_included(chain)
    in_drift, in_sigma = likelihood_gradient(
        regression, included, kalman_filter(regression, included, chain.sigma, no_floor())[1], chain.sigma
    )

    rng, kept = np.random.default_rng(seed), chain.indicator > 0
    towards, across = dense.random_covariance(len(chain.drift), rng), dense.random_covariance(equations, rng)
    up, down = (
        dense.log_likelihood(
            regression, chain.indicator, chain.drift + step * towards, chain.sigma + step * across
        )
        for step in (1e-6, -1e-6)
    )
    slope = np.sum(in_drift[:, : kept.sum()] * towards[np.ix_(kept, kept)])
    slope += np.sum(in_sigma[:, :equations] * across)
    assert_allclose(slope / 2, (up - down) / 2e-6, rtol=1e-5, atol=1e-5)
