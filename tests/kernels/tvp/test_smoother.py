import numpy as np
import pytest
from scipy.linalg import block_diag

from clusterbvar.kernels.tvp.kalman import kalman_filter, no_floor
from clusterbvar.kernels.tvp.smoother import draw_increments
from clusterbvar.kernels.tvp.state import select_included
from tests.kernels.tvp import dense
from tests.proofs import largest

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("equations", "regressors", "share", "volatility"),
    [
        (1, 2, 1.0, None),
        (2, 3, 0.6, None),
        (5, 2, 1.0, None),
        (3, 2, 0.6, "stochastic"),
        (2, 2, 1.0, "common"),
    ],
)
def test_moments_are_those_of_the_dense_gaussian(equations, regressors, share, volatility):
    regression, chain = dense.random_case(1, equations, regressors, share, dates=3, volatility=volatility)
    included = select_included(chain)
    _, gains = kalman_filter(regression, included, chain.sigma, no_floor())
    rng, count, size = np.random.default_rng(0), 6000, len(included.drift)
    draws = []
    for _ in range(count):
        initial, increments = draw_increments(regression, included, gains, chain.sigma, 1, rng)
        draws.append(
            np.vstack([initial + increments[:-1, :size].cumsum(axis=0), increments[-1, :size]]).ravel()
        )

    # The step after the data keeps its prior. Whitened by the exact moments, the draws are standard normal.
    mean, covariance = dense.path_posterior(regression, *chain)
    root = np.linalg.cholesky(block_diag(covariance, included.drift[:, :size]))
    white = np.linalg.solve(root, (np.array(draws) - np.append(mean, np.zeros(size))).T)
    identity = np.eye(len(white))
    assert largest(white.mean(axis=1) * np.sqrt(count)) < 4.5
    assert largest((white @ white.T / count - identity) / np.sqrt((1 + identity) / count)) < 4.5
