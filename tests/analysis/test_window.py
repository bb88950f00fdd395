import numpy as np
import pandas as pd
import pytest

from clusterbvar import InputError
from clusterbvar.analysis.window import without_window
from tests.analysis.stores import FRAME, OLS, RANDOM_WALK, row, run

SCORE_TABLES = {
    **{name: {} for name in ("scores", "relative", "diebold_mariano", "coverage", "pits")},
    "mcs": {"resamples": 10},
    "mcs_summary": {"resamples": 10},
    "hit_rates": {"event": "a rises"},
}


@pytest.fixture(scope="module")
def shocked():
    frame = FRAME[["a"]].copy()
    frame.loc["2004Q4", "a"] += 50
    return run(
        {"ols": OLS, "walk": RANDOM_WALK}, frame, forecast={"first_origin": "1997Q4", "horizons": [1, 2]}
    )


@pytest.mark.parametrize("name", SCORE_TABLES)
def test_every_table_of_scores_states_its_window_and_takes_exclude(shocked, name):
    table = shocked.table(name, horizon=2, exclude=["2000", "2004Q3.."], **SCORE_TABLES[name])
    assert table[["first_date", "last_date"]].drop_duplicates().to_numpy().tolist() == [["1998Q2", "2004Q2"]]
    assert table.attrs["window"].endswith("forecasts for 1998Q2 to 2004Q2, leaving out 2000, 2004Q3 onwards.")
    assert name == "mcs_summary" or set(table["n"]) == {21}
    assert table.attrs["notes"] == []


def test_exclude_drops_the_forecasts_for_those_dates_at_every_horizon(shocked):
    every = shocked.table("forecasts", model="ols")
    kept = every[~every["date"].between("2001Q1", "2002Q2")].reset_index(drop=True)
    pd.testing.assert_frame_equal(shocked.table("forecasts", model="ols", exclude="2001Q1..2002Q2"), kept)
    scores = shocked.table("scores", exclude=slice("2001", "2002Q2"))
    for horizon, own in kept.groupby("horizon"):
        expected = np.mean((own["actual"] - own["mean"]) ** 2)
        assert row(scores, model="ols", horizon=horizon)["msfe"] == pytest.approx(expected)
    assert scores.attrs["window"].endswith("It varies with the horizon.")
    assert "first_date" not in without_window(scores)


def test_exclude_may_overlap_nothing_that_is_left_but_must_be_a_date_of_the_store(shocked):
    assert set(shocked.table("scores", origin="1999", exclude="2003")["n"]) == {4}
    assert shocked.table("scores", exclude="1990..").empty
    with pytest.raises(InputError, match="No date to exclude matches 2020"):
        shocked.table("scores", exclude="2020")
    with pytest.raises(InputError, match="no dated forecasts to exclude"):
        shocked.table("coefficients", exclude="2003")


def test_windows_that_differ_between_variables_stay_in_the_table(results):
    scores = results.table("scores", model=["dds", "ols"], horizon=1, variable=["a", "b"])
    scores.loc[scores["variable"] == "a", "first_date"] = "2003Q1"
    assert "first_date" in without_window(scores)


@pytest.mark.parametrize("name", ["scores", "relative", "diebold_mariano"])
def test_a_date_that_dominates_the_errors_is_named(shocked, name):
    [note] = shocked.table(name).attrs["notes"]
    assert note.startswith("2004Q4 alone makes up 9") and "--exclude" in note
