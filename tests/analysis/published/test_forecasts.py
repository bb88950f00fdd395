import shutil

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from scipy import stats

import clusterbvar as cb
from clusterbvar.cli import main
from clusterbvar.errors import InputError
from clusterbvar.kernels.gaussian import normal_crps
from clusterbvar.store.files import Files
from clusterbvar.sweep.driver import sweep
from clusterbvar.sweep.study import Study
from tests.analysis.published.brute import (
    LEVELS,
    MEASURES,
    SERIES,
    assert_same_distribution,
    in_measure,
    published,
    simulate,
)
from tests.analysis.stores import run
from tests.analysis.structural.asking import notes
from tests.analysis.structural.dense import parameters, path_distribution

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def brute(levels_store):
    """Paths over five steps, by model."""
    data = levels_store.data().values
    changes = np.diff(data, axis=0)
    walk = [(np.eye(2, 3, 1), changes.T @ changes / len(changes))]
    draws = {"walk": walk} | {model: parameters(levels_store, model) for model in ("ols", "var")}
    return {model: simulate(own, data[-1], 5) for model, own in draws.items()}


def test_the_level_of_a_log_difference_is_lognormal(results):
    joint = path_distribution(*parameters(results.store, "ols")[0], 4, results.store.data().values)
    table = results.table("forecasts", model="ols", variable="gdp", as_="level")
    assert table["horizon"].tolist() == [1, 2, 4]
    assert set(table["units"]) == {"level of gdp"}
    for row in table.itertuples():
        total = np.kron(np.arange(4) < row.horizon, [1, 0]) / 400
        scale = LEVELS["gdp"].iloc[-1] * np.exp(total @ joint.mean)
        exact = stats.lognorm(np.sqrt(total @ joint.cov @ total), scale=scale)
        assert_allclose(row.mean, exact.mean(), atol=0.002 * exact.std())
        assert_allclose(row.sd, exact.std(), rtol=0.03)
        assert_allclose([row.q05, row.q50, row.q95], exact.ppf([0.05, 0.5, 0.95]), atol=0.07 * exact.std())


@pytest.mark.parametrize("measure", MEASURES)
def test_each_measure_matches_a_plain_simulation(results, brute, measure):
    table = results.table("forecasts", model=list(brute), where={"as": measure})
    assert set(table["origin"]) == {"2009Q3"}
    assert set(table["horizon"]) == ({1, 5} if measure.startswith("annual_") else {1, 2, 4})
    groups = table.groupby(["model", "variable"])
    assert len(groups) == 6
    for (model, name), rows in groups:
        assert_same_distribution(rows, in_measure(brute[model], name, measure))


def test_a_pool_mixes_the_paths_of_its_members(results, brute):
    weights = results.table("weights", origin="last", variable="gdp", horizon=4).set_index("member")["weight"]
    assert 0.05 < weights["ols"] < 0.95
    share = round(40_000 * weights["ols"])
    mixed = np.concatenate([brute["ols"][..., :share], brute["walk"][..., share:]], axis=-1)
    rows = results.table("forecasts", model="both", variable="gdp", horizon=4, as_="yoy")
    assert_same_distribution(rows, in_measure(mixed, "gdp", "yoy"))
    assert results.paths("both", count=50).shape == (50, 4, 2)


@pytest.mark.parametrize("measure", MEASURES)
def test_outcomes_are_the_published_data(results, measure):
    table = results.table("forecasts", model="ols", origin="all", as_=measure).dropna(subset="actual")
    expected = published(LEVELS, measure).set_axis(LEVELS.index.astype(str)).stack()
    assert len(table) >= 6
    assert_allclose(table["actual"], expected.loc[list(zip(table["date"], table["variable"], strict=True))])


