import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import clusterbvar as cb
from clusterbvar.analysis.structural.grammar import Condition, parse_event
from clusterbvar.errors import InputError
from clusterbvar.store.files import Files
from clusterbvar.sweep.driver import sweep
from clusterbvar.sweep.study import Study
from tests.analysis.structural.asking import event, notes
from tests.analysis.structural.dense import DATA, parameters, path_distribution


def test_names_may_hold_spaces_and_the_word_and():
    assert parse_event(" food and energy>=-1e-2 AND S&P 500 [2..3] < .5") == [
        Condition("food and energy", ">=", -0.01, None),
        Condition("S&P 500", "<", 0.5, 2),
        Condition("S&P 500", "<", 0.5, 3),
    ]


@pytest.mark.parametrize(
    "text", ["", "a", "a = 3", "a > b", "a > 3 or b > 1", "a > 3 and", "a > 1,5", "a[0] > 1", "a[3..2] > 1"]
)
def test_what_is_no_event_is_refused(text):
    with pytest.raises(InputError, match="event"):
        parse_event(text)


@pytest.mark.parametrize("model", ["var", "ols"])
def test_the_chance_of_falling_below_the_outcome_is_the_stored_pit(store, model):
    table = event(store, model, origin="2009Q3", event=f"b < {DATA[-1, 1]}", horizon=[1])
    stored = store.dataset(f"{model}/forecast")["pit"].sel(origin="2009Q3", horizon=1, variable="b")
    assert_allclose(table["probability"], stored)
    assert (table["mc_error"] > 0).item() == (model == "var")


def test_a_threshold_in_other_units_is_noted_with_the_transformation(test_data):
    data = {"path": test_data / "data/fred_qd_to_2025q1.csv", "transform": "fred"}
    job = cb.Job(data=data, models={"ols": cb.OLS(variables=["UNRATE", "GDPC1"])})
    found = sweep(Study.from_job(job), Files(None))
    assert 'change in UNRATE", after transform = "diff"' in notes(event(found, "ols", event="UNRATE > 4"))
    assert "far outside" not in notes(event(found, "ols", event="UNRATE > 0.5"))


def test_a_move_is_measured_from_the_origin(store):
    for move, level in [("a rises", "a > {0}"), ("a falls and b[2] rises", "a < {0} and b[2] > {1}")]:
        expected = event(store, "ols", event=level.format(*DATA[-1]))["probability"]
        assert_allclose(event(store, "ols", event=move)["probability"], expected)


def test_horizons_may_lie_beyond_those_of_the_job(store):
    paths = [path_distribution(*draw, 9) for draw in parameters(store, "var")]
    expected = np.mean([stats.norm.sf(3, path.mean[-1], np.sqrt(path.cov[-1, -1])) for path in paths])
    table = event(store, "var", event="c[9] > 3")
    assert table[["horizon", "date"]].values.tolist() == [[9, "2012Q1"]]
    assert_allclose(table["probability"], expected)


def test_joint_events_agree_with_the_dense_normal(store):
    joint, cells = path_distribution(*parameters(store, "ols")[0], 4), [0, 3, 10]
    expected = stats.multivariate_normal(joint.mean[cells], joint.cov[np.ix_(cells, cells)]).cdf([4, 4, 3])
    row = event(store, "ols", event="a[1..2] < 4 and b <= 3").set_index("horizon").loc[4]
    assert 0.1 < expected < 0.9
    assert abs(row["probability"] - expected) < 4 * row["mc_error"] < 0.01


@pytest.mark.parametrize("model", ["direct", "steady_direct"])
def test_direct_models_answer_for_one_horizon_at_a_time(store, model):
    median = store.dataset(f"{model}/forecast")["quantiles"].sel(horizon=2, variable="a", quantile=0.5)[-1]
    assert_allclose(event(store, model, event=f"a[2] > {float(median)}")["probability"], 0.5, atol=0.01)
    with pytest.raises(InputError, match="no joint distribution over horizons"):
        event(store, model, event="a[1..2] > 0")
    with pytest.raises(InputError, match="no forecast at horizon 3"):
        event(store, model, event="a[3] > 0")
