"""Each origin sees its own vintage, however the files lay them out."""

import shutil

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

import clusterbvar as cb
from clusterbvar.cli import main
from clusterbvar.data import Data, load_panel
from clusterbvar.errors import InputError
from clusterbvar.sweep.record import stored_study
from clusterbvar.sweep.study import Study
from tests.helpers import fit_origin, var_frame
from tests.sweep.tools import SHORT, assert_identical, computed, contents, run_here

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TRUTH = (100 + var_frame(48, 2).cumsum()).set_axis(["GDP", "JOBS"], axis=1)
ROWS = range(40, 47)
"""How many values of GDP each vintage has. JOBS has one more."""
MODELS = {"ols": {"kind": "ols"}, "walk": {"kind": "random_walk"}}
FORECAST = {"first_origin": "1995Q1", "horizons": [1, 2]}


def vintage(rows):
    """Every vintage revises every value."""
    frame = (TRUTH + np.random.default_rng(rows).normal(0, 0.3, TRUTH.shape))[: rows + 1].round(3)
    frame.iloc[-1, 0] = np.nan
    return frame


def day(rows):
    return (TRUTH.index[rows] + 1).start_time + pd.Timedelta(days=14)


def write_folder(folder, rows=ROWS, change=lambda rows, frame: frame):
    folder.mkdir(exist_ok=True)
    for each in rows:
        change(each, vintage(each)).to_csv(folder / f"{day(each):%Y-%m}.csv")
    return str(folder)


def write_columns(folder, label, dates, suffix=".csv"):
    folder.mkdir()
    for name in TRUTH:
        table = pd.DataFrame({label(name, day(rows)): vintage(rows)[name] for rows in ROWS}).dropna(how="all")
        table = table.set_axis(dates(table.index))
        write = table.to_csv if suffix == ".csv" else table.to_excel
        write(folder / f"{name}{suffix}", na_rep="#N/A" if suffix == ".xlsx" else ".")
    return str(folder)


def panel(vintages, **keys):
    return load_panel(Data.parse({"vintages": vintages, "transform": "diff"} | keys))


