"""The warning about observations that are far from the rest of their series."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import clusterbvar as cb
from clusterbvar.cli import main
from clusterbvar.sweep.study import Study

DATES = pd.period_range("2000Q1", "2024Q4", freq="Q", name="date")
COVID = {"start": "2020Q1", "end": "2020Q4"}


def pandemic():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 2)), DATES, ["gdp", "calm"])
    frame.loc["2020Q2":"2020Q3", "gdp"] = [-30.0, 8.0]
    return frame


def notices(frame, **models):
    found = Study.from_job(cb.Job.parse({"models": models}), frame).notices
    return [notice for notice in found if "interquartile" in notice]


def test_one_warning_names_the_models_the_series_the_dates_and_the_cure():
    (warning,) = notices(pandemic(), a=cb.OLS(grid={"lags": [1, 2]}), b=cb.RandomWalk())
    assert re.match(
        r"Models .*, 'b': gdp has observations more than 10 interquartile.*, in 2020Q2\. ", warning
    )
    # The range takes in the rebound, and the two dates that have it as a lag.
    assert 'skip = ["2020Q2..2021Q1"]' in warning


def test_a_model_is_not_advised_a_key_that_it_would_refuse():
    (warning,) = notices(pandemic(), a=cb.RandomWalk())
    assert "skip = " in warning and "dummies" not in warning
    (warning,) = notices(pandemic(), a=cb.OLS(lags=20, forecast={"window": 70}))
    assert "skip = " not in warning and "For 'a', leave those series out" in warning


def test_each_cure_silences_it():
    (warning,) = notices(pandemic(), a=cb.OLS())
    cures = re.findall(r"skip = \[.*?\]|dummies = \{.*\}", warning)
    assert len(cures) == 2
    for cure in cures:
        assert notices(pandemic(), a=cb.OLS(**tomllib.loads(cure))) == []


@pytest.mark.parametrize(
    ("keys", "warned"),
    [
        ({"dummies": {"covid": COVID}}, True),
        ({"skip": "2019"}, True),
        ({"dummies": {"covid": COVID | {"each": True}}}, False),
        ({"dummies": {"crash": "2020Q2"}}, False),
        ({"variables": ["calm"]}, False),
        ({"forecast": {"window": 12}}, False),
        ({"forecast": {"first_origin": "2019Q1", "last_origin": "2019Q4"}}, False),
    ],
)
def test_only_a_model_that_learns_from_the_date_is_warned(keys, warned):
    assert bool(notices(pandemic(), a=cb.OLS(**keys))) == warned


@pytest.mark.parametrize(("ranges", "warned"), [(9.9, False), (10.1, True)])
def test_the_limit_is_ten_interquartile_ranges(ranges, warned):
    frame = pd.DataFrame({"x": np.random.default_rng(0).permutation(100) * 1.0}, DATES)
    frame[frame == 99] = 49.5 + ranges * 49.5
    assert bool(notices(frame, a=cb.OLS())) == warned


def test_it_stays_short_for_many_series():
    values = np.random.default_rng(0).normal(size=(100, 120))
    values[np.arange(120) % 10 * 9 + 5, np.arange(120)] = 50
    (warning,) = notices(pd.DataFrame(values, DATES).add_prefix("series"), a=cb.AR())
    assert "and 117 more" in warning and len(warning) < 550


def test_plan_and_fit_give_it(tmp_path):
    pandemic().to_csv(tmp_path / "data.csv")
    (tmp_path / "job.toml").write_text('data.path = "data.csv"\nmodels.a.kind = "random_walk"')
    assert "interquartile" in CliRunner().invoke(main, ["plan", str(tmp_path / "job.toml")]).stderr
    with pytest.warns(UserWarning, match="interquartile"):
        cb.fit(pandemic(), cb.RandomWalk())
