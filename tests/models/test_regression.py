from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.vector_ar.var_model import VAR

from clusterbvar.errors import FitError, InputError
from clusterbvar.models.benchmarks.ols import AR, OLS
from clusterbvar.models.regression import Design
from tests.helpers import fit_origin, problem, var_frame

FRAME = var_frame()


def with_future(rows, **forecast):
    """The data up to `rows`, with the rest of series c as its future."""
    return replace(problem(FRAME[:rows], forecast), future=FRAME[["c"]][rows:])


@given(st.integers(1, 4), st.integers(1, 5), st.integers(20, 79), st.none() | st.integers(12, 90))
def test_a_sample_holds_the_right_dates(lags, horizon, origin, window):
    rows = pd.DataFrame({"a": np.arange(80.0), "b": -np.arange(80.0)}, index=FRAME.index)
    forecast = {"horizons": [horizon], "method": "direct", "window": window}
    design = Design(OLS(lags=lags, trend=True), problem(rows, forecast))
    sample = design.sample(origin, horizon)
    targets = np.arange(sample.first_row, origin + 1)
    assert len(targets) == design.rows(origin, horizon)
    assert_array_equal(sample.y[:, 0], targets)
    assert_array_equal(sample.x[:, 1], targets + 1)
    assert_array_equal(sample.x[:, 2::2], targets[:, None] - horizon - np.arange(lags))
    assert sample.x[0, -2] == sample.history[0, 0] == max(0, origin + 1 - (window or 80))
    assert_array_equal(sample.future_terms, [[1, origin + horizon + 1]])


def test_terms_have_their_names_and_run_past_the_data():
    dummies = {"once": "1990Q2", "since": {"start": "2009Q4"}, "odd": [{"end": "1990Q1"}, "1990Q3", "2010Q2"]}
    design = Design(OLS(seasonal=True, dummies=dummies), problem(FRAME, {"horizons": [2]}))
    assert design.terms == ["const", "season2", "season3", "season4", "once", "since", "odd"]
    assert_array_equal(
        design.term_values[:3], [[1, 0, 0, 0, 0, 0, 1], [1, 1, 0, 0, 1, 0, 0], [1, 0, 1, 0, 0, 0, 1]]
    )
    assert_array_equal(design.sample(79).future_terms, [[1, 0, 0, 0, 0, 1, 0], [1, 1, 0, 0, 0, 1, 1]])
    assert Design(OLS(seasonal=True, intercept=False), problem(FRAME)).terms[0] == "season1"


def test_a_year_stands_for_all_its_quarters():
    design = Design(OLS(dummies={"year": 1991}), problem(FRAME))
    assert_array_equal(np.flatnonzero(design.term_values[:, 1]), [4, 5, 6, 7])


def test_dummies_survive_being_written_out():
    model = OLS(dummies={"once": 1991, "since": {"start": "2009Q4"}})
    assert OLS(**model.model_dump(exclude_none=True)) == model


def test_exogenous_series_take_their_future_from_the_file():
    estimator = OLS(lags=2, exogenous=["c"]).estimator(with_future(76, horizons=[1, 4]))
    values = FRAME.to_numpy()
    theirs = VAR(values[:76, :2], exog=values[:76, 2:]).fit(2).forecast(values[74:76, :2], 4, values[76:, 2:])
    assert_allclose(fit_origin(estimator)["forecast/mean"], theirs[[0, 3]])


def test_a_missing_future_value_is_refused_at_once():
    with pytest.raises(InputError, match=r"'c' has no value at 2010Q1.*up to 2010Q2"):
        OLS(exogenous=["c"]).estimator(with_future(78, horizons=[4]))


@pytest.mark.parametrize(
    ("keys", "forecast", "message"),
    [
        ({"lags": 30}, {}, "needs 124 dates, and the data has 80"),
        ({"lags": 2}, {"window": 11}, "Set window to 12 or more"),
        ({"lags": 2}, {"first_origin": "1992Q3"}, "Set first_origin to 1992Q4 or later"),
        ({"lags": 2}, {"window": 12, "horizons": [4], "method": "direct"}, "Set window to 15 or more"),
        ({"variables": ["a", "bb"]}, {}, "unknown series 'bb'. Did you mean 'b'"),
        ({"exogenous": ["oil"]}, {}, "unknown series 'oil'"),
        ({"variables": ["a", "b"], "exogenous": ["b"]}, {}, "both variables and exogenous"),
        ({"exogenous": ["a", "b", "c"]}, {}, "none is left to model"),
        ({"dummies": {"a": "1995Q1"}}, {}, "'a' names two regressors"),
        ({"dummies": {"x": "soon"}}, {}, "dummies.x"),
        ({"dummies": {"x": {"start": "1999Q1", "end": "1995Q1"}}}, {}, "after its end"),
        ({"dummies": {"x": "1995Q1", "y": "1995Q1"}}, {}, "'y' is a linear function of 'x'"),
        ({"dummies": {"x": {"start": "1999Q1", "each": True}}}, {}, "needs a range with both ends"),
        ({"dummies": {"x": {"start": "1980", "end": "1981", "each": True}}}, {}, "covers no date"),
        ({"skip": "1991.."}, {}, "needs 8 dates, and skip leaves the origin 2009Q4 with 4"),
        ({"skip": "soon"}, {}, "skip = 'soon' is not a date"),
        ({}, {"first_origin": "2001", "last_origin": "2000"}, "before the first origin, 2001Q1"),
        ({}, {"last_origin": "2010Q1"}, "last_origin is 2010Q1, outside the data"),
    ],
)
def test_faults_are_found_before_any_work(keys, forecast, message):
    with pytest.raises(InputError, match=message):
        OLS(**keys).estimator(problem(FRAME, forecast))


