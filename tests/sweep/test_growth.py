from contextlib import suppress

import numpy as np
import pytest

import clusterbvar as cb
from tests.helpers import var_frame
from tests.sweep.tools import (
    EVERY_KIND,
    assert_identical,
    computed,
    contents,
    interrupted_after,
    run_here,
    snapshot,
)

OLS = {"ols": {"kind": "ols"}}
FORECAST = {"first_origin": "2000Q1", "horizons": [1, 2]}
FIRST = 40


def test_a_finished_store_is_left_as_it_is(tmp_path):
    run_here(tmp_path, var_frame(), OLS, forecast=FORECAST)
    written = {path: path.stat().st_mtime_ns for path in snapshot(tmp_path)}
    assert run_here(tmp_path, var_frame(), OLS, forecast=FORECAST) == []
    assert {path: path.stat().st_mtime_ns for path in snapshot(tmp_path)} == written


def test_an_added_model_and_its_series_are_all_that_is_computed(tmp_path):
    first = {"old": {"kind": "ols", "variables": ["a", "b"], "grid": {"lags": [1]}}}
    both = {"old": first["old"] | {"grid": {"lags": [1, 2]}}, "new": {"kind": "random_walk"}}
    run_here(tmp_path / "grown", var_frame(), first, forecast=FORECAST)
    performed = run_here(tmp_path / "grown", var_frame(), both, forecast=FORECAST)
    assert {work.model for work in performed} == {"old[lags=2]", "new"}
    run_here(tmp_path / "fresh", var_frame(), both, forecast=FORECAST)
    assert_identical(tmp_path / "grown", tmp_path / "fresh")


@pytest.mark.parametrize(
    ("name", "keep"),
    [
        ("minnesota", "last"),
        pytest.param("tvp", "all", marks=pytest.mark.slow),
        pytest.param("system", "last", marks=pytest.mark.slow),
    ],
)
def test_new_dates_add_origins_and_the_outcomes_of_the_last_few(tmp_path, name, keep):
    frame, models = var_frame(60), {name: EVERY_KIND[name]}
    job = {"forecast": FORECAST, "sampler": {"draws": 20, "burn": 5, "chains": 2, "keep": keep}}
    run_here(tmp_path / "grown", frame[:54], models, **job)
    origins = [origin for *_, origin in computed(run_here(tmp_path / "grown", frame, models, **job))]
    assert origins == ([59] if name == "system" else list(range(52, 60)))
    run_here(tmp_path / "fresh", frame, models, **job)
    assert_identical(tmp_path / "grown", tmp_path / "fresh")


def test_a_forecast_from_what_was_the_last_date_is_kept_and_scored(tmp_path):
    run_here(tmp_path, var_frame()[:70], OLS)
    before = contents(tmp_path)["/ols/forecast/mean"]
    run_here(tmp_path, var_frame(), OLS)
    forecast = cb.open(tmp_path).tree["ols/forecast"]
    assert forecast.origin.to_numpy().tolist() == ["2007Q2", "2009Q4"]
    np.testing.assert_array_equal(forecast["mean"][:1], before)
    assert np.isfinite(forecast.log_score[0]).all()


def test_another_future_for_an_exogenous_series_redoes_the_forecasts_that_use_it(tmp_path):
    frame, models = var_frame(), OLS | {"with_x": {"kind": "ols", "exogenous": ["c"]}}
    frame.iloc[-2:, :2] = np.nan
    run_here(tmp_path / "grown", frame, models, forecast=FORECAST)
    frame.iloc[-1, 2] += 1
    with interrupted_after(0), pytest.raises(KeyboardInterrupt):
        run_here(tmp_path / "grown", frame, models, forecast=FORECAST)
    unknown = np.isnan(contents(tmp_path / "grown")["/with_x/forecast/mean"]).all(axis=(1, 2))
    assert list(FIRST + np.flatnonzero(unknown)) == [76, 77]
    performed = run_here(tmp_path / "grown", frame, models, forecast=FORECAST)
    assert computed(performed) == [("with_x", 0, 76), ("with_x", 0, 77)]
    run_here(tmp_path / "fresh", frame, models, forecast=FORECAST)
    assert_identical(tmp_path / "grown", tmp_path / "fresh")


@pytest.mark.parametrize("tasks_done", [1, 2])
def test_old_draws_never_pass_for_those_of_a_new_last_origin(tmp_path, tasks_done):
    for rows, tasks in ((70, tasks_done), (80, 0)):
        with interrupted_after(tasks), suppress(KeyboardInterrupt):
            run_here(tmp_path, var_frame()[:rows], {"var": {"kind": "var"}})
        assert np.isnan(contents(tmp_path)["/var/posterior/coef"]).all() == (rows == 80)


def revised():
    frame = var_frame()
    frame.loc["1995Q2", "b"] = 7.0
    return frame


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "another job: seed is 0 there and 1 here"),
        ({"models": {"ols": {"kind": "ols", "lags": 2}}}, "models.ols.lags is 1 there and 2 here"),
        ({"models": {"other": {"kind": "ols"}}}, "a model 'ols', which this job lacks"),
        ({"forecast": {"horizons": [2]}}, "horizons"),
        ({"frame": revised()}, "'b' has been revised, first in 1995Q2 from .* to 7.0"),
        ({"frame": var_frame()[1:]}, "starts in 1990Q1, and this data in 1990Q2"),
        ({"frame": var_frame()[:-1]}, "runs to 2009Q4, and this data only to 2009Q3"),
        ({"frame": var_frame().assign(d=np.arange(80.0) % 7)}, "the series of 'ols'"),
        ({"frame": None, "simulate": {"observations": 30, "coefficients": [[0]]}}, "one simulates"),
    ],
)
def test_another_job_is_refused_unless_it_may_overwrite(tmp_path, change, message):
    store, job = tmp_path / "store", {"frame": var_frame(), "models": OLS}
    run_here(store, **job)
    (store / "notes.txt").write_text("mine")
    before = snapshot(store)
    with pytest.raises(cb.InputError, match=f"{message}.*--overwrite"):
        run_here(store, **job | change)
    assert snapshot(store) == before

    run_here(store, mode="overwrite", **job | change)
    run_here(tmp_path / "fresh", **job | change)
    (store / "notes.txt").unlink()
    assert_identical(store, tmp_path / "fresh")


@pytest.mark.parametrize("mode", ["resume", "update", "overwrite"])
def test_a_folder_that_is_no_store_is_never_touched(tmp_path, mode):
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(cb.InputError, match="not a clusterbvar store"):
        run_here(tmp_path, var_frame(), OLS, mode=mode)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.tex"]
