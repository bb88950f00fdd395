"""Each scheme finds the known shocks of simulated data."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import clusterbvar as cb
from clusterbvar.analysis.structural import rotations
from clusterbvar.errors import InputError
from clusterbvar.kernels.gaussian import moving_average
from tests.analysis.structural.asking import cube, historical, identification, irf, notes, shocks

SLOPE = np.array([[0.5, 0.1, -0.2], [0.2, 0.5, -0.1], [0.2, 0.3, 0.6]])
# The columns are demand, supply and policy, which leaves output alone on impact.
IMPACT = np.array([[1.0, 0.6, 0.0], [0.5, -0.7, -0.4], [0.4, -0.2, 0.8]])
TRUTH = moving_average(SLOPE, 5) @ IMPACT
DATES = pd.period_range("1900-01", periods=1500, freq="M")
SHOCKS = np.random.default_rng(0).standard_normal((len(DATES), 3))
SHOCKS[700] = 0.2, -0.3, 5
SIGNS = {"policy": {"positive": "c", "negative": "b", "horizons": "0..1"}}


def simulated(impact):
    values = np.zeros_like(SHOCKS)
    for t in range(1, len(values)):
        values[t] = SLOPE @ values[t - 1] + impact @ SHOCKS[t]
    frame = pd.DataFrame(values, DATES, list("abc"))
    with warnings.catch_warnings(action="ignore"):
        return cb.fit(frame, cb.VAR(), sampler={"draws": 300, "burn": 50, "chains": 2}).store


@pytest.fixture(scope="module")
def known():
    return simulated(IMPACT)


def band(store, given, shock="policy", **options):
    table = irf(store, "var", identification=given, shock=shock, steps=4, quantiles=[0.005, 0.995], **options)
    return cube(table, "q00.5")[..., 0], cube(table, "q99.5")[..., 0]


def assert_covers(low, high, truth):
    assert ((low - 1e-12 <= truth) & (truth <= high + 1e-12)).all()


def test_signs_hold_and_cover_the_truth(known):
    low, high = band(known, SIGNS)
    assert_covers(low, high, TRUTH[..., 2])
    assert (low[:2, 2] > 0).all()
    assert (high[:2, 1] < 0).all()


def test_several_shocks_with_a_zero_cover_the_truth_more_tightly(known):
    given = {
        "demand": {"positive": ["a", "b", "c"]},
        "supply": {"positive": "a", "negative": "b"},
        "policy": SIGNS["policy"] | {"zero": "a"},
    }
    for position, name in enumerate(given):
        assert_covers(*band(known, given, name), TRUTH[..., position])
    (low, high), (wide_low, wide_high) = band(known, given), band(known, SIGNS)
    assert_allclose([low[0, 0], high[0, 0]], 0, atol=1e-12)
    assert (high - low)[1, 0] < 0.5 * (wide_high - wide_low)[1, 0]
    row = identification(known, "var", identification=given).iloc[0]
    assert 1000 <= row["accepted"] == round(row["tries"] * row["acceptance_rate"]) > row["effective_draws"]


def test_a_narrative_episode_narrows_the_set_around_the_truth(known):
    story = {"date": str(DATES[700]), "sign": "+", "explains": "c", "overwhelming": True}
    given = {"policy": SIGNS["policy"] | {"narrative": story}}
    (low, high), (wide_low, wide_high) = band(known, given), band(known, SIGNS)
    assert_covers(low, high, TRUTH[..., 2])
    assert (high - low)[0, 2] < 0.6 * (wide_high - wide_low)[0, 2]
    assert shocks(known, "var", identification=given, date=str(DATES[700]), draws=50)["q05"].item() > 2


def test_an_instrument_for_part_of_the_sample_recovers_its_shock(known):
    noise = np.random.default_rng(1).standard_normal(len(DATES))
    instrument = pd.Series(SHOCKS[:, 2] + noise, DATES)

    def given(values):
        return {"policy": {"instrument": values, "positive": "c"}}

    low, high = band(known, given(instrument[500:1300]))
    assert_covers(low, high, TRUTH[..., 2])
    short_low, short_high = band(known, given(instrument[500:600]))
    assert (high - low)[0].max() < 0.35 < (short_high - short_low)[0].max()
    strong, weak = (
        identification(known, "var", identification=given(each))
        for each in (instrument, instrument * 0 + noise)
    )
    assert strong["first_stage_f"].item() > 100
    assert "weak" in notes(weak)
    assert "weak" not in notes(strong)


def test_a_sign_that_an_instrument_contradicts_is_not_met_by_repeating_draws(known):
    instrument = pd.Series(SHOCKS[:, 2], DATES)[:60]
    table = identification(
        known, "var", identification={"x": {"instrument": instrument, "positive": ["c", "b"]}}
    )
    assert table["accepted"].item() < 200 < table["tries"].item() == 1000
    assert "few rotations pass" in notes(table)


def test_long_run_zeros_recover_the_truth_by_either_route():
    long_run = np.array([[2.0, 0, 0], [0.5, 1.5, 0], [1, -1, 2]])
    store = simulated(impact := (np.eye(3) - SLOPE) @ long_run)
    given = {
        "a": {"positive": {"a": "long_run"}},
        "b": {"positive": {"b": "long_run"}, "zero": {"a": "long_run"}},
        "c": {"positive": {"c": "long_run"}, "zero": {"a": "long_run", "b": "long_run"}},
    }
    for position, name in enumerate("abc"):
        found = band(store, "long_run", name)
        assert_covers(*found, moving_average(SLOPE, 5) @ impact[:, position])
        assert_allclose(band(store, given, name, draws=600), found, atol=1e-9)


def test_the_shocks_of_the_sample_are_recovered(known):
    given = {"policy": {"instrument": pd.Series(SHOCKS[:, 2], DATES), "positive": "c"}}
    found = shocks(known, "var", identification=given, draws=50)
    assert np.corrcoef(found["mean"], SHOCKS[1:, 2])[0, 1] > 0.995


def test_a_hopeless_search_stops_and_names_the_restriction_that_fails_most(known):
    given = {"odd": {"positive": {"a": 0, "b": 0, "c": [0, 2]}, "negative": {"c": 1}}}
    with pytest.raises(
        InputError, match=r"None of 50,\d+ rotations.*after 'odd', c is negative at horizon 1"
    ):
        irf(known, "var", identification=given, tries=50_000)
    assert "few rotations pass" in notes(irf(known, "var", identification=SIGNS, tries=600))


def story(**keys):
    return {"positive": "a", "narrative": [{"date": "1950-01"} | keys]}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"x": {"positive": "a", "negative": {"a": "0..2"}}}, "contradicts"),
        ({"x": {"positive": "a", "zero": "a"}}, "contradicts"),
        ({"x": {"zero": "a"}}, "which direction"),
        ({"positive": "a"}, "belongs to one shock"),
        ({"x": {"positive": {"a": "5..2"}}}, "is no horizon"),
        ({"x": {"positive": "aa"}}, "Did you mean 'a'"),
        ({name: {"positive": "a"} for name in "wxyz"}, "4 shocks are named"),
        ({name: {"positive": "a", "zero": ["b", "c"]} for name in "xy"}, "leave room for 1"),
        ({"x": story()}, "say what is known"),
        ({"x": story(date="2050-01", sign="+")}, "outside the sample"),
        ({"x": story(explains="a"), "y": story(explains="a")}, "cannot both explain"),
        (
            {"x": {"narrative": [{"date": "1950", "sign": "+"}, {"date": "1950-03", "sign": "-"}]}},
            "both positive and",
        ),
        ({"x": {"positive": "a", "instrument": {"1950-01": 1.0}}}, "at least 8 values"),
        ({"x": {"positive": "a", "instrument": {"1950Q1": 1.0}}}, "spans several periods"),
        ({"x": {"positive": "a", "zero": "b", "instrument": {"1950-01": 1.0}}}, "cannot be combined"),
        ({"x": {"positive": "a", "instrument": "nowhere.csv"}}, "instrument of the shock 'x'"),
        ("sings", "unknown identification 'sings'"),
        ("nowhere.toml", "does not exist"),
    ],
)
def test_restrictions_that_cannot_hold_are_refused(known, given, message):
    with pytest.raises(InputError, match=message):
        historical(known, "var", identification=given)


JOB = """
[data]
path = "data.csv"
[forecast]
first_origin = "1919-11"
[models.ols]
kind = "ols"
[shocks.signs.policy]
positive = "c"
negative = "b"
horizons = "0..1"
"""
INSTRUMENTED = '[shocks.surprise.policy]\npositive = "c"\ninstrument = { path = "surprises.csv" }\n'


@pytest.mark.slow
def test_shocks_come_from_the_job_or_a_file_and_any_workers_give_the_same(
    known, client, tmp_path, monkeypatch
):
    known.data().to_pandas()[:240].to_csv(tmp_path / "data.csv")
    days = DATES[100:240].to_timestamp() + pd.Timedelta(days=9)
    halves = pd.Series(np.tile(SHOCKS[100:240, 2] / 2, 2), days.append(days + pd.Timedelta(days=1)), name="z")
    halves.sort_index().to_csv(tmp_path / "surprises.csv", index_label="date")
    (job := tmp_path / "job.toml").write_text(JOB)
    cb.run(job, client=client)
    job.write_text(JOB + INSTRUMENTED)  # the shocks may change, since no fit depends on them
    results = cb.run(job, client=client)

    in_python = {"policy": {"positive": "c", "instrument": pd.Series(SHOCKS[100:240, 2], DATES[100:240])}}
    expected = results.table("irf", identification=in_python)
    pd.testing.assert_frame_equal(results.table("irf", identification=f"{job}:surprise"), expected)
    (tmp_path / "surprises.csv").unlink()
    pd.testing.assert_frame_equal(results.table("irf", identification="surprise"), expected)
    with pytest.raises(InputError, match="has 2 identifications"):
        results.table("irf", identification=job)

    every_origin = [
        results.table("fevd", identification="signs", origin="all", client=on) for on in (None, client)
    ]
    assert every_origin[0]["origin"].nunique() == 2
    pd.testing.assert_frame_equal(*every_origin, check_exact=True)
    monkeypatch.setattr(rotations, "TASK_TRIES", 500)
    rotated = [results.table("irf", identification="signs", client=on) for on in (None, client)]
    pd.testing.assert_frame_equal(*rotated, check_exact=True)
