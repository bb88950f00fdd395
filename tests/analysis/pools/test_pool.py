import numpy as np
import pandas as pd
import pytest
from scipy import stats

import clusterbvar as cb
from clusterbvar import InputError
from tests.analysis.stores import FRAME, OLS, POOLED, POOLED_FORECAST, POOLS, RANDOM_WALK, row, run

MEMBERS = ["ols[lags=1]", "ols[lags=3]", "walk"]


@pytest.mark.parametrize("pool", POOLS)
def test_a_pool_is_the_mixture_of_its_members(pooled, pool):
    cell = {"origin": "2003Q2", "horizon": 3, "variable": "b"}
    table = pooled.table("forecasts", **cell).set_index("model")
    weights = pooled.table("weights", model=pool, **cell).set_index("member")["weight"][MEMBERS].to_numpy()
    members, found = stats.norm(table["mean"][MEMBERS], table["sd"][MEMBERS]), table.loc[pool]
    actual = FRAME.loc["2004Q1", "b"]
    grid, width = np.linspace(actual - 30, actual + 30, 20000, retstep=True)
    density, cdf = members.pdf(grid[:, None]) @ weights, members.cdf(grid[:, None]) @ weights
    mean = grid @ density * width
    expected = {
        "actual": actual,
        "mean": mean,
        "sd": np.sqrt((grid - mean) ** 2 @ density * width),
        "q05": np.interp(0.05, cdf, grid),
        "q84": np.interp(0.84, cdf, grid),
        "log_score": np.log(members.pdf(actual) @ weights),
        "pit": members.cdf(actual) @ weights,
        "crps": ((cdf - (grid > actual)) ** 2).sum() * width,
    }
    assert found[list(expected)].to_dict() == pytest.approx(expected, abs=1e-5)
    joint = cell | {"variable": "(joint)"}
    scores = pooled.table("forecasts", **joint).set_index("model")["log_score"]
    weights = pooled.table("weights", model=pool, **joint)["weight"].to_numpy()
    assert scores[pool] == pytest.approx(np.log(np.exp(scores[MEMBERS]) @ weights))


def test_weights_come_from_the_scores_known_at_the_origin_whatever_the_filters(pooled):
    known = pooled.table("forecasts", model=MEMBERS, variable="a", horizon=3, date="..2002Q4")
    scores = known.pivot(index="origin", columns="model", values="log_score")
    totals = np.exp(0.9 ** np.arange(len(scores))[::-1] @ scores)
    found = pooled.table("weights", model="recent", variable="a", horizon=3, origin="2002Q4")
    assert found["weight"].tolist() == pytest.approx((totals / totals.sum()).tolist())
    whole = pooled.table("forecasts", model="recent", variable="a", horizon=3)
    alone = pooled.table(
        "forecasts", model="recent", variable="a", horizon=3, origin="2002Q4", exclude="2001"
    )
    assert alone["mean"].item() == row(whole, origin="2002Q4")["mean"]


def test_later_outcomes_change_no_earlier_weight_or_forecast(pooled):
    frame = FRAME.copy()
    frame.loc["2003Q1":] += np.random.default_rng(0).normal(0, 5, frame.loc["2003Q1":].shape)
    changed = run(POOLED, frame, forecast=POOLED_FORECAST, pools=POOLS)
    asked = {"model": ["recent", "best"], "variable": ["a", "(joint)"]}
    for name, columns in (("weights", ["weight"]), ("forecasts", ["mean", "sd", "q05", "q95"])):
        before, after = (results.table(name, **asked) for results in (pooled, changed))
        earlier = before["origin"] <= "2002Q4"
        pd.testing.assert_frame_equal(before[earlier][columns], after[earlier][columns], check_exact=True)
        next_origin = before["origin"] == "2003Q1"
        assert not before[next_origin][columns].equals(after[next_origin][columns])


@pytest.mark.parametrize(
    "name", ["scores", "relative", "diebold_mariano", "coverage", "pits", "mcs", "hit_rates"]
)
def test_a_pool_is_in_every_table_of_scores(pooled, name):
    options = {"mcs": {"resamples": 10}, "hit_rates": {"event": "a rises"}}.get(name, {"variable": "a"})
    assert set(POOLS) < set(pooled.table(name, horizon=1, **options)["model"])


