import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from clusterbvar.errors import FitError, InputError
from clusterbvar.models.benchmarks.random_walk import RandomWalk
from tests.helpers import fit_origin, problem, var_frame

FRAME = var_frame()


def fit(frame=FRAME, **forecast):
    forecast = {"horizons": [1, 4], "first_origin": "2000Q1"} | forecast
    return fit_origin(RandomWalk().estimator(problem(frame, forecast)), 60)


def test_the_forecast_is_the_last_value_and_its_variance_grows_with_the_horizon():
    results, changes = fit(), FRAME[:61].diff().dropna().to_numpy()
    predictive = stats.multivariate_normal(FRAME.iloc[60], 4 * changes.T @ changes / 60)
    assert_allclose(results["forecast/mean"], FRAME.iloc[[60, 60]])
    assert_allclose(results["forecast/sd"][1] ** 2, np.diag(predictive.cov))
    assert_allclose(results["forecast/joint_log_score"][1], predictive.logpdf(FRAME.iloc[64]))


def test_a_direct_forecast_measures_changes_over_its_horizon_in_the_window():
    results = fit(method="direct", window=20)
    assert_allclose(results["forecast/sd"][1] ** 2, (FRAME[41:61].diff(4) ** 2).mean())


def test_collinear_series_have_scores_of_their_own_but_no_joint_one():
    results = fit(FRAME.assign(c=FRAME.a + FRAME.b))
    assert np.isfinite(results["forecast/log_score"]).all()
    assert np.isnan(results["forecast/joint_log_score"]).all()


def test_a_series_that_never_changes_in_the_window_fails_that_origin():
    with pytest.raises(FitError, match="'b' never changes"):
        fit(FRAME.assign(b=FRAME.b.where(FRAME.index < "2000Q1", 0.25)), window=10)


def test_too_early_a_first_origin_is_refused():
    with pytest.raises(InputError, match="Set first_origin to 1990Q3 or later"):
        fit(first_origin="1990Q1")


def test_a_skipped_change_does_not_widen_the_band():
    frame = var_frame(40, 1)
    frame.iloc[20:] += 100
    results = fit_origin(RandomWalk(skip="1995Q1").estimator(problem(frame)))
    assert results["forecast/sd"].item() ** 2 == pytest.approx((frame.a.diff().drop("1995Q1") ** 2).mean())