def job(vintages, **keys):
    data = {"vintages": vintages, "transform": "diff", "ragged": True} | keys
    return {"data": data, "forecast": FORECAST, "pools": {"pool": {"weights": "log_score"}}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_folder(tmp_path_factory.mktemp("vintages"))


@pytest.fixture(scope="module")
def store(folder, tmp_path_factory):
    run_here(store := tmp_path_factory.mktemp("store"), None, MODELS, **job(folder))
    return store


LAYOUTS = {
    "alfred": (
        lambda name, day: f"{name}_{day:%Y%m%d}",
        lambda dates: dates.to_timestamp().rename("observation_date"),
    ),
    "philadelphia": (
        lambda name, day: f"{name}{day:%y}Q{day.quarter}",
        lambda dates: dates.strftime("%Y:Q%q").rename("DATE"),
        ".xlsx",
    ),
    "monthly_vintages": (lambda name, day: f"{name}{day:%y}M{day.month}", lambda dates: dates),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_column_for_each_vintage_gives_the_same_as_a_file_for_each(folder, tmp_path, layout):
    expected = panel(folder, ragged=True).real_time.arrays()
    found = panel(write_columns(tmp_path / "columns", *LAYOUTS[layout]), ragged=True).real_time.arrays()
    assert found.keys() == expected.keys()
    assert [name[:4] for name in found.pop("release_day")] == [str(day(rows).year) for rows in ROWS]
    for name, values in found.items():
        assert_array_equal(values, expected[name], err_msg=name)


def test_each_origin_gives_what_a_job_on_its_own_vintage_gives(store):
    results = cb.open(store)
    assert results.tree["ols/forecast"]["origin"].values.tolist() == [str(TRUTH.index[n - 1]) for n in ROWS]
    settings = {"data_settings": {"transform": "diff", "ragged": True}, "forecast": {"horizons": [1, 2]}}
    alone, origin = cb.fit(vintage(42), MODELS, **settings), str(TRUTH.index[41])
    questions = [
        ("forecasts", {}, "mean"),
        ("forecasts", {"as_": "level"}, "q95"),
        ("event", {"event": "GDP[2] rises", "as_": "level"}, "probability"),
        ("conditional", {"path": {"GDP": [None, 3]}}, "mean"),
    ]
    for name, options, column in questions:
        own = results.table(name, model=list(MODELS), origin=origin, **options).dropna(subset=column)
        assert_array_equal(own[column], alone.table(name, **options | {"model": list(MODELS)})[column])


def test_a_sampled_model_and_a_window_see_the_vintage_too(folder):
    models = {"var": {"kind": "var", "forecast": {"window": 25}}}
    fits = []
    for data, frame in (({"vintages": folder}, None), ({}, vintage(42))):
        given = {"models": models, "sampler": SHORT, "forecast": FORECAST | {"first_origin": "2000Q1"}}
        study = Study.from_job(cb.Job.parse(given | {"data": data | {"transform": "diff"}}), frame)
        fits.append(fit_origin(study.estimator("var"), 40))
    assert_array_equal(fits[0]["forecast/mean"], fits[1]["forecast/mean"])


@pytest.mark.parametrize(("outcome", "later"), [("first", 0), (None, 0), (3, 2), ("latest", None)])
def test_the_outcome_is_the_release_that_was_chosen(folder, outcome, later):
    real_time = panel(folder, **{"outcome": outcome} if outcome else {}).real_time
    for row in range(40, 46):  # of TRUTH; the difference costs a row
        rows = [46, 46] if later is None else [row + 1 + later, row + later]
        expected = [vintage(n)[name].diff().iloc[row] for n, name in zip(rows, TRUTH, strict=True)]
        assert_allclose(real_time.outcomes[row - 1], expected if rows[0] in ROWS else np.nan)
        assert real_time.outcome_origin[row - 1] == (45 if later is None else min(row - 1 + later, 45))


def test_an_outcome_in_a_measure_comes_from_one_release_whatever_its_base_year(tmp_path):
    folder = write_folder(tmp_path / "v", change=lambda rows, frame: frame * (3 if rows > 41 else 1))
    data = {"vintages": folder, "transform": "log_diff2", "outcome": 2}
    results = cb.fit(None, MODELS, data_settings=data, forecast=FORECAST)
    chosen = {"model": "ols", "origin": str(TRUTH.index[39]), "variable": "GDP", "horizon": 2}
    release, own = vintage(43)["GDP"].to_numpy(), vintage(40)["GDP"].to_numpy()
    yoy, level = (results.table("forecasts", as_=each, **chosen)["actual"] for each in ("yoy", "level"))
    assert_allclose(yoy, 100 * (release[41] / release[37] - 1))
    assert_allclose(level, own[39] * release[41] / release[39])


@pytest.mark.parametrize("outcome", [pytest.param("first", marks=pytest.mark.slow), 2])
def test_later_vintages_and_outcomes_change_no_earlier_forecast_or_weight(folder, tmp_path, outcome):
    def change(rows, frame):
        return frame + np.random.default_rng(0).normal(0, 5, frame.shape) * (rows > 43)

    tables = []
    for number, each in enumerate([folder, write_folder(tmp_path / "changed", change=change)]):
        run_here(tmp_path / str(number), None, MODELS, **job(each, outcome=outcome))
        results = cb.open(tmp_path / str(number))
        forecasts = [
            results.table("forecasts", origin="all", variable=list(TRUTH), as_=m) for m in (None, "yoy")
        ]
        weights = results.table("weights", origin="all")
        tables.append(
            [x.set_index("origin").filter(regex=r"^(mean|sd|q\d+|weight)$") for x in (*forecasts, weights)]
        )
    last = str(TRUTH.index[42])
    assert tables[0][2].loc[last, "weight"].nunique() > 1
    for before, after in zip(*tables, strict=True):
        early = before.index <= last
        assert_array_equal(before[early], after[early])
        assert not before[~early].equals(after[~early])


@pytest.mark.slow
def test_a_new_vintage_adds_an_origin_and_a_changed_one_needs_an_update(store, tmp_path):
    folder, grown = write_folder(tmp_path / "vintages", ROWS[:-1]), tmp_path / "store"
    run_here(grown, None, MODELS, **job(folder))
    performed = run_here(grown, None, MODELS, **job(write_folder(tmp_path / "vintages")))
    assert {origin for _, _, origin in computed(performed)} == {42, 43, 44}
    assert_identical(grown, store)

    write_folder(tmp_path / "vintages", [40], lambda rows, frame: 2 * frame)
    with pytest.raises(InputError, match=r"the vintage of the origin 1999Q4 has changed.*--update"):
        run_here(grown, None, MODELS, **job(folder))
    performed = run_here(grown, None, MODELS, "update", **job(folder))
    assert {origin for _, _, origin in computed(performed)} == {38, 43, 44}
    run_here(tmp_path / "fresh", None, MODELS, **job(folder))
    assert_identical(grown, tmp_path / "fresh")
    assert_identical(f"{grown}@1", contents(store))


def test_workers_and_submitted_jobs_see_the_same_vintages(folder, store, tmp_path):
    own = Study.from_job(cb.Job.parse({"models": MODELS, "store": "x.zarr"} | job(folder)))
    for name, text in own.frozen().items():
        (tmp_path / name).write_text(text)
    for other in (stored_study(cb.open(store).store), Study.from_job(cb.Job.load(tmp_path / "job.toml"))):
        assert other.estimator("ols").origins == own.estimator("ols").origins
        for key, values in fit_origin(own.estimator("ols"), 40).items():
            assert_array_equal(fit_origin(other.estimator("ols"), 40)[key], values)


def test_origins_without_a_vintage_are_skipped_and_the_first_of_several_counts(tmp_path):
    folder = write_folder(tmp_path / "vintages", [40, 44, 46])
    (2 * vintage(44)).to_csv(tmp_path / "vintages" / f"{day(44):%Y-%m}-28.csv")
    vintage(46).to_csv(tmp_path / "vintages" / "current.csv")
    found = panel(folder)
    assert found.real_time.vintage_origin.tolist() == [38, 42, 44]
    assert_array_equal(found.real_time.known_at(42, found.frame.to_numpy()).values, vintage(44).diff()[1:-1])
    assert "left out: current.csv" in found.notices[0]


def test_a_vintage_may_start_late(tmp_path):
    folder = write_folder(tmp_path / "v", [40, 41], lambda rows, frame: frame[8:] if rows == 40 else frame)
    results = cb.fit(None, MODELS, data_settings={"vintages": folder}, forecast=FORECAST)
    alone = cb.fit(vintage(40)[8:], MODELS, forecast={"horizons": [1, 2]})
    for measure in (None, "yoy"):
        own = results.table("forecasts", origin="1999Q4", as_=measure)
        assert_allclose(own["sd"].dropna(), alone.table("forecasts", as_=measure)["sd"])


def test_a_series_from_a_file_of_its_own_ends_before_each_vintage(folder, tmp_path):
    TRUTH["GDP"].rename("rate").to_csv(tmp_path / "rate.csv")
    found = panel(folder, ragged=True, series={"GDP": {}, "rate": {"path": str(tmp_path / "rate.csv")}})
    edge = found.real_time.known_at(38, found.frame.to_numpy()).edge
    assert_allclose(edge, [[np.nan, TRUTH["GDP"].diff().iloc[40]]])


def test_data_shows_the_latest_vintage(folder, tmp_path):
    shutil.copytree(folder, tmp_path / "vintages")
    (tmp_path / "job.toml").write_text('[data]\nvintages = "vintages"')
    output = CliRunner().invoke(main, ["data", str(tmp_path / "job.toml"), "--format", "csv"]).stdout
    assert output.splitlines()[-1].endswith(f",,{vintage(46)['JOBS'].iloc[-1]}")


@pytest.mark.parametrize(
    ("keys", "model", "message"),
    [
        ({"path": "x.csv"}, {}, "takes the place of path"),
        ({"delays": {"GDP": 1}}, {}, "their own delays"),
        ({"outcome": 0}, {}, "outcome"),
        ({"outcome": "latest"}, {}, "no origin knew the latest release"),
        ({}, {"exogenous": ["JOBS"]}, "exogenous series 'JOBS'"),
        ({}, {"forecast": {"last_origin": "1998Q1"}}, "no vintage has its last complete date"),
        ({"ragged": False}, {"kind": "dds", "targets": ["GDP"], "lags": 1, "training": 15}, "dds runs once"),
    ],
)
def test_a_job_that_would_look_ahead_is_refused(folder, keys, model, message):
    models = MODELS | {"other": {"kind": "ols"} | model}
    with pytest.raises(InputError, match=message):
        Study.from_job(cb.Job.parse({"models": models} | job(folder, **keys)))


def test_faulty_files_are_named(tmp_path):
    with pytest.raises(InputError, match="holds no files"):
        panel(str(tmp_path))
    vintage(40).to_csv(tmp_path / "data.csv")
    with pytest.raises(InputError, match=r"data\.csv holds no vintages"):
        panel(str(tmp_path))
    write_folder(tmp_path, [40, 41], lambda rows, frame: frame[["JOBS"]] if rows == 40 else frame)
    with pytest.raises(InputError, match=r"In the vintage of 2000-04-15: .*2000-04\.csv.*'GDP'"):
        panel(str(tmp_path))
    vintage(41).to_csv(tmp_path / "copy_2000m07.csv")
    with pytest.raises(InputError, match="named after the same vintage"):
        panel(str(tmp_path))


def test_fred_md_vintages_as_published(test_data):
    files = [str(test_data / f"data/fred_md_{month}.csv") for month in ("2015-05", "2019-09", "2025-03")]
    found = panel(files, transform="fred", start="1990", series={"INDPRO": {}, "UNRATE": {}})
    assert found.frame.index[found.real_time.vintage_origin].astype(str).tolist() == [
        "2014-12",  # the file was cut short
        "2019-08",
        "2025-02",
    ]


@pytest.mark.slow
def test_workers_give_the_same_bits_and_answers(folder, store, tmp_path, client):
    results = cb.run(cb.Job.parse({"models": MODELS, "store": str(tmp_path)} | job(folder)), client=client)
    assert_identical(tmp_path, store)
    question = {"event": "GDP[2] rises", "as_": "level", "origin": "all", "model": "walk"}
    assert results.table("event", client=client, **question).equals(results.table("event", **question))


def test_hit_rates_start_from_the_origins_own_vintage(store):
    results = cb.open(store)
    rows = results.table("forecasts", model="walk", variable="GDP", horizon=1).dropna(subset="actual")
    table = results.table("hit_rates", model="walk", event="GDP rises", horizon=1)
    own = [vintage(count)["GDP"].diff().iloc[count - 1] for count in ROWS[:-1]]
    assert table["events"].item() == (rows["actual"] > own).sum()
    assert (table["hits"] + table["false_alarms"]).item() == (rows["mean"] > own).sum()
