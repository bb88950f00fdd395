import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from clusterbvar import InputError
from clusterbvar.analysis.tables.statistics import confidence_set_pvalues, diebold_mariano, gain


def test_diebold_mariano_at_one_step_is_a_t_test():
    differences = np.random.default_rng(0).normal(0.2, 1, 40)
    assert diebold_mariano(differences, 1) == pytest.approx(tuple(stats.ttest_1samp(differences, 0)))


@pytest.mark.parametrize(("persistence", "kernel"), [(0.8, "uniform"), (-0.95, "bartlett")])
def test_diebold_mariano_agrees_with_a_hac_regression(persistence, kernel):
    from statsmodels.regression.linear_model import OLS

    n, horizon = 50, 2 if kernel == "bartlett" else 4
    noise = np.random.default_rng(1).standard_normal(n)
    differences = 0.3 + np.convolve(noise, persistence ** np.arange(20))[:n]
    options = {"maxlags": horizon - 1, "kernel": kernel, "use_correction": False}
    plain = OLS(differences, np.ones(n)).fit(cov_type="HAC", cov_kwds=options).tvalues[0]
    expected = plain * np.sqrt((n - horizon) * (n - horizon + 1)) / n
    assert diebold_mariano(differences, horizon) == pytest.approx(
        (expected, 2 * stats.t.sf(abs(expected), n - 1))
    )


def test_diebold_mariano_with_ties_or_too_little():
    assert diebold_mariano(np.zeros(9), 2) == (0, 1)
    for differences in ([1.0], [], [2.0, 2.0, 2.0], [1.0, np.inf, 0.0]):
        assert np.isnan(diebold_mariano(np.array(differences), 1)).all()


@given(arrays(float, st.integers(6, 30), elements=st.integers(-9, 9).map(float)), st.integers(1, 5))
def test_diebold_mariano_is_antisymmetric_and_free_of_units(differences, horizon):
    statistic, pvalue = diebold_mariano(differences, horizon)
    np.testing.assert_allclose(diebold_mariano(-(2.0**-600) * differences, horizon), (-statistic, pvalue))


def literal_confidence_set(losses, rng, resamples=4000):
    """Hansen, Lunde and Nason's elimination by the range statistic, with independent resampling."""
    means = losses.mean(axis=1)
    noise = losses[:, rng.integers(losses.shape[1], size=(resamples, losses.shape[1]))].mean(axis=2).T - means
    alive, pvalues, largest = list(range(len(losses))), np.ones(len(losses)), 0
    while len(alive) > 1:
        pairs = [(i, j, np.std(noise[:, i] - noise[:, j])) for i in alive for j in alive if i != j]
        observed, worst = max(((means[i] - means[j]) / sd, i) for i, j, sd in pairs)
        null = np.max([(noise[:, i] - noise[:, j]) / sd for i, j, sd in pairs], axis=0)
        pvalues[worst] = largest = max(largest, np.mean(null > observed))
        alive.remove(worst)
    return pvalues


def test_confidence_set_agrees_with_a_literal_one():
    rng = np.random.default_rng(2)
    losses = rng.standard_normal((4, 120)) + np.array([[0.3], [0], [1], [0.15]])
    found = confidence_set_pvalues(losses, resamples=4000, block=1)
    # Each has a bootstrap error of at most 0.008.
    np.testing.assert_allclose(found, literal_confidence_set(losses, rng), atol=0.04)
    assert found[2] < 0.01
    assert ((found > 0.01) & (found < 0.99)).any()


@pytest.mark.parametrize("statistic", ["range", "max"])
def test_confidence_set_with_twins_shifts_and_infinities(statistic):
    a, b = np.random.default_rng(3).standard_normal((2, 30))
    options = {"statistic": statistic, "resamples": 200}
    alone = confidence_set_pvalues(np.array([a, b]), **options)
    crowd = confidence_set_pvalues(np.array([a + 1, a, b, a, np.r_[np.inf, b[1:]]]), **options)
    assert crowd.tolist() == [0, *alone, alone[0], 0]
    assert confidence_set_pvalues(np.array([a, a]), **options).tolist() == [1, 1]
    assert np.isnan(confidence_set_pvalues(np.array([a, b])[:, :1], **options)).all()


def test_the_error_of_a_gain_agrees_with_the_jackknife():
    rng = np.random.default_rng(4)
    benchmark = rng.chisquare(2, 500)
    losses = 0.3 * benchmark + rng.chisquare(1, 500)
    left_out = (losses.sum() - losses) / (benchmark.sum() - benchmark)
    expected = 1 - losses.sum() / benchmark.sum(), np.sqrt(499 * left_out.var())
    assert gain(losses, benchmark) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("statistic", "cure"), [("range", "statistic=max"), ("max", "resamples to at most")])
def test_a_bootstrap_that_would_exhaust_memory_is_refused(statistic, cure):
    with pytest.raises(InputError, match=cure):
        confidence_set_pvalues(np.ones((10, 500)), statistic=statistic, resamples=10**6)
