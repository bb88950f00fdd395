import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import trapezoid
from scipy.stats import norm

from clusterbvar.kernels.dds.mixture import mixture_forecast


@given(st.integers(0, 999), st.integers(1, 5), st.floats(-6, 6))
def test_summaries_agree_with_numerical_integration(seed, components, actual):
    rng = np.random.default_rng(seed)
    weight, mean, sd = rng.dirichlet(np.ones(components)), *rng.uniform([-3, 0.2], [3, 2], (components, 2)).T
    forecast = mixture_forecast(weight, mean, sd, np.array(actual), [0.05, 0.5])

    def distribution(x):
        return norm.cdf(x[:, None], mean, sd) @ weight

    below, above = np.linspace(-20, actual, 4000), np.linspace(actual, 20, 4000)
    crps = trapezoid(distribution(below) ** 2, below) + trapezoid((1 - distribution(above)) ** 2, above)
    assert forecast["forecast/crps"] == pytest.approx(crps, abs=1e-4)
    assert distribution(forecast["forecast/quantiles"]) == pytest.approx([0.05, 0.5], abs=1e-10)
    assert forecast["forecast/pit"] == pytest.approx(distribution(above)[0])
    assert forecast["forecast/log_score"] == pytest.approx(np.log(norm.pdf(actual, mean, sd) @ weight))


def test_an_outlier_keeps_a_finite_score():
    forecast = mixture_forecast(
        np.array([1.0, 0.0]), np.zeros(2), np.array([1.0, 9.0]), np.array(100.0), [0.5]
    )
    assert forecast["forecast/log_score"] == pytest.approx(norm.logpdf(100))
