import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from clusterbvar.kernels.tvp.jumps import add_coefficient, transfer_drift
from tests.kernels.tvp.dense import random_covariance

pytestmark = pytest.mark.slow

FIRST_EQUATION = st.sampled_from([(1, 0, 0), (0, 1, 0), (1, 0, 1), (0, 1, 1), (1, 1, 1), (0.3, 1, 0)])


def test_coefficients_added_one_by_one_have_the_inverse_wishart_prior():
    rng, draws = np.random.default_rng(0), np.zeros((3000, 4, 4))
    for drift in draws:
        for new in (2, 0, 3):
            add_coefficient(drift, new, 1.5, rng)
    assert not draws[:, 1].any()
    ours = draws[:, [0, 2, 3]][:, :, [0, 2, 3]]
    exact = stats.invwishart(4.5, np.eye(3)).rvs(3000, random_state=rng)
    for i, j in zip(*np.tril_indices(3), strict=True):
        assert stats.ks_2samp(ours[:, i, j], exact[:, i, j]).pvalue > 1e-4


@pytest.mark.parametrize("groups", [(1, 1, 1), (1, 2, 2)])
@given(st.integers(0, 999), FIRST_EQUATION, FIRST_EQUATION, st.sampled_from([(0, 0, 0), (1, 1, 0)]))
def test_transfer_drift_keeps_the_fit_is_reversible_and_returns_its_exact_ratio(
    groups, seed, old, new, other
):
    rng = np.random.default_rng(seed)
    old, new, typical = np.array(old + other, float), np.array(new + other, float), rng.uniform(0.5, 2, 6)
    loading = np.eye(3)[:, [0, 0, 0, *groups]] * typical
    either = np.flatnonzero(old + new)
    block, lower = np.ix_(either, either), np.tril_indices(len(either))

    def move(entries, source, target):
        drift = np.zeros((6, 6))
        drift[either[lower[0]], either[lower[1]]] = drift[either[lower[1]], either[lower[0]]] = entries
        return transfer_drift(drift, source, target, loading, 1.0), drift

    def fitted_drift(drift, indicator):
        z = loading * indicator
        return z @ drift @ z.T

    before = np.zeros((6, 6))
    before[block] = random_covariance(len(either), rng)
    entries = before[block][lower]
    log_ratio, after = move(entries, old, new)
    assert_allclose(fitted_drift(after, new), fitted_drift(before, old), atol=1e-10)
    assert_allclose(move(after[block][lower], new, old)[1], before, atol=1e-9)

    jacobian = [
        (move(entries + step, old, new)[1] - move(entries - step, old, new)[1])[block][lower] / 2e-6
        for step in 1e-6 * np.eye(len(entries))
    ]
    prior = stats.invwishart(len(either) + 1, np.eye(len(either)))
    exact = prior.logpdf(after[block]) - prior.logpdf(before[block]) + np.linalg.slogdet(jacobian)[1]
    assert_allclose(log_ratio, exact, atol=1e-5)
