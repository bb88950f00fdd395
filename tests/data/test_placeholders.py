"""A number that stands for no value must not reach a model."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import clusterbvar as cb
from clusterbvar.data import Data, load_panel
from clusterbvar.data.placeholders import find_placeholders
from clusterbvar.errors import InputError
from clusterbvar.sweep.study import Study
from tests.data.reading import shown, written

NOISE = np.random.default_rng(3).normal(size=40)
DATES = pd.period_range("2000Q1", periods=40, freq="Q", name="date")


def frame(mark, at=slice(0, 4)):
    marked = NOISE.copy()
    marked[at] = mark
    return pd.DataFrame({"a": NOISE[::-1], "b": marked}, DATES)


@pytest.mark.parametrize(
    ("values", "marks"),
    [
        (NOISE, [123456789]),
        (NOISE, [-99]),
        (NOISE, [1e30]),
        (NOISE, [4321.5]),
        (NOISE, [-999, -888]),
        (NOISE, [-999, 999]),
        (5200 + 20 * NOISE, [0]),
        (np.linspace(2000, 20000, 40), [-999]),
    ],
)
@pytest.mark.parametrize("repeats", [2, 100])
def test_a_repeated_value_far_from_the_rest_is_found(values, marks, repeats):
    assert find_placeholders(np.concatenate([values, marks * repeats])) == marks


@pytest.mark.parametrize(
    "values",
    [
        pytest.param([*[0.125] * 80, 0.4, 1, 2.5, 4, 5.25, 5.25, 5.5], id="a rate at its lower bound"),
        pytest.param([*[0] * 80, *[1] * 5], id="a dummy"),
        pytest.param([*[0] * 80, *NOISE], id="rare shocks"),
        pytest.param([*NOISE, -60, 55], id="a crash and its rebound"),
        pytest.param([*[360] * 80, *np.linspace(80, 310, 40)], id="a currency peg"),
        pytest.param([99, 99, *np.linspace(100, 110, 40)], id="an index that was 99"),
    ],
)
def test_real_patterns_are_left_alone(values):
    assert find_placeholders(np.array(values, dtype=float)) == []


@given(st.integers(0, 10**6), st.sampled_from([0, 1, 2]))
def test_rounded_noise_has_no_placeholder(seed, digits):
    assert find_placeholders(np.random.default_rng(seed).normal(5, 3, size=60).round(digits)) == []


def test_a_job_stops_until_the_placeholder_is_settled():
    with pytest.raises(
        InputError, match=r"'b' is 7777 at 2000Q1 and 3 later.*missing = \[7777\].*not_missing"
    ):
        load_panel(Data(), frame(7777))
    assert str(load_panel(Data(missing=7777), frame(7777)).frame.index[0]) == "2001Q1"
    real = load_panel(Data(not_missing=7777), frame(7777))
    assert (real.frame["b"].iloc[0], real.notices) == (7777, [])


@pytest.mark.parametrize(
    ("keys", "modelled", "stops"),
    [
        ({}, ["a"], False),
        ({"start": "2001Q1"}, None, False),
        ({"start": "2001Q1", "transform": "diff"}, None, True),
        ({"others": "complete"}, None, True),
        ({"frequency": "annual", "aggregate": "mean"}, None, True),
    ],
)
def test_only_a_placeholder_that_would_be_used_stops_a_job(keys, modelled, stops):
    if stops:
        with pytest.raises(InputError, match="far outside"):
            load_panel(Data(**keys), frame(7777), modelled=modelled)
    else:
        assert load_panel(Data(**keys), frame(7777), modelled=modelled).frame.max().max() < 5


def test_it_is_shown_as_no_value(tmp_path):
    assert shown(written(tmp_path, frame(7777).to_csv()))["b"].isna().sum() == 4


def test_a_single_customary_mark_gets_a_notice():
    assert "missing = [123456789]" in load_panel(Data(), frame(123456789, at=5)).notices[0]


def test_a_value_called_real_stays_real_in_a_submitted_job(tmp_path):
    job = cb.Job(data=Data(not_missing=7777), models={"m": cb.OLS(lags=1)})
    for name, text in Study.from_job(job, frame(7777)).frozen("s.zarr").items():
        written(tmp_path, text, name)
    assert Study.from_job(cb.Job.load(tmp_path / "job.toml")).panel.frame["b"].iloc[0] == 7777


def test_fit_takes_the_key_that_settles_it():
    with pytest.raises(InputError, match="data_settings"):
        cb.fit(frame(7777), cb.RandomWalk())
    with pytest.warns(UserWarning, match="trimmed to start at 2001Q1"):
        cb.fit(frame(7777), cb.RandomWalk(), data_settings={"missing": 7777})
