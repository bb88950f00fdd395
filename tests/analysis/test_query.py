import pandas as pd
import pytest

from clusterbvar import InputError, open
from clusterbvar.analysis.catalog import TABLES
from tests.analysis.stores import OLS, RANDOM_WALK, run

HALF, MOST = "steady[selection.probability=0.5]", "steady[selection.probability=0.8]"


@pytest.mark.parametrize(
    ("filters", "kept"),
    [
        ({"model": "steady"}, "model.str.startswith('steady')"),
        ({"model": [MOST, "ols"]}, f"model in ['{MOST}', 'ols']"),
        ({"where": {"selection.probability": "0.50"}}, f"model == '{HALF}'"),
        ({"variable": ["a", "(joint)"], "horizon": 3}, "variable in ['a', '(joint)'] and horizon == 3"),
        ({"origin": "2000"}, "origin < '2001'"),
        ({"origin": ["..2000Q2", pd.Period("2003Q1")]}, "origin <= '2000Q2' or origin == '2003Q1'"),
        ({"origin": "last"}, "origin == '2004Q4'"),
        ({"date": "2005Q3"}, "date == '2005Q3'"),
        ({"rule": "select", "alpha": 0.99}, "model != 'dds' or (rule == 'select' and alpha == 0.99)"),
    ],
)
def test_a_filter_gives_the_rows_of_the_whole_table(results, filters, kept):
    found = results.table("forecasts", **filters).dropna(axis=1, how="all")
    expected = results.table("forecasts").query(kept, engine="python").dropna(axis=1, how="all")
    assert len(found)
    pd.testing.assert_frame_equal(found, expected.reset_index(drop=True), check_dtype=False)


@pytest.mark.parametrize(
    ("table", "filters", "message"),
    [
        ("score", {}, "Did you mean 'scores'"),
        ("scores", {"model": "stedy"}, "Did you mean 'steady'"),
        ("scores", {"variable": "(jont)"}, r"Did you mean '\(joint\)'"),
        ("scores", {"variable": "a", "model": "dds"}, "no variable a here. Choose from: b"),
        ("scores", {"horizon": 2}, "Choose from: 1, 3"),
        ("scores", {"horizn": 1}, "Did you mean 'horizon'"),
        ("scores", {"origin": "1980Q1"}, "Choose from 2000Q1 to 2004Q4"),
        ("forecasts", {"origin": "1980Q1"}, "Choose from 2000Q1 to 2004Q4"),
        ("scores", {"origin": "soon"}, "not a date"),
        ("scores", {"rule": "selct"}, "Did you mean 'select'"),
        ("scores", {"selection.probability": 0.3}, "Choose from: 0.5, 0.8"),
        ("scores", {"selection.probability": 0.5, "model": "ols"}, "No model passes"),
        ("selection", {"horizon": 1}, "no horizon to filter by"),
        ("selection", {"rank": 2}, "unknown filter or option 'rank'"),
        ("bic", {"variable": "a"}, "no variable to filter by"),
        ("relative", {"benchmark": "steady"}, "a grid of 2 models"),
        ("mcs", {"size": 2}, "size: should be less than 1"),
        ("mcs", {"los": "crps"}, "Did you mean 'loss'"),
        ("hit_rates", {}, "needs the option event"),
        ("breaks", {}, "needs an ssvs model with breaks"),
        ("forecast_gain", {}, "needs a Monte Carlo study"),
        ("irf", {"model": "walk"}, "has no draws"),
    ],
)
def test_a_question_without_an_answer_names_the_cause(results, table, filters, message):
    with pytest.raises(InputError, match=message):
        results.table(table, **filters)


def test_only_the_chunks_asked_for_are_read(tmp_path):
    path = tmp_path / "store.zarr"
    whole = run({"ols": OLS, "walk": RANDOM_WALK}, path=path, forecast={"first_origin": "1995Q1"})
    expected = whole.table("forecasts", model="ols", origin="1995Q2")
    for unneeded in ("ols/forecast/*/c.[1-9]*", "ols/summary/*/c.*", "walk/*/*/c.*"):
        for chunk in path.glob(unneeded):
            chunk.write_bytes(b"damaged")
    pd.testing.assert_frame_equal(open(path).table("forecasts", model="ols", origin="1995Q2"), expected)
    with pytest.raises(InputError, match="damaged"):
        open(path).table("forecasts", model="ols", origin="last")


