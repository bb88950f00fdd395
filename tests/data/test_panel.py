"""From a table to a panel: transformations, aggregation, joins, trimming and refusals."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from clusterbvar.data import Data, load_panel
from clusterbvar.errors import InputError
from tests.data.reading import QUARTERS, dates_of, joined, panel, written

X = np.array([2.0, 3, 5, 4, 8, 9, 7, 12])


def quarterly(**series):
    dates = pd.period_range("2000Q1", periods=len(next(iter(series.values()))), freq="Q")
    return pd.DataFrame(series, dates, dtype=float)


def load(frame, modelled=None, exogenous=(), **keys):
    return load_panel(Data.parse(keys), frame, modelled=modelled, exogenous=exogenous)


def with_value(position, value):
    return np.where(np.arange(len(X)) == position, value, X)


def test_the_bundled_data_is_the_statsmodels_table():
    from statsmodels.datasets import macrodata

    expected = macrodata.load_pandas().data
    loaded = load_panel(Data())
    assert loaded.frame.index.year.tolist() == expected.pop("year").tolist()
    assert loaded.frame.index.quarter.tolist() == expected.pop("quarter").tolist()
    pd.testing.assert_frame_equal(loaded.frame.reset_index(drop=True), expected, check_exact=True)
    assert loaded.notices == []


EXPECTED = {
    "none": X,
    "diff": np.diff(X),
    "diff2": np.diff(X, 2),
    "log": np.log(X),
    "log_diff": np.diff(np.log(X)),
    "log_diff2": np.diff(np.log(X), 2),
    "pct": 100 * np.diff(X) / X[:-1],
    "yoy": 100 * (X[4:] - X[:-4]) / X[:-4],
}


@pytest.mark.parametrize("name", EXPECTED)
def test_transformations(name):
    frame = load(quarterly(x=X), series={"y": {"column": "x", "transform": name, "scale": 4}}).frame
    np.testing.assert_allclose(frame.y, 4 * EXPECTED[name], rtol=1e-13)
    assert str(frame.index[-1]) == "2001Q4"


@pytest.mark.parametrize("codes", ["Transform:", "factors,0,1,0,1,0,1,0\ntransform"])
def test_fred_codes_apply_on_request(tmp_path, codes):
    rows = [f"{3 * (t % 4 + 1)}/1/{2000 + t // 4}" + f",{x}" * 7 for t, x in enumerate(X)]
    path = written(tmp_path, "\n".join(["sasdate,a,b,c,d,e,f,g", f"{codes},1,2,3,4,5,6,7", *rows, ",,,,,,,"]))
    np.testing.assert_array_equal(panel(path).frame.g, X)
    expected = [*list(EXPECTED.values())[:6], np.diff(X[1:] / X[:-1] - 1)]
    np.testing.assert_allclose(panel(path, transform="fred").frame.T, [values[-6:] for values in expected])
    np.testing.assert_array_equal(panel(path, series={"b": {"transform": "fred"}}).frame.b, np.diff(X))


def test_start_and_end_apply_after_the_transformations():
    loaded = load(quarterly(x=X), transform="yoy", start=2001, end=2001)
    np.testing.assert_allclose(loaded.frame.x, EXPECTED["yoy"])
    assert loaded.notices == []


def test_ragged_ends_are_trimmed_with_a_notice():
    loaded = load(quarterly(a=with_value(0, np.nan), b=with_value(7, np.nan), c=X))
    assert (str(loaded.frame.index[0]), str(loaded.frame.index[-1])) == ("2000Q2", "2001Q3")
    assert [notice.split(": ")[1] for notice in loaded.notices] == [
        "no earlier value for a.",
        "no later value for b. To make the forecasts conditional on the later values of a, c, set ragged = "
        "true under [data].",
    ]


def test_what_a_transformation_costs_needs_no_notice():
    assert load(quarterly(a=X, b=X), series={"a": {"transform": "yoy"}, "b": {}}).notices == []


def test_a_renamed_column_is_the_first_of_its_names_that_the_file_has():
    keys = {"series": {"gdp": {"column": ["GDPC96", "GDPC1"]}}, "others": "all"}
    assert load(quarterly(GDPC1=X), **keys).frame.to_dict("list") == {"gdp": list(X)}
    assert load(quarterly(GDPC1=X, GDPC96=-X), **keys).frame.gdp.tolist() == list(-X)
    with pytest.raises(InputError, match="unknown column 'GDPC96'"):
        load(quarterly(other=X), **keys)


def test_only_the_modelled_series_need_be_complete():
    frame = quarterly(a=X, holed=with_value(3, np.nan), c=-X)
    assert list(load(frame, ["c", "a"]).frame) == ["a", "c"]


@pytest.mark.parametrize(
    ("frame", "keys", "message"),
    [
        (quarterly(x=with_value(3, np.nan)), {}, "'x' has a gap: its value at 2000Q4"),
        (quarterly(x=with_value(6, np.nan)), {"transform": "diff"}, "value at 2001Q3"),
        (quarterly(x=with_value(1, np.nan)), {"transform": "yoy"}, "value at 2000Q2"),
        (quarterly(x=X).iloc[[0, 1, 3, 4]], {}, "gap in the dates: 2000Q3"),
        (quarterly(x=X).iloc[[0, 1, 3, 4]], {"others": "complete"}, "gap in the dates: 2000Q3"),
        (quarterly(x=with_value(0, 0)), {"transform": "log_diff"}, "is 0 at 2000Q1, but a log"),
        (quarterly(x=with_value(7, -1)), {"transform": "log"}, "is -1 at 2001Q4, but a log"),
        (quarterly(x=with_value(2, 0)), {"transform": "yoy"}, "is 0 at 2000Q3, but a percent"),
        (quarterly(x=with_value(2, np.inf)), {}, r"'inf' at row 3.*2000Q3"),
        (quarterly(x=X), {"series": {"x": {"scale": 1e308}}}, "overflows"),
        (quarterly(x=X, y=X * 0), {}, "'y' is constant"),
        (quarterly(x=X), {"start": "2030"}, "too few rows: data.start is 2030Q1"),
        (quarterly(x=X), {"start": "2001", "end": "2000"}, "comes after"),
        (quarterly(x=X), {"transform": "fred"}, "no FRED transformation code"),
        (quarterly(x=X), {"frequency": "monthly"}, "cannot be made monthly"),
        (quarterly(x=X), {"frequency": "annual"}, "aggregate ="),
        (quarterly(x=X), {"aggregate": "mean"}, "frequency"),
        (quarterly(gdp=X), {"series": {"y": {"column": "gpd"}}}, "Did you mean 'gdp'"),
        (quarterly(gdp=X), {"modelled": ["gpd"]}, "unknown series 'gpd'"),
        (quarterly(gdp=X), {"exogenous": ["oil"]}, "unknown series 'oil'"),
        (quarterly(x=X), {"series": {"x": {"transfrom": "log"}}}, "Did you mean 'transform'"),
    ],
)
def test_refusals(frame, keys, message):
    with pytest.raises(InputError, match=message):
        load(frame, **keys)


def test_a_fault_outside_the_sample_does_no_harm():
    frame = quarterly(a=with_value(1, np.nan), b=with_value(1, -1))
    assert len(load(frame, transform="log", start="2000Q3").frame) == 6


def test_complete_columns_join_the_named_series():
    frame = quarterly(late=with_value(0, np.nan), holed=with_value(3, np.nan), price=X, kept=X**2, also=X + 1)
    keys = {"series": {"inflation": {"column": "price", "transform": "log_diff"}}, "others": "complete"}
    loaded = load(frame, **keys)
    assert list(loaded.frame) == ["inflation", "late", "kept", "also"]
    assert "not complete from 2000Q2 to 2001Q4: holed." in loaded.notices[0]
    assert list(load(frame, others="complete", transform="diff").frame) == ["price", "kept", "also"]
    with pytest.raises(InputError, match="leaves it out"):
        load(frame, ["holed"], **keys)


def test_exogenous_series_may_be_constant_and_run_on():
    frame = quarterly(y=with_value(7, np.nan), dummy=[0, 0, 0, 0, 0, 0, 0, 1], oil=with_value(7, np.nan))
    loaded = load(frame, exogenous=["oil", "dummy"], end="2001Q2")
    assert (list(loaded.frame), dates_of(loaded.future)) == (["y", "dummy", "oil"], ["2001Q3", "2001Q4"])
    np.testing.assert_array_equal(loaded.future, [[0, 7], [1, np.nan]])
    assert load(frame, exogenous=["dummy"]).notices == []
    assert load(frame, ["y"], ["oil"]).future.shape == (0, 1)


@given(st.integers(0, 2), st.integers(0, 2), st.sampled_from(["mean", "last", "sum"]))
def test_only_whole_quarters_are_aggregated(late, early, how):
    values = np.arange(18.0) ** 2
    frame = pd.DataFrame({"x": values}, pd.period_range("2000-01", periods=18, freq="M")).iloc[
        late : 18 - early
    ]
    loaded = load(frame, frequency="quarterly", aggregate=how)
    by_quarter = values.reshape(6, 3)
    expected = by_quarter[:, -1] if how == "last" else getattr(by_quarter, how)(axis=1)
    np.testing.assert_allclose(loaded.frame.x, expected[bool(late and how != "last") : 6 - bool(early)])
    assert any("only part of" in notice and "2001Q2" in notice for notice in loaded.notices) == bool(early)


@pytest.mark.parametrize(
    ("first", "last", "step", "months"),
    [
        ("2020-01-02", "2020-05-29", "B", (1, 5)),
        ("2020-01-15", "2020-05-28", "B", (2, 4)),
        ("2020-01-02", "2020-05-29", "D", (2, 4)),
        ("2020-01-06", "2020-05-25", "W-MON", (1, 5)),
        ("2020-01-13", "2020-05-18", "W-MON", (2, 4)),
    ],
)
def test_days_and_weeks_must_span_their_month(first, last, step, months):
    days = pd.date_range(first, last, freq=step)
    frame = pd.DataFrame({"x": days.day_of_year * 1.0}, days)
    frame.loc[frame.index == "2020-04-10"] = np.nan
    with pytest.raises(InputError, match=r"daily.*frequency ="):
        load(frame)
    expected = frame.x.groupby(days.month).mean().loc[slice(*months)]
    np.testing.assert_allclose(load(frame, frequency="monthly", aggregate="mean").frame.x, expected)


def test_weeks_without_values_are_a_hole():
    days = pd.bdate_range("2020-01-01", "2020-06-30")
    frame = pd.DataFrame({"x": days.day_of_year * 1.0}, days).drop(pd.bdate_range("2020-03-04", "2020-03-25"))
    with pytest.raises(InputError, match="too few values in 2020-03"):
        load(frame, frequency="monthly", aggregate="sum")


def test_files_are_joined_by_date(tmp_path):
    written(tmp_path, joined())
    months = pd.period_range("1999-10", "2001-03", freq="M")
    written(
        tmp_path, "month;oil\n" + "".join(f"{month};{n},5\n" for n, month in enumerate(months)), "oil.csv"
    )
    keys = {"path": "data.csv", "series": {"oil": {"path": "oil.csv"}}, "others": "all"}
    with pytest.raises(InputError, match=r'differ in frequency.*frequency = "quarterly"'):
        load_panel(Data.parse(keys).rooted(tmp_path))
    frame = load_panel(
        Data.parse(keys | {"frequency": "quarterly", "aggregate": "last"}).rooted(tmp_path)
    ).frame
    assert (list(frame), dates_of(frame)) == (["oil", "gdp", "rate"], QUARTERS[1:])
    assert frame.oil.tolist() == [2.5, 5.5, 8.5, 11.5, 14.5]


def test_urls_and_the_bundled_data_are_not_rooted():
    settings = Data.parse({"series": {"a": {"path": "https://example.org/a.csv"}}})
    assert settings.rooted(Path("/jobs")) == settings


def test_a_likely_mark_for_no_value_gets_a_notice():
    assert "missing = [-999]" in load(quarterly(x=with_value(2, -999))).notices[0]