def test_a_pool_has_a_fan_and_may_be_the_benchmark_but_has_no_estimates(pooled):
    [axes] = pooled.plot("fan", model="best", variable="a").axes
    top = pooled.table("forecasts", model="best", variable="a", origin="last")["q95"].max()
    assert axes.collections[0].get_paths()[0].vertices[:, 1].max() == top
    assert set(pooled.table("relative", model="walk", benchmark="equal", variable="a")["benchmark"]) == {
        "equal"
    }
    assert set(pooled.table("coefficients")["model"]) == set(MEMBERS[:2])
    for name in ("coefficients", "irf"):
        with pytest.raises(InputError, match="does not apply to best"):
            pooled.table(name, model="best")


def test_members_may_differ_in_variables_origins_and_quantiles():
    dds = {"kind": "dds", "targets": ["a"], "lags": 1, "training": 40, "alpha": [0.9, 1]}
    models = {"dds": dds, "ols": OLS | {"forecast": {"first_origin": "2004Q1", "quantiles": [0.3]}}}
    results = run(models, pools={"mix": {"rule": "select"}})
    table = results.table("forecasts", origin="2004Q2", rule="select")
    assert row(table, model="mix", variable="a")["mean"] == pytest.approx(
        table.query("variable == 'a' and model != 'mix'")["mean"].mean()
    )
    alone = row(table, model="ols", variable="b")
    assert row(table, model="mix", variable="b")["q95"] == pytest.approx(
        stats.norm.ppf(0.95, alone["mean"], alone["sd"])
    )
    weights = results.table("weights")
    assert weights["origin"].min() == "2004Q1" and "(joint)" not in set(weights["variable"])
    assert set(weights["member"]) == {"dds (alpha 0.9)", "dds (alpha 1)", "ols"}


def test_a_pool_has_no_forecast_where_a_member_failed(troubled):
    store = cb.Results(type(troubled.store)(troubled.store.files, dict(troubled.store.attributes)))
    pool = cb.Pool(models=["ols", "late"], weights="optimal").model_dump()
    store.store.attributes["job"] = store.store.attributes["job"] | {"pools": {"mix": pool}}
    finished = store.table("forecasts", model="late", variable="a")["origin"].tolist()
    assert store.table("forecasts", model="mix", variable="a")["origin"].tolist() == finished
    assert store.table("weights", variable="a")["origin"].unique().tolist() == finished


def test_each_replication_has_its_own_weights():
    simulate = {"replications": 2, "observations": 30, "coefficients": [[0.7]]}
    job = {"simulate": simulate, "forecast": {"first_origin": "2006Q1"}, "pools": {"recent": POOLS["recent"]}}
    results = run({"ols": OLS, "walk": RANDOM_WALK}, **job)
    both = results.table("weights", origin="last", member="ols")
    assert both["weight"].nunique() == 2
    means = results.table("forecasts", origin="last", replication=2)["mean"]
    assert means[2] == pytest.approx(means[1] + both["weight"][1] * (means[0] - means[1]))


def test_a_store_gains_changes_and_loses_pools_without_a_fit(tmp_path):
    path, models = tmp_path / "s.zarr", {"ols": OLS, "walk": RANDOM_WALK}
    run(models, path=path)
    chunks = {file: file.stat().st_mtime_ns for file in path.glob("ols/forecast/mean/c*")}
    assert "mix" in set(run(models, path=path, pools={"mix": {}}).table("forecasts")["model"])
    assert "mix" not in set(run(models, path=path).table("forecasts")["model"])
    assert chunks and all(file.stat().st_mtime_ns == time for file, time in chunks.items())


@pytest.mark.parametrize(
    ("pools", "message"),
    [
        ({"ols": {}}, "cannot be named 'ols'"),
        ({"mix": {"models": ["ols", "wakl"]}}, "pools.mix.models: unknown model 'wakl'. Did you mean 'walk'"),
        ({"mix": {"models": "walk"}}, "2 to 200 members, not 1"),
        ({"mix": {"models": ["walk", "far"]}}, "share no horizon"),
        ({"mix": {"forgetting": 0.9}}, "equal weights forget nothing"),
        ({"mix": {"weights": "log_score", "forgetting": 0}}, "greater than 0"),
    ],
)
def test_a_bad_pool_is_refused_before_any_fit(pools, message):
    with pytest.raises(InputError, match=message):
        run({"ols": OLS, "walk": RANDOM_WALK, "far": OLS | {"forecast": {"horizons": [4]}}}, pools=pools)
