import numpy as np
import pandas as pd
import pytest
from scipy import stats

from clusterbvar import InputError
from clusterbvar.analysis.tables.statistics import confidence_set_pvalues
from tests.analysis.stores import FRAME, OLS, RANDOM_WALK, row, run


def known(results, model, variable="a", horizon=1):
    table = results.table("forecasts", model=model, variable=variable, horizon=horizon)
    return table[table["actual"].notna()].assign(error=table["actual"] - table["mean"])


def test_relative_scores_are_ratios_to_a_benchmark_that_need_not_be_shown(results):
    table = results.table("relative", model="ssvs", benchmark="ols", horizon=1)
    assert set(table["model"]) == {"ssvs"}
    ours, theirs = known(results, "ssvs"), known(results, "ols")
    found = row(table, variable="a")
    assert found["rmsfe"] == pytest.approx(np.linalg.norm(ours["error"]) / np.linalg.norm(theirs["error"]))
    assert found["mafe"] == pytest.approx(ours["error"].abs().sum() / theirs["error"].abs().sum())
    assert found["log_score"] == pytest.approx(ours["log_score"].sum() - theirs["log_score"].sum())
    assert set(results.table("relative", model="ssvs")["benchmark"]) == {"walk"}


def test_a_benchmark_with_several_forecasters_is_named_in_full(results):
    table = results.table("relative", benchmark="dds", rule="average", variable="b", horizon=1)
    assert set(table["benchmark"]) == {"dds (alpha 0.95, kappa 0.9, average)"}
    assert row(table, model="dds", alpha=0.95)["rmsfe"] == 1


def test_joint_scores_of_different_variables_are_not_compared(troubled):
    for name, options in (
        ("relative", {}),
        ("diebold_mariano", {"loss": "log_score"}),
        ("mcs", {"loss": "log_score", "resamples": 10}),
    ):
        table = troubled.table(name, variable="(joint)", **options)
        assert set(table["model"]) | {"walk"} == {"ols", "twin", "walk"}
        assert set(table["n"]) == {15}
        assert any(note.startswith("Left out") and "late" in note for note in table.attrs["notes"])
    scores = troubled.table("scores", variable="(joint)").set_index("model")
    assert scores["joint_of"].to_dict() == {"ols": "a b", "twin": "a b", "late": "a c", "walk": "a b"}


def test_a_threshold_in_the_wrong_units_is_pointed_out(results):
    [note] = results.table("hit_rates", model="ols", event="a > 400").attrs["notes"]
    assert "The threshold for a, 400, is far outside" in note


def test_diebold_mariano_takes_the_model_less_the_benchmark(results):
    table = results.table("diebold_mariano", loss="absolute", horizon=1, variable="a")
    assert "walk" not in set(table["model"])
    expected = stats.ttest_rel(known(results, "ols")["error"].abs(), known(results, "walk")["error"].abs())
    assert row(table, model="ols")[["statistic", "pvalue"]].tolist() == pytest.approx(list(expected))


def test_the_confidence_set_is_seeded_and_summed_up(results):
    options = {"variable": "a", "model": ["ssvs", "ols", "walk"], "resamples": 100, "seed": 3, "size": 0.4}
    sets = pd.concat(results.table("mcs", loss=loss, **options) for loss in ("squared", "absolute"))
    losses = np.array([known(results, model)["error"] ** 2 for model in options["model"]])
    pvalues = confidence_set_pvalues(losses, resamples=100, seed=3)
    assert sets.query("horizon == 1 and loss == 'squared'")["pvalue"].tolist() == pvalues.tolist()
    assert (sets["included"] == (sets["pvalue"] >= 0.4)).all()
    summary = results.table("mcs_summary", **options).set_index("model")
    assert set(summary["sets"]) == {4}
    assert summary["first"].sum() == 1
    assert summary["included"].to_dict() == sets.groupby("model")["included"].mean().to_dict()


def test_ties_and_failed_models_break_no_comparison(troubled):
    options = {"variable": "a", "benchmark": "ols"}
    assert row(troubled.table("relative", **options), model="twin")["rmsfe"] == 1
    assert row(troubled.table("diebold_mariano", **options), model="twin")["pvalue"] == 1
    sets = troubled.table("mcs", variable="a", resamples=100).set_index("model")
    assert sets.loc["ols"].equals(sets.loc["twin"])
    assert "never" not in sets.index
    assert troubled.table("relative", benchmark="never")["rmsfe"].isna().all()


def test_a_single_origin_gives_scores_and_rejects_nothing(results):
    one = {"origin": "2003Q1", "variable": "a", "horizon": 1}
    assert np.isfinite(results.table("relative", **one)["rmsfe"]).all()
    assert results.table("diebold_mariano", **one)["pvalue"].isna().all()
    sets = results.table("mcs", **one)
    assert sets["pvalue"].isna().all()
    assert sets["included"].all()
    assert sets["first"].sum() == 1


def test_coverage_and_pits_count_outcomes(results):
    own = known(results, "ols", "c", 3)
    options = {"model": "ols", "variable": "c", "horizon": 3}
    found = row(results.table("coverage", **options), level=0.68)
    assert found["coverage"] == own["actual"].between(own["q16"], own["q84"]).mean()
    assert found["width"] == pytest.approx((own["q84"] - own["q16"]).mean())
    quarters = (4 * stats.norm.cdf(own["error"] / own["sd"])).astype(int)
    shares = np.bincount(quarters, minlength=4) / len(own)
    assert results.table("pits", bins=4, **options)["share"].tolist() == pytest.approx(shares)


def test_hit_rates_agree_with_a_count_by_date():
    forecast = {"first_origin": "1994Q1", "horizons": [2]}
    results = run({"ols": OLS, "walk": RANDOM_WALK, "only_a": OLS | {"variables": ["a"]}}, forecast=forecast)
    a, b = (known(results, "ols", name, 2).set_index("origin") for name in "ab")
    start = FRAME.set_axis(FRAME.index.astype(str)).loc[a.index, "a"]
    called, happened = ((a[column] > start) & (b[column] <= 3.5) for column in ("mean", "actual"))
    table = results.table("hit_rates", event="a rises and b<=3.5")
    assert table["model"].tolist() == ["ols", "walk"]
    found = row(table, model="ols")
    assert 0 < found["hits"] == (called & happened).sum() < found["events"] == happened.sum()
    assert found["false_alarms"] == (called & ~happened).sum()
    assert (found["hit_rate"], found["accuracy"]) == (called[happened].mean(), (called == happened).mean())
    assert row(table, model="walk")["hits"] == 0


@pytest.mark.parametrize(
    "event", ["", "a", "a rises and", "a > high", "a rises or b rises", "z falls", "a[2] > 0"]
)
def test_an_unreadable_event_is_refused(results, event):
    with pytest.raises(InputError, match=r"cannot be read|unknown variable|horizons out"):
        results.table("hit_rates", event=event)
