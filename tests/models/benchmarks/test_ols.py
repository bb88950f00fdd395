import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from statsmodels.regression.linear_model import OLS as Regression
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.vector_ar.var_model import VAR

from clusterbvar.models.benchmarks.ols import AR, OLS
from tests.helpers import fit_origin, problem, var_frame

FRAME = var_frame()


def fit(model, origin=60, frame=FRAME, **forecast):
    forecast = {"horizons": [1, 2, 3, 4, 5, 6], "first_origin": "2000Q1"} | forecast
    return fit_origin(model.estimator(problem(frame, forecast)), origin)


@pytest.mark.parametrize(
    ("keys", "trend", "window"),
    [({}, "c", None), ({}, "c", 35), ({"trend": True}, "ct", None), ({"intercept": False}, "n", None)],
)
def test_agrees_with_statsmodels(keys, trend, window):
    results = fit(OLS(lags=3, **keys), window=window)
    seen = FRAME.loc[:"2005Q1"].to_numpy()[-(window or 0) :]
    theirs = VAR(seen).fit(3, trend=trend)
    mean, covariance, actual = (
        theirs.forecast(seen[-3:], 6),
        theirs.mse(6),
        FRAME["2005Q2":"2006Q3"].to_numpy(),
    )
    joint = [stats.multivariate_normal.logpdf(*each) for each in zip(actual, mean, covariance, strict=True)]
    _, low, _ = theirs.forecast_interval(seen[-3:], 6, alpha=0.1)
    assert_allclose(results["summary/coef_mean"], theirs.params.T)
    assert_allclose(results["summary/coef_sd"], theirs.stderr.T)
    assert_allclose(results["summary/sigma_mean"], theirs.sigma_u)
    assert_allclose(results["summary/log_likelihood"], theirs.llf)
    assert results["summary/observations"] == theirs.nobs
    assert_allclose(results["forecast/actual"], actual)
    assert_allclose(results["forecast/mean"], mean)
    assert_allclose(results["forecast/quantiles"][..., 0], low)
    assert_allclose(results["forecast/joint_log_score"], joint)


def test_a_direct_forecast_is_the_regression_on_older_lags():
    results = fit(OLS(lags=2), horizons=[1, 4], method="direct")
    values = FRAME.to_numpy()[:61]
    theirs = Regression(values[5:, 1], np.c_[np.ones(56), values[1:-4], values[:-5]]).fit()
    assert_allclose(results["summary/coef_mean"][1, 1], theirs.params)
    assert_allclose(results["forecast/mean"][1, 1], theirs.params @ np.r_[1, values[60], values[59]])
    assert_allclose(results["forecast/sd"][1, 1] ** 2, theirs.scale)


def test_scores_match_their_definitions():
    results = {name: values[2, 1] for name, values in fit(OLS()).items() if np.shape(values) == (6, 3)}
    predictive, actual = (
        stats.norm(results["forecast/mean"], results["forecast/sd"]),
        results["forecast/actual"],
    )
    crps = integrate.quad(lambda x: predictive.cdf(x) ** 2, -30, actual)[0]
    crps += integrate.quad(lambda x: predictive.sf(x) ** 2, actual, 30)[0]
    assert_allclose(results["forecast/crps"], crps)
    assert_allclose(results["forecast/pit"], predictive.cdf(actual))
    assert_allclose(results["forecast/log_score"], predictive.logpdf(actual))


def test_units_do_not_matter():
    units = np.array([1e6, 0.01, 1])
    plain, scaled = fit(OLS(lags=2)), fit(OLS(lags=2), frame=(FRAME + 1000) * units)
    assert_allclose(scaled["forecast/pit"], plain["forecast/pit"])
    assert_allclose(scaled["forecast/joint_log_score"], plain["forecast/joint_log_score"] - np.log(1e4))


@pytest.mark.parametrize("dummy", ["2005Q3", {"start": "1995Q1"}])
def test_a_dummy_that_is_constant_in_the_sample_changes_nothing(dummy):
    plain, results = fit(OLS(), window=30), fit(OLS(dummies={"late": dummy}), window=30)
    assert_allclose(results["forecast/quantiles"], plain["forecast/quantiles"])
    assert (results["summary/coef_mean"][:, 1] == 0).all()
    assert np.isnan(results["summary/coef_sd"][:, 1]).all()


def test_autoregressions_agree_with_statsmodels():
    results = fit(AR(lags=2, trend=True))
    for i, name in enumerate(FRAME):
        theirs = AutoReg(FRAME[name].to_numpy()[:61], 2, trend="ct").fit()
        forecast = theirs.get_prediction(61, 66)
        assert_allclose(results["summary/coef_mean"][i, [0, 1, 2 + i, 5 + i]], theirs.params)
        assert_allclose(results["forecast/mean"][:, i], forecast.predicted_mean)
        assert_allclose(results["forecast/sd"][:, i] ** 2, forecast.var_pred_mean * 59 / 55)
    assert np.count_nonzero(results["summary/coef_mean"]) == 3 * 4
    assert_allclose(results["forecast/joint_log_score"], results["forecast/log_score"].sum(axis=1))


def test_autoregressions_take_collinear_series_and_more_series_than_dates():
    frame = var_frame(12, 20).assign(copy=lambda frame: frame.a)
    results = fit_origin(AR().estimator(problem(frame)))
    assert_allclose(results["forecast/quantiles"][:, -1], results["forecast/quantiles"][:, 0])
