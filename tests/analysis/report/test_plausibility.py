import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.ar_model import AutoReg

from clusterbvar.analysis.query import Query
from clusterbvar.analysis.report.plausibility import autoregression_sd
from clusterbvar.core import variables
from tests.analysis.stores import FRAME, OLS, RANDOM_WALK, run
from tests.helpers import var_frame

DDS = {"kind": "dds", "targets": ["a"], "lags": 1, "training": 20}
KINDS = {kind: {"kind": kind} for kind in ("var", "ssvs", "tvp", "ols", "ar")} | {"dds": DDS}


def about(words, results):
    return {warning.partition(":")[0]: warning for warning in results.warnings if words in warning}


def test_ordinary_forecasts_of_every_kind_pass(results, changing, study):
    for each in (results, changing, study):
        assert about("far outside", each) == about("times as wide", each) == {}


def test_every_kind_is_warned_of_a_forecast_far_outside_the_data():
    frame = FRAME[["a"]].assign(a=FRAME["a"] + np.r_[np.zeros(52), 3.0 ** np.arange(8)])
    models = KINDS | {"dds": DDS | {"shrinkage": 10, "forecast": {"first_origin": "2004Q4"}}}
    models["ssvs"] = {"kind": "ssvs", "prior": {"kind": "fixed"}}
    results = run(models, frame, forecast={"horizons": [2]})
    found = about("far outside the data's range", results)
    assert set(found) == set(KINDS)
    mean = results.table("forecasts", model="ols")["mean"].item()
    assert (
        f"a is forecast at {mean:.4g} for 2005Q2, where its data ran from {frame['a'].min():.4g}"
        in found["ols"]
    )


def test_an_extreme_date_does_not_excuse_a_wild_forecast():
    frame = FRAME[["a"]].copy()
    frame.loc["1992Q1", "a"] = -80
    frame.loc["2004Q3":, "a"] = [10, 20]
    results = run({"ols": OLS | {"forecast": {"window": 8, "horizons": [2]}}}, frame)
    assert 20 < results.table("forecasts")["mean"].item() < 20 + np.ptp(frame["a"])
    assert "ols" in about("far outside the data's range", results)


def test_a_mean_beyond_both_the_data_and_its_own_band_is_warned_of(monkeypatch):
    results, read = run({"ols": OLS}, FRAME[["a"]]), Query.array

    def with_higher_mean(query, model, array):
        values = read(query, model, array)
        return values * 0 + FRAME["a"].max() + 0.1 if array is variables.mean else values

    assert results.table("forecasts")["q95"].item() < FRAME["a"].max()
    monkeypatch.setattr(Query, "array", with_higher_mean)
    assert "ols" in about("far outside the data's range", results)


def test_a_trend_may_leave_the_range_and_a_random_walk_may_be_wide():
    frame = FRAME[["a"]].assign(a=FRAME["a"] + 10 * np.arange(60))
    models = {"ols": OLS | {"trend": True}, "walk": RANDOM_WALK}
    assert run(models, frame, forecast={"horizons": [1, 100]}).warnings == []


def test_a_wide_band_names_the_key_of_the_prior():
    models = {
        "drift": {"kind": "tvp", "drift": {"scale": 100, "dof": 1000}},
        "errors": {"kind": "var", "covariance": {"kind": "wishart", "scale": 1e5}},
        "sound": {"kind": "var"},
    }
    results = run(models, FRAME[["a"]].assign(a=FRAME["a"] + 20))
    found = about("times as wide as an autoregression's", results)
    assert set(found) == {"drift", "errors"}
    assert "drift.scale" in found["drift"] and "covariance.scale" in found["errors"]
    assert f"sd {results.table('forecasts', model='drift')['sd'].item():.3g} against" in found["drift"]


def test_the_autoregression_agrees_with_statsmodels_and_follows_volatility():
    calming = np.random.default_rng(0).normal(size=200) * np.linspace(4, 1, 200) + 1e6
    fitted = AutoReg(calming - 1e6, 2).fit()
    assert autoregression_sd(calming, 2, 1) == pytest.approx(np.sqrt(fitted.sigma2), rel=0.03)
    assert autoregression_sd(np.r_[calming, 1e6 + 30 * np.array([1, 1, -1, 1, -1, -1, -1, 1])], 2, 1) > 25
    assert np.isnan([autoregression_sd(np.arange(50.0), 1, 1), autoregression_sd(calming[:9], 1, 1)]).all()


@pytest.mark.slow
def test_a_search_warns_of_its_monte_carlo_errors_and_of_its_own_limit(monkeypatch):
    frame = var_frame(36, 5)
    frame.iloc[31, 4], frame.iloc[32, 0] = 30, 25
    model = DDS | {
        "lags": 2,
        "training": 30,
        "search": {"particles": 20, "islands": 2},
        "forecast": {"horizons": [1]},
    }
    model["forecast"]["first_origin"] = "1997Q2"
    monkeypatch.setattr("clusterbvar.models.dds.search.STEPS_A_PARTICLE", 10)
    monkeypatch.setattr("clusterbvar.models.dds.setup._SEARCH_SIZE", 1)
    monkeypatch.setattr("clusterbvar.models.dds.setup._NEGLIGIBLE_PRIOR", 0.5)
    results = run({"rough": model, "exact": model | {"search": None, "engine": "shared"}}, frame)
    for phrase in (
        "islands of the search disagree",
        "large Monte Carlo error",
        "against its limit of 3 series",
    ):
        assert about(phrase, results).keys() == {"rough"}
    errors = results.table("inclusion").groupby("model")["mc_error"].max()
    assert errors["rough"] > 0.1 and np.isnan(errors["exact"])


def test_an_average_over_a_sample_is_not_said_to_rest_on_few_models():
    model = DDS | {"top": 1, "forecast": {"first_origin": "2004Q1", "horizons": [1, 2]}}
    assert about("under half the probability", run({"dds": model}, var_frame(60, 4))) == {}


@pytest.mark.slow
def test_inflation_forecast_from_the_summer_of_2020_is_called_absurd(test_data):
    import clusterbvar as cb

    levels = pd.read_csv(test_data / "data" / "fred_md_2025-03.csv", skiprows=[1], index_col=0)
    levels.index = pd.PeriodIndex(pd.to_datetime(levels.index), freq="M")
    frame = 1200 * np.log(levels[["CPIAUCSL", "PAYEMS"]]).diff().loc["1990":"2020-04"]
    with pytest.warns(UserWarning) as caught:
        cb.fit(frame, cb.OLS(lags=4), forecast={"horizons": [12]})
    assert any("far outside the data's range" in str(one.message) for one in caught)