def test_the_suggested_first_origin_works():
    estimator = OLS(lags=2).estimator(problem(FRAME, {"first_origin": "1992Q4"}))
    assert np.isfinite(fit_origin(estimator, estimator.origins[0])["forecast/joint_log_score"]).all()


def test_seasons_need_quarters_or_months():
    years = FRAME.set_axis(pd.period_range("1900", periods=80, freq="Y"))
    with pytest.raises(InputError, match="quarterly or monthly"):
        OLS(seasonal=True).estimator(problem(years))


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (1e6 * FRAME.a - 1e4 * FRAME.c + 5e6, "'d' is a linear function of 'const', 'a', 'c'\\."),
        ((FRAME.a + FRAME.b).round(6), "'d' is a linear function of 'a', 'b'\\."),
        (FRAME.b.diff().fillna(0), "'b.L1' is a linear function of 'b', 'd'\\."),
        (0 * FRAME.a + 0.1, "'d' is constant from 1990Q2 to 2009Q4"),
    ],
)
def test_collinear_series_are_named(series, message):
    with pytest.raises(InputError, match=message):
        OLS().estimator(problem(FRAME.assign(d=series)))


def test_a_later_collinear_window_fails_that_origin_alone():
    frame = FRAME.assign(c=FRAME.c.where(FRAME.index < "2003Q1", 0.25))
    estimator = OLS().estimator(problem(frame, {"first_origin": "2000Q1", "window": 20}))
    assert np.isfinite(fit_origin(estimator, 50)["forecast/crps"]).all()
    with pytest.raises(FitError, match="'c' is constant from 2005Q2 to 2009Q4"):
        fit_origin(estimator)


def test_a_range_may_be_written_with_two_dots_or_give_each_period_a_dummy():
    each = {"start": "2001Q4", "end": "2002", "each": True}
    design = Design(OLS(dummies={"early": "1990Q2..1990Q4", "odd": ["1995Q1", each]}), problem(FRAME))
    assert design.terms == ["const", "early", "odd", "odd_2001Q4", *(f"odd_2002Q{q}" for q in range(1, 5))]
    ones = [np.flatnonzero(column).tolist() for column in design.term_values.T[1:]]
    assert ones == [[1, 2, 3], [20], [47], [48], [49], [50], [51]]
    assert design.terms_named("odd") == [2, 3, 4, 5, 6, 7]


@pytest.mark.parametrize("kind", [OLS, AR])
@pytest.mark.parametrize("method", ["iterated", "direct"])
def test_skipping_dates_is_least_squares_with_a_dummy_for_each(kind, method):
    dummies = {"odd": {"start": "2001Q1", "end": "2001Q4", "each": True}}
    case = problem(FRAME, {"horizons": [1, 3], "method": method, "first_origin": "2001Q4"})
    for origin in 47, 70:
        skipped = fit_origin(kind(lags=2, skip="2001").estimator(case), origin)
        dummied = fit_origin(kind(lags=2, dummies=dummies).estimator(case), origin)
        assert_allclose(skipped["forecast/quantiles"], dummied["forecast/quantiles"])
        assert_allclose(skipped["summary/observations"], dummied["summary/observations"] - 4)


@pytest.mark.parametrize(
    ("forecast", "origins"),
    [
        ({"last_origin": "2000"}, range(43, 44)),
        ({"first_origin": "1999", "last_origin": "2000Q2"}, range(36, 42)),
        ({"first_origin": "2009Q1", "last_origin": 2009}, range(76, 78)),
    ],
)
def test_origins_end_at_the_last_origin(forecast, origins):
    estimator = OLS().estimator(problem(FRAME[:78], forecast))
    assert estimator.origins == origins
    assert [origin for origin in origins if estimator.keeps_draws(origin)] == [origins[-1]]
