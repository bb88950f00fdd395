import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import simpson

from clusterbvar.kernels.dds.mixture import ModelMixture


@given(st.integers(0, 999), st.integers(1, 5), st.floats(-6, 6), st.sampled_from([np.inf, 2.1, 5.0]))
def test_summaries_agree_with_numerical_integration(seed, components, actual, tails):
    rng = np.random.default_rng(seed)
    weight, mean, scale = (
        rng.dirichlet(np.ones(components)),
        *rng.uniform([-3, 0.2], [3, 2], (components, 2)).T,
    )
    mixture, each, outcome = (
        ModelMixture(weight, mean, scale, tails),
        stats.t(tails, mean, scale),
        np.array(actual),
    )

    def distribution(x):
        return each.cdf(x[:, None]) @ weight

    away = np.sinh(np.linspace(0, 8, 1601))
    crps = simpson(distribution(actual - away) ** 2 + (1 - distribution(actual + away)) ** 2, x=away)
    assert mixture.crps(outcome) == pytest.approx(crps, abs=1e-4)
    assert distribution(mixture.quantiles([0.05, 0.5])) == pytest.approx([0.05, 0.5], abs=1e-10)
    assert mixture.distribution(outcome) == pytest.approx(each.cdf(actual) @ weight)
    assert mixture.log_score(outcome) == pytest.approx(np.log(each.pdf(actual) @ weight))
    assert mixture.sd() ** 2 == pytest.approx((each.var() + mean**2) @ weight - (mean @ weight) ** 2)


def test_an_outlier_keeps_a_finite_score():
    mixture = ModelMixture(np.array([1.0, 0.0]), np.zeros(2), np.array([1.0, 9.0]), np.inf)
    assert mixture.log_score(np.array(100.0)) == pytest.approx(stats.norm.logpdf(100))


def test_an_explosive_component_does_not_blur_the_quantiles():
    mixture = ModelMixture(np.array([1.0, 1e-15]), np.array([0.0, 1e20]), np.array([1.0, 1e19]), np.inf)
    assert mixture.quantiles([0.84]) == pytest.approx(stats.norm.ppf(0.84))
