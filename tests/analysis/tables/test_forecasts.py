import numpy as np
import pandas as pd
import pytest
from statsmodels.tools import eval_measures

from clusterbvar.analysis.frames import quantile_column
from clusterbvar.errors import InputError
from tests.analysis.stores import FRAME, OLS, row, run


def test_forecasts_carry_their_dates_and_outcomes(results):
    table = results.table("forecasts", model="walk")
    assert list(table) == [
        *("model", "origin", "horizon", "date", "variable", "mean", "sd"),
        *("q05", "q16", "q50", "q84", "q95", "actual", "log_score", "crps", "pit", "units"),
    ]
    one = row(table, origin="2003Q2", horizon=3, variable="c")
    assert (one["date"], one["actual"]) == ("2004Q1", FRAME.loc["2004Q1", "c"])
    assert one["mean"] == FRAME.loc["2003Q2", "c"]
    assert one["units"] == "c as given"
    assert one["q95"] == pytest.approx(one["mean"] + 1.6448536 * one["sd"])
    future = row(table, origin="2004Q4", horizon=3, variable="c")
    assert future["date"] == "2005Q3"
    assert future[["actual", "log_score"]].isna().all()


def test_the_joint_score_is_a_row_of_models_with_several_variables(results):
    table = results.table("forecasts", variable="(joint)", origin="2003Q1", horizon=1)
    assert table["model"].tolist() == results.models[1:]
    stored = results.tree["ssvs/forecast"]["joint_log_score"].sel(origin="2003Q1", horizon=1)
    assert row(table, model="ssvs")["log_score"] == float(stored)
    assert table["mean"].isna().all()


def test_quantile_columns():
    names = [quantile_column(level) for level in (0.05, 0.1, 0.5, 0.025, 0.995, 0.07)]
    assert names == ["q05", "q10", "q50", "q02.5", "q99.5", "q07"]


def test_scores_agree_with_statsmodels_on_the_common_origins(results):
    scores = results.table("scores", variable="b", horizon=3)
    assert scores["n"].tolist() == [9] * 9
    filters = {"model": "dds", "alpha": 0.95, "rule": "average"}
    own = results.table("forecasts", horizon=3, origin="2002Q1..2004Q1", **filters)
    expected = {
        "msfe": eval_measures.mse(own["actual"], own["mean"]),
        "mafe": eval_measures.meanabs(own["actual"], own["mean"]),
        "bias2": eval_measures.bias(own["actual"], own["mean"]) ** 2,
        "log_score": own["log_score"].sum(),
        "crps": own["crps"].mean(),
    }
    assert row(scores, **filters)[list(expected)].to_dict() == pytest.approx(expected)
    assert set(results.table("scores", model="dds", horizon=3)["n"]) == {17}


def test_a_window_may_be_of_origins_or_of_target_dates(results):
    by_origin = results.table("scores", horizon=3, origin="2002Q2..2003Q1")
    pd.testing.assert_frame_equal(by_origin, results.table("scores", horizon=3, date="2003"))
    assert set(by_origin["n"]) == {4}
    assert set(results.table("scores", date=slice("2004Q2", None))["n"]) == {3}


def test_failed_fits_are_no_rows_and_shorten_every_score(troubled):
    forecasts = troubled.table("forecasts", variable="a")
    failed = troubled.table("failures", model="late")["origin"].tolist()
    assert failed
    assert not set(failed) & set(forecasts[forecasts["model"] == "late"]["origin"])
    scores = troubled.table("scores", variable="a")
    assert scores["model"].tolist() == ["ols", "twin", "late", "walk"]
    assert set(scores["n"]) == {15 - len(failed)}


def test_scores_pool_the_replications(study):
    forecasts = study.table("forecasts", model="ols", variable="y2").dropna()
    found = row(study.table("scores"), model="ols", variable="y2")
    assert found["n"] == len(forecasts) == 12
    assert found["msfe"] == pytest.approx(np.mean((forecasts["actual"] - forecasts["mean"]) ** 2))


def test_without_outcomes_scores_have_columns_and_no_rows():
    scores = run({"ols": OLS}).table("scores")
    assert scores.empty
    assert list(scores) == [
        "model",
        "variable",
        "horizon",
        "n",
        "msfe",
        "mafe",
        "bias2",
        "log_score",
        "crps",
        "first_date",
        "last_date",
    ]


def test_scores_and_comparisons_can_take_the_median(results):
    filters = {"model": ["ssvs", "ols"], "variable": "b", "horizon": 3}
    own = results.table("forecasts", **filters).dropna(subset="actual")
    msfe = ((own["actual"] - own["q50"]) ** 2).groupby(own["model"]).mean()
    scores = row(results.table("scores", point="median", **filters), model="ssvs")
    assert scores["msfe"] == pytest.approx(msfe["ssvs"], rel=1e-12)
    assert scores["msfe"] != row(results.table("scores", **filters), model="ssvs")["msfe"]
    for table, options, column, expected in [
        ("relative", {"benchmark": "ols"}, "msfe", msfe["ssvs"] / msfe["ols"]),
        ("diebold_mariano", {"benchmark": "ols"}, "difference", msfe["ssvs"] - msfe["ols"]),
        ("mcs", {"resamples": 10}, "mean_loss", msfe["ssvs"]),
    ]:
        found = results.table(table, point="median", **options, **filters)
        assert row(found, model="ssvs")[column] == pytest.approx(expected, rel=1e-9)
    by_mean, by_median = (results.table("scores", point=point) for point in ("mean", "median"))
    pd.testing.assert_series_equal(by_mean["log_score"], by_median["log_score"])


def test_the_median_must_be_stored_to_be_scored():
    results = run({"ols": OLS}, forecast={"quantiles": [0.1, 0.9], "first_origin": "2004Q1"})
    with pytest.raises(InputError, match=r"needs the quantile 0\.5, which ols does not store"):
        results.table("scores", point="median")
