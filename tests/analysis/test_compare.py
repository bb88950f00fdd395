"""The parts of a forecast's change, against forecasts that a plain loop makes from the same draws."""

import io

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import clusterbvar as cb
from clusterbvar.analysis.structural import news
from clusterbvar.analysis.structural.fits import StoredFit
from clusterbvar.cli import main
from clusterbvar.core.conditioning import on_steps
from tests.analysis.structural.dense import parameters, path_distribution
from tests.helpers import var_frame
from tests.sweep.tools import SHORT, run_here

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

MODELS = {"ols": {"kind": "ols", "lags": 2, "trend": True}, "var": {"kind": "var", "lags": 2}}
FORECAST = {"horizons": [1, 3]}
OLD, NEW = var_frame(62, 2)[:60], var_frame(62, 2)
NEW.iloc[[20, 58, 59], 1] += [1, 0.5, -0.7]
NEWS = ["news_a", "news_b"]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    store = tmp_path_factory.mktemp("releases")
    for frame in (OLD, NEW):
        run_here(store, frame, MODELS | {"walk": {"kind": "random_walk"}}, mode="update", forecast=FORECAST)
    return store


def fit(frame, model, **forecast):
    return cb.fit(frame, {"m": model}, forecast=FORECAST | forecast, sampler=SHORT)


def path_by_loop(coef, history, surprising):
    """Five dates of a VAR(2) with a constant after `history`, with the surprises of some series in NEW."""
    actual, path = [*NEW.to_numpy()[58:]], [*history]
    for step in range(5):
        value = coef @ np.r_[1, path[-1], path[-2]]
        if step < 2:
            value += (actual[step + 2] - coef @ np.r_[1, actual[step + 1], actual[step]]) * surprising
        path.append(value)
    return np.array(path)[[4, 6]].ravel()


def test_each_part_matches_a_plain_loop_over_the_old_draws(store):
    table = cb.open(store).compare(model="var")
    draws = cb.open(f"{store}@1").tree["var/posterior"].coef.to_numpy().reshape(-1, 2, 5)

    def forecast(frame, surprising):
        return np.mean([path_by_loop(coef, frame.to_numpy()[58:60], surprising) for coef in draws], axis=0)

    published, revised = forecast(OLD, [0, 0]), forecast(NEW, [0, 0])
    assert table["date"].tolist() == ["2005Q3", "2005Q3", "2006Q1", "2006Q1"]
    np.testing.assert_allclose(table["old"], published)
    np.testing.assert_allclose(table["revisions"], revised - published)
    np.testing.assert_allclose(table["news_a"], forecast(NEW, [1, 0]) - revised)
    np.testing.assert_allclose(table["news_b"], forecast(NEW, [0, 1]) - revised)
    new = cb.open(store).table("forecasts", model="var")["mean"]
    np.testing.assert_allclose(table["reestimation"], new - forecast(NEW, [1, 1]))
    assert (table[["revisions", *NEWS, "reestimation"]].abs() > 1e-6).all(axis=None)


def test_the_command_compares_releases_and_the_parts_add_up(store):
    shown = [
        CliRunner().invoke(main, ["compare", *map(str, stores), "--format", "csv"], catch_exceptions=False)
        for stores in ([store], [f"{store}@1", f"{store}@2"])
    ]
    assert shown[0].stdout == shown[1].stdout and "'walk' is not split" in shown[0].stderr
    table = pd.read_csv(io.StringIO(shown[0].stdout)).set_index("model")
    split = table.loc[["ols", "var"]]
    np.testing.assert_allclose(split[["revisions", *NEWS, "reestimation"]].sum(axis=1), split["change"])
    np.testing.assert_allclose(table.loc["walk", "change"], NEW.iloc[-1] - OLD.iloc[-1])
    assert table.columns[-2:].tolist() == ["reestimation", "units"]


def test_a_store_does_not_move_against_itself(store):
    table = cb.open(store).compare(store, model=["ols", "var"])
    np.testing.assert_allclose(table[["change", "revisions", *NEWS, "reestimation"]], 0, atol=1e-12)