def test_scores_of_a_level_one_step_ahead_are_those_of_its_change(results):
    chosen = {"model": ["ols", "walk"], "variable": "rate", "horizon": 1}
    own, level = (results.table("scores", as_=measure, **chosen) for measure in (None, "level"))
    assert_allclose(level[["n", "msfe", "mafe"]], own[["n", "msfe", "mafe"]])
    assert_allclose(level["crps"], own["crps"], rtol=0.02)
    assert level["log_score"].isna().all()
    assert "no log scores" in notes(level)
    rows = results.table("forecasts", origin="2008", as_="level", model="ols", variable="rate")
    error = rows["actual"] - rows["mean"]
    assert_allclose(rows["pit"], stats.norm.cdf(error / rows["sd"]), atol=0.015)
    assert_allclose(rows["crps"], normal_crps(error, rows["sd"]), rtol=0.03)


def test_models_without_paths_are_left_out_or_refused_with_the_key(results):
    table = results.table("relative", as_="yoy", variable="gdp")
    assert set(table["model"]) == {"ols", "walk", "both"}
    assert 'keep = "all"' in notes(table)
    assert 'method = "iterated"' in notes(table)
    with pytest.raises(InputError, match='keep = "all"'):
        results.table("scores", model="var", as_="level")
    with pytest.raises(InputError, match="as does not apply to coefficients"):
        results.table("coefficients", as_="level")


def test_paths_are_those_behind_the_table(results):
    paths = results.paths("var", as_={"gdp": "yoy", "rate": "level"})
    table = results.table("forecasts", model="var", as_=["level", "gdp=yoy"])
    assert paths.dims == ("path", "horizon", "variable")
    assert paths["date"].values.tolist() == ["2009Q4", "2010Q1", "2010Q2", "2010Q3"]
    assert paths["units"].values.tolist() == ["year-on-year % change in gdp", "level of rate"]
    assert_allclose(paths.mean("path").sel(horizon=[1, 2, 4]).values.ravel(), table["mean"])
    assert results.paths("ols", variable="rate", origin="2008Q2", steps=9, count=7).shape == (7, 9, 1)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "Name one of"),
        ({"model": "ols", "origin": "2008"}, "one origin"),
        ({"model": "ols", "origin": "1999Q1"}, "No origin matches"),
        ({"model": "ols", "variable": "gpd"}, "Did you mean 'gdp'"),
        ({"model": "ols", "step": 2}, "Did you mean 'steps'"),
        ({"model": "ols", "count": 10**9}, "would not fit"),
        ({"model": "var", "origin": "2009Q2"}, 'keep = "all"'),
    ],
)
def test_paths_refuse_what_names_no_one_fit(results, given, message):
    with pytest.raises(InputError, match=message):
        results.paths(**given)


@pytest.mark.parametrize(
    ("event", "measure", "holds"),
    [
        ("rate[4] > 19.3", "level", lambda x: x("rate").iloc[3] > 19.3),
        ("gdp[2] > 0 and rate[2] < 0", "yoy", lambda x: (x("gdp").iloc[1] > 0) & (x("rate").iloc[1] < 0)),
        ("gdp[3] > 1", "annual_growth", lambda x: x("gdp").iloc[4] > 1),
        ("rate[2] rises", "level", lambda x: x("rate").iloc[1] > LEVELS["rate"].iloc[-1]),
    ],
)
def test_events_are_written_in_the_measure(results, brute, event, measure, holds):
    table = results.table("event", model=list(brute), event=event, as_=measure).set_index("model")
    expected = [holds(lambda name, own=own: in_measure(own, name, measure)).mean() for own in brute.values()]
    assert max(expected) > 0.02 and min(expected) < 0.98
    assert_allclose(table.loc[list(brute), "probability"], expected, atol=0.01)
    assert "far outside" not in notes(table)


def test_a_threshold_meant_for_the_level_names_the_cure(results):
    assert "--as level" in notes(results.table("event", model="ols", event="rate > 20"))