def test_a_swept_whole_number_stays_whole_beside_other_models():
    results = run({"ols": OLS | {"grid": {"lags": [1, 2]}}, "walk": RANDOM_WALK})
    assert results.table("models")["lags"].tolist() == [1, 2, pd.NA]
    assert set(results.table("coefficients", lags=2)["model"]) == {"ols[lags=2]"}


def test_draws_are_asked_model_by_model(results):
    table = results.table("irf", steps="2", variable="a", shock="b", horizon=2)
    assert table["model"].tolist() == [HALF, MOST, "ssvs", "ols"]
    assert any("'ols'" in note for note in table.attrs["notes"])
    earlier = results.table("event", event="a > 0", horizon=1, origin="2002Q1..2002Q2")
    assert earlier[["model", "origin"]].to_numpy().tolist() == [["ols", "2002Q1"], ["ols", "2002Q2"]]
    assert any(note.startswith("Left out") for note in earlier.attrs["notes"])


@pytest.mark.parametrize(
    "name", sorted(name for name, entry in TABLES.items() if entry.module != "tables.from_draws")
)
def test_unfinished_fits_give_no_rows(name, unfinished):
    options = {"event": "y1 rises"} if name == "hit_rates" else {}
    table = unfinished.table(name, **options)
    assert table.empty or name in ("models", "series")


def test_repeated_benchmarks_and_events_give_the_rows_of_each(results):
    filters = {"model": ["ssvs", "ols"], "horizon": 1}
    for name, key, values in (
        ("relative", "benchmark", ["walk", "ols"]),
        ("hit_rates", "event", ["a rises", "b > 3"]),
    ):
        both = results.table(name, **filters, **{key: [*values, values[0]]})
        each = [results.table(name, **filters, **{key: value}).assign(**{key: value}) for value in values]
        pd.testing.assert_frame_equal(both, pd.concat(each, ignore_index=True)[both.columns])


def test_pandas_and_xarray_arguments_are_read_by_value_or_refused(results):
    expected = results.table("forecasts", model="ols", origin="2003", variable=["a", "c"])
    origins = results.tree["ols/forecast"]["origin"].sel(origin=slice("2003Q1", "2003Q4"))
    found = results.table("forecasts", model="ols", origin=origins, variable=pd.Series(["c", "a"], [7, 3]))
    pd.testing.assert_frame_equal(found, expected)
    order = pd.Series(["c", "b", "a"], index=[2, 1, 0])
    for labelled in (order, order.to_xarray(), order.to_frame()):
        with pytest.raises(InputError, match="order cannot use the labels"):
            results.table("irf", model="ols", order=labelled)
    assert len(results.table("irf", model="ols", steps=1, order=order.reset_index(drop=True)))


@pytest.mark.parametrize(
    ("table", "filters", "message"),
    [
        ("pits", {"bins": 2_000_000_000}, "less than or equal to 1000"),
        ("mcs", {"resamples": 2_000_000_000, "statistic": "max"}, "less than or equal to 1000000"),
        ("mcs", {"resamples": "[" * 5000}, "valid integer"),
        ("mcs", {"size": ["0.1", "0.2"]}, "takes one value here"),
        ("scores", {"horizon": range(10**12)}, "more than 100,000 values"),
        ("scores", {"horizon": 10**400}, "Choose from: 1, 3"),
        ("scores", {"variable": pd.DataFrame({"a": [1]})}, "not a DataFrame"),
        ("scores", {"horizon": 1, "where": {"horizon": 3}}, "given twice"),
    ],
)
def test_sizes_and_shapes_that_cannot_be_meant_are_refused(results, table, filters, message):
    with pytest.raises(InputError, match=message):
        results.table(table, **filters)