def test_data_that_come_as_forecast_are_no_news():
    model = cb.OLS(lags=2, trend=True)
    old = fit(OLD, model)
    expected = old.tree["m/forecast"]["mean"].to_numpy()[0, :1]
    table = fit(pd.concat([OLD, pd.DataFrame(expected, NEW.index[60:61], OLD.columns)]), model).compare(old)
    # Least squares does not move for an observation on its line.
    np.testing.assert_allclose(table[["change", "revisions", *NEWS, "reestimation"]], 0, atol=1e-10)


def test_another_future_of_an_exogenous_series_is_a_part_of_its_own():
    frame = var_frame(66)
    frame.iloc[60:, :2] = np.nan
    other = frame.copy()
    other.iloc[60:, 2] += 1
    model = cb.OLS(exogenous=["c"])
    table = fit(other, model).compare(fit(frame, model))
    assert (table["change"].abs() > 0.01).all()
    np.testing.assert_allclose(table["exogenous"], table["change"])


@pytest.mark.parametrize(
    ("model", "reason", "rows"),
    [
        (cb.OLS(forecast={"method": "direct"}), "direct forecasts", 2),
        pytest.param(cb.TVP(), "change over time", 4, marks=pytest.mark.slow),
        pytest.param(cb.DDS(targets=["a"], training=30), "is not split", None, marks=pytest.mark.slow),
    ],
)
def test_other_models_show_their_move_without_a_split(model, reason, rows):
    table = fit(NEW, model).compare(fit(OLD, model))
    assert "revisions" not in table and reason in table.attrs["notes"][0]
    assert np.isfinite(table["change"]).all() and len(table) == (rows or len(table)) > 0


def test_what_cannot_be_compared_is_refused_with_the_cure(store):
    scaled = cb.fit(NEW, MODELS, data_settings={"transform": "diff"}, sampler=SHORT)
    for new, old, message in [
        (cb.open(f"{store}@1"), None, "has no earlier release"),
        (cb.open(f"{store}@1"), store, "Name the older first"),
        (scaled, f"{store}@1", "is now the change in a"),
        (fit(NEW, cb.OLS()), store, "The earlier results lack it"),
        (fit(NEW, cb.RandomWalk(), horizons=[1]), fit(OLD, cb.RandomWalk(), horizons=[1]), "share no date"),
    ]:
        with pytest.raises(cb.InputError, match=message):
            new.compare(old)


def with_edge(frame, complete):
    """b runs two periods past the last complete date."""
    frame = frame[: complete + 2].copy()
    frame.iloc[complete:, 0] = np.nan
    return frame


@pytest.mark.parametrize("complete", [58, 59])
def test_at_ragged_edges_each_part_matches_dense_conditioning(complete):
    old, new = with_edge(OLD, 58), with_edge(NEW, complete)
    settings = {"forecast": {"horizons": [1, 2, 3]}, "data_settings": {"ragged": True}}
    before, after = (cb.fit(frame, cb.OLS(), **settings) for frame in (old, new))
    table, gap = after.compare(before), complete - 58
    joint = path_distribution(*parameters(before.store, "ols")[0], 4, OLD.to_numpy()[:58])
    values = NEW.to_numpy()[58:].ravel()

    def mean(known, given=values):
        gain = joint.cov[:, known] @ np.linalg.inv(joint.cov[np.ix_(known, known)])
        return (joint.mean + gain @ (given[known] - joint.mean[known]))[2 * gap : 2 * gap + 6]

    published, revised = mean([1, 3], OLD.to_numpy()[58:].ravel()), mean([1, 3])
    with_a, with_both = (mean([1, 3, 0]), mean([1, 3, 0, 5])) if gap else (revised, revised)
    np.testing.assert_allclose(table["old"], published)
    np.testing.assert_allclose(table["revisions"], revised - published)
    np.testing.assert_allclose(table["news_a"], with_a - revised, atol=1e-12)
    np.testing.assert_allclose(table["news_b"], with_both - with_a, atol=1e-12)
    np.testing.assert_allclose(table["reestimation"], table["new"] - with_both, atol=1e-12)


def test_the_news_of_complete_dates_is_the_same_by_both_routes(store):
    old = StoredFit(cb.open(f"{store}@1").store, "var")
    draws, arrived = old.future(old.parameters(), 4), NEW.to_numpy()[60:]
    general = news._news_at_edges(draws, on_steps(arrived, 4), np.zeros((4, 2), dtype=bool))
    np.testing.assert_allclose(general, news._news(draws, arrived, 4), atol=1e-12)