@pytest.mark.parametrize(
    ("name", "measure", "date"),
    [("rate", "level", "2010Q2"), ("gdp", "yoy", "2010Q4"), ("rate", "annual_average", "2010")],
)
def test_a_path_in_a_measure_matches_rejection_sampling(results, name, measure, date):
    paths = simulate(parameters(results.store, "var"), results.store.data().values[-1], 5, 150_000)
    row = date if "Q" in date else f"{date}Q4"
    values = in_measure(paths, name, measure).loc[row]
    low, middle, high = values.quantile([0.72, 0.75, 0.78])
    kept, other = paths[..., values.between(low, high)], next(each for each in SERIES if each != name)
    given = {"model": "var", "as_": {name: measure, other: "level"}, "steps": 5}
    for target in (middle, (low, high)):
        table = results.table("conditional", path={name: {date: target}}, **given)
        assert_same_distribution(table[table["variable"] == other], in_measure(kept, other, "level"), 0.12)
        own = table.set_index(["variable", "date"]).loc[name, row]
        assert low <= own["q05"] <= own["q95"] <= high
        assert_allclose(own["baseline"], values.mean(), atol=0.03 * values.std())


def test_a_path_that_is_not_linear_is_refused_by_name(results):
    with pytest.raises(InputError, match="path for gdp cannot be met exactly"):
        results.table("conditional", model="ols", path={"gdp": {"2010": 2}}, as_="annual_growth")
    with pytest.raises(InputError, match="No path of gdp reaches -5"):
        results.table("conditional", model="ols", path={"gdp": [-5]}, as_="level")


@pytest.mark.parametrize("measure", ["level", "annual_growth"])
def test_a_fan_joins_the_published_data_to_the_forecast(results, measure):
    axes = results.plot("fan", model="ols", variable="gdp", as_=measure).axes[0]
    data, mean = (line.get_ydata() for line in axes.lines[:2])
    assert_allclose(data[-1], published(LEVELS, measure)["gdp"].dropna().iloc[-1])
    table = results.table("forecasts", model="ols", variable="gdp", as_=measure)
    assert_allclose(mean, [data[-1], *table["mean"]])


def test_the_command_line_takes_it_as_a_flag(levels_store):
    words = ["show", levels_store.url, "forecasts", "--as", "level", "--as", "gdp=annual_growth"]
    output = CliRunner().invoke(main, [*words, "--model", "ols", "--format", "csv"]).stdout
    assert "2010Q4,2010,gdp" in output
    assert "level of rate" in output


def test_simulated_data_are_their_own_levels():
    results = run(
        {"ols": cb.OLS()}, simulate={"replications": 2, "observations": 30, "coefficients": [[0.5]]}
    )
    own, level = (results.table("forecasts", origin="last", as_=each) for each in (None, "level"))
    assert level["replication"].nunique() == 2
    assert_allclose(level["mean"], own["mean"])


def test_a_store_without_levels_says_how_to_get_them(levels_store, tmp_path):
    store = shutil.copytree(levels_store.url, tmp_path / "store")
    shutil.rmtree(store / "data/untransformed")
    with pytest.raises(InputError, match=r"no levels of 'gdp'.* Run its job again"):
        cb.open(store).table("forecasts", model="ols", as_="level")
    job = cb.Job.parse(levels_store.attributes["job_as_given"] | {"data": {"series": SERIES}})
    mended = cb.Results(sweep(Study.from_job(job, LEVELS), Files(store)))
    tables = [
        each.table("forecasts", model="ols", as_="level") for each in (mended, cb.Results(levels_store))
    ]
    assert tables[0].equals(tables[1])


def test_a_percent_change_of_levels_that_reach_zero_is_left_out_with_a_note():
    results = cb.fit(LEVELS.assign(rate=LEVELS["rate"] - LEVELS["rate"].iloc[-1] + 0.01), cb.OLS())
    table = results.table("forecasts", as_="annualised")
    assert table["variable"].tolist() == ["gdp"]
    assert "values of rate are left out" in notes(table)
    with pytest.raises(InputError, match="needs positive levels"):
        results.table("event", event="rate > 1", as_="annualised")
