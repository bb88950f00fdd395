import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from clusterbvar.core.draws import VARDraws

STEPS = 5


@given(
    st.integers(1, 3), st.integers(1, 3), st.tuples(*[st.sampled_from([1, STEPS])] * 3), st.integers(0, 2**31)
)
def test_paths_match_one_dense_linear_system(n, lags, lengths, seed):
    rng = np.random.default_rng(seed)
    roots = rng.standard_normal((1, lengths[2], n, n + 2))
    intercept, lag_coef = (
        rng.standard_normal((1, lengths[0], n)),
        0.3 * rng.standard_normal((1, lengths[1], n, n * lags)),
    )
    draws = VARDraws(intercept, lag_coef, roots @ roots.mT, rng.standard_normal((lags, n)))
    intercept, lag_coef, sigma = (
        np.broadcast_to(each[0], (STEPS, *each.shape[2:])) for each in draws.parameters
    )

    # The stacked path y solves system @ y = known + errors.
    system, known = np.eye(STEPS * n).reshape(STEPS, n, STEPS, n), intercept.copy()
    for step, lag in np.ndindex(STEPS, lags):
        slope = lag_coef[step, :, lag * n : (lag + 1) * n]
        if step > lag:
            system[step, :, step - lag - 1] = -slope
        else:
            known[step] += slope @ draws.recent[step - lag - 1]
    system = system.reshape(STEPS * n, -1)
    effects, path, weights = (
        np.linalg.inv(system),
        rng.standard_normal((STEPS, n)),
        rng.standard_normal((2, STEPS, n)),
    )
    covariance = (effects @ block_diag(*sigma) @ effects.T).reshape(STEPS, n, STEPS, n)

    assert_allclose(draws.means(STEPS).ravel(), effects @ known.ravel(), atol=1e-12)
    assert_allclose(draws.covariances(STEPS)[0], np.einsum("sisj->sij", covariance), atol=1e-12)
    assert_allclose(draws.loadings(weights).reshape(2, -1), weights.reshape(2, -1) @ effects, atol=1e-12)
    assert_allclose(draws.errors(path).ravel(), system @ path.ravel() - known.ravel(), atol=1e-12)
