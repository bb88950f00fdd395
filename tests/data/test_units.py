"""Each series says what its numbers mean, from the file to the store."""

import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import clusterbvar as cb
from clusterbvar.core.series import SeriesInfo
from clusterbvar.data import Data, load_panel
from clusterbvar.errors import InputError
from clusterbvar.store import Store
from clusterbvar.store.descriptions import read_descriptions
from clusterbvar.store.files import Files
from clusterbvar.sweep.prepare import prepare
from clusterbvar.sweep.study import Study

SERIES = {
    "growth": {"column": "gdpc1", "transform": "log_diff", "scale": 100},
    "UNRATE": {"transform": "fred"},
    "RESERVES": {"transform": "fred"},
    "inflation": {"column": "GDPC1", "transform": "yoy", "label": "Inflation", "units": "% a year"},
    "level": {"column": "UNRATE"},
}


@pytest.fixture
def path(tmp_path):
    values = 100 + np.random.default_rng(0).uniform(size=(60, 3))
    dates = pd.period_range("2000Q1", periods=60, freq="Q")
    rows = pd.DataFrame(values, dates).to_csv(header=False)
    (tmp_path / "fred.csv").write_text(f"date,GDPC1,UNRATE,RESERVES\ntransform,5,2,7\n{rows}")
    return tmp_path / "fred.csv"


def study(path, series=SERIES):
    return Study.from_job(cb.Job(data=Data(path=path, series=series), models={"m": cb.RandomWalk()}))


def stored(study, folder):
    prepare(study, Files(folder))
    return Store.open(folder)


def test_units_spell_out_the_transformation_that_was_applied(path):
    assert study(path).panel.series == {
        "growth": SeriesInfo("growth", "100 x log difference of GDPC1", "GDPC1", "log_diff", 100),
        "UNRATE": SeriesInfo("UNRATE", "change in UNRATE", "UNRATE", "diff"),
        "RESERVES": SeriesInfo(
            "RESERVES", "change in the growth rate of RESERVES", "RESERVES", "growth_diff"
        ),
        "inflation": SeriesInfo("Inflation", "% a year", "GDPC1", "yoy"),
        "level": SeriesInfo("level", "UNRATE as given", "UNRATE", "none"),
    }


def test_untransformed_values_follow_aggregation_and_include_the_dates_used_up():
    months = pd.DataFrame({"a": np.arange(12.0) ** 2}, pd.period_range("2000-01", periods=12, freq="M"))
    panel = load_panel(Data(frequency="quarterly", aggregate="last", transform="diff"), months)
    assert panel.series["a"].aggregate == "last" and str(panel.frame.index[0]) == "2000Q2"
    assert panel.untransformed["a"].tolist() == [4, 25, 64, 121]


def test_the_store_keeps_them_after_submit_and_a_new_label_is_the_same_job(path, tmp_path):
    original = study(path)
    for name, text in original.frozen("s.zarr").items():
        (tmp_path / name).write_text(text)
    store = stored(Study.from_job(cb.Job.load(tmp_path / "job.toml")), tmp_path / "s.zarr")
    assert store.series() == original.panel.series
    levels = store.untransformed()
    assert levels.date[0] == "2000Q1" and store.data().date[0] == "2001Q1"
    np.testing.assert_array_equal(levels, original.panel.untransformed)

    relabelled = stored(study(path, SERIES | {"level": {"column": "UNRATE", "label": "Jobless"}}), store.url)
    assert relabelled.series()["level"].label == "Jobless"
    assert relabelled.attributes["work"] == store.attributes["work"]


def test_a_description_of_other_data_is_refused(path, tmp_path):
    (tmp_path / "series.json").write_text(study(path).frozen("s.zarr")["series.json"])
    with pytest.raises(InputError, match=r"Remove data\.description"):
        load_panel(Data(path=path, description=tmp_path / "series.json"))


def test_a_released_store_describes_its_series_from_its_job(tmp_path):
    with tarfile.open(Path(__file__).parents[1] / "store" / "format_1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    store = Store.open(next(tmp_path.glob("*.zarr")))
    assert store.series()["a"] == SeriesInfo("a", "a as given", "a", "none")
    assert store.untransformed() is None


@pytest.mark.parametrize(
    ("job", "units", "transform"),
    [
        ({"data": {"series": {"x": SERIES["growth"]}}}, "100 x log difference of gdpc1", "log_diff"),
        ({"data": {"transform": "fred"}}, "x transformed by its FRED code", None),
        ({"data": {"path": "/jobs/us/data.csv", "end": "2020Q1"}}, "units not recorded", None),
        ({"simulate": {"rows": 9}}, "simulated values", "none"),
    ],
)
def test_what_was_not_recorded_is_not_guessed(job, units, transform):
    (info,) = read_descriptions({"sample": {"digests": {"x": ""}}, "job": job}).values()
    assert (info.units, info.transform) == (units, transform)
