import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from clusterbvar.errors import FitError, InputError
from clusterbvar.models.regression import Design
from clusterbvar.models.var.settings import VAR
from tests.helpers import fit_origin, problem, var_frame
from tests.proofs import posterior_of, run_chain

FRAME = var_frame(60, 2)


@pytest.mark.parametrize(
    ("mean", "sd", "means", "sds"),
    [
        (2, 0.5, [[2, 0], [2, 0]], [[0.5, np.nan], [0.5, np.nan]]),
        ({"b": 4, "a": 2}, {"a": 1, "b": 3}, [[2, 0], [4, 0]], [[1, np.nan], [3, np.nan]]),
        (
            {"const": {"a": 2, "b": 4}, "trend": 1},
            {"const": 2, "trend": {"a": 5, "b": 6}},
            [[2, 1], [4, 1]],
            [[2, 5], [2, 6]],
        ),
    ],
)
def test_a_prior_is_a_number_or_by_variable_or_by_term(mean, sd, means, sds):
    constants = VAR(trend=True, steady_state={"mean": mean, "sd": sd}).estimator(problem(FRAME)).constants
    assert constants["summary/steady_state_prior_mean"][1].tolist() == means
    np.testing.assert_array_equal(constants["summary/steady_state_prior_sd"][1], sds)


@pytest.mark.parametrize(
    ("steady_state", "others", "message"),
    [
        ({"mean": 2}, {}, "steady_state.sd: this key is required"),
        ({"mean": 2, "sd": 0}, {}, "steady_state.sd: should be greater than 0"),
        ({"mean": {"a": 2}, "sd": 1}, {}, "steady_state.mean has no value for b"),
        ({"mean": {"a": {"const": 2}}, "sd": 1}, {}, "put the term first"),
        ({"mean": {"const": 1, "trend": 0}, "sd": 1}, {}, "unknown term 'trend'"),
        ({"mean": 2, "sd": {"trend": 1}}, {"trend": True}, "steady_state.sd has no value for the term const"),
        (
            {"mean": {"trend": 0}, "sd": 1},
            {"trend": True},
            "steady_state.mean has no value for the term const",
        ),
        ({"mean": 2, "sd": 1}, {"intercept": False}, "needs a term"),
        ({"mean": 2, "sd": 1}, {"selection": {"overrides": {"const": 0.5}}}, "keeps every term in"),
    ],
)
def test_bad_settings_name_the_key(steady_state, others, message):
    with pytest.raises(InputError, match=message):
        VAR.parse({"steady_state": steady_state, **others}).estimator(problem(FRAME))


@given(lags=st.integers(1, 3), horizon=st.integers(1, 4), direct=st.booleans())
def test_forecast_steps_follow_the_var_in_deviations(lags, horizon, direct):
    dummies = {"shift": {"start": "2003Q1", "end": "2005Q1"}}
    model = VAR(lags=lags, trend=True, dummies=dummies, steady_state={"mean": 1, "sd": 1})
    forecast = {"horizons": [horizon], "method": "direct" if direct else "iterated"}
    posterior = posterior_of(model, FRAME, forecast=forecast)
    draws = run_chain(posterior, 2, burn=1)
    settled = Design(model, problem(FRAME)).term_values @ draws["steady_state"][1].T
    intercept = posterior.project(draws, None).intercept[1]
    for step, date in enumerate([59 + horizon] if direct else range(60, 60 + horizon)):
        lagged = np.concatenate([settled[59 + step - lag] for lag in range(lags)])
        np.testing.assert_allclose(intercept[step], settled[date] - draws["coef"][1, :, 3:] @ lagged)


def test_a_direct_regression_recovers_a_shifting_steady_state():
    frame = var_frame(400, 2)
    frame.iloc[::7] += 10.0
    dummies = {"pulse": [str(date) for date in frame.index[::7]]}
    model = VAR(dummies=dummies, steady_state={"mean": 0, "sd": 20})
    fit = fit_origin(model.estimator(problem(frame, {"horizons": [2], "method": "direct"}, {"draws": 300})))
    np.testing.assert_allclose(fit["summary/steady_state_mean"][0], [[3.2, 10], [2, 10]], atol=0.5)
    assert fit["summary/coef_mean"][0, 0, 2] == pytest.approx(0.25, abs=0.12)


def test_distant_forecasts_reach_the_steady_state_that_the_constant_implies():
    model = VAR(lags=2, stable=True, steady_state={"mean": {"a": 5, "b": 1}, "sd": 1e-3})
    fit = fit_origin(model.estimator(problem(var_frame(200, 2), {"horizons": [300]}, {"draws": 100})))
    np.testing.assert_allclose(fit["forecast/mean"][0], [5, 1], atol=0.02)
    coef, level = fit["posterior/coef"], fit["posterior/steady_state"]
    np.testing.assert_allclose(coef[..., :1], level - (coef[..., 1:3] + coef[..., 3:]) @ level)


def test_a_steady_state_absurdly_far_from_the_data_fails_with_its_cure():
    with pytest.raises(FitError, match="a mean near the data"):
        run_chain(posterior_of(VAR(lags=2, steady_state={"mean": 1e12, "sd": 1}), FRAME), 100)


@pytest.mark.parametrize("unit", [1, 1000])
def test_the_constants_sd_does_not_pin_the_effects_of_dummies(unit):
    frame = var_frame(120, 2)
    frame.loc["2000Q1":"2000Q2"] += np.array([[-30, 20], [30, 10]])
    dummies = {"odd": {"start": "2000Q1", "end": "2000Q2", "each": True}}
    model = VAR(dummies=dummies, steady_state={"mean": 2.5 * unit, "sd": 0.5 * unit})
    estimator = model.estimator(problem(unit * frame, sampler={"draws": 300}))
    effects = fit_origin(estimator)["summary/steady_state_mean"][:, 1:] / unit
    np.testing.assert_allclose(effects.T, [[-30, 20], [30, 10]], atol=3)
    assert estimator.revision == 1


def test_one_name_gives_the_prior_of_a_range_of_dummies():
    dummies = {"odd": {"start": "2000Q1", "end": "2000Q2", "each": True}}
    sd = {"odd_2000Q2": 3, "odd": 2, "const": 1}
    estimator = VAR(dummies=dummies, steady_state={"mean": 2, "sd": sd}).estimator(problem(FRAME))
    assert estimator.constants["summary/steady_state_prior_sd"][1].tolist() == [[1, 2, 3]] * 2
    assert estimator.revision == 0
