"""What a release wrote opens whole in every later one, and its job still resumes and grows.

Release 0.1 wrote both archives. format_1.tar.xz is the finished store of one model of every kind, beside its
`forecasts` table. killed_1.tar.xz is a run that got SIGKILL, and left a page, parts and a chain's segment.
Never regenerate them: a new format adds an archive of its own.
"""

import tarfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import clusterbvar as cb
from clusterbvar.core.variables import Output
from clusterbvar.models.benchmarks.ols import OLSEstimator
from clusterbvar.store.ledger import Ledger
from clusterbvar.store.verify import verify
from clusterbvar.sweep.study import Study
from tests.helpers import var_frame
from tests.sweep.tools import assert_identical, computed, contents, interrupted_after, run_here

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def unpack(name, folder):
    """Return the store of an archive, its data and its job."""
    with tarfile.open(Path(__file__).with_name(f"{name}.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    store = cb.open(folder / "store.zarr").store
    frame = store.data().to_pandas().rename_axis(columns=None)
    frame.index = pd.PeriodIndex(frame.index, freq="Q")
    return folder / "store.zarr", frame, store.attributes["job_as_given"]


def with_more_dates(frame, count=2):
    later = var_frame(count, frame.shape[1], seed=1)
    return pd.concat(
        [frame, later.set_axis(pd.period_range(frame.index[-1] + 1, periods=count, name="date"))]
    )


def assert_shows_the_released_forecasts(store, folder):
    expected = pd.read_csv(folder / "forecasts.csv").select_dtypes("float")
    pd.testing.assert_frame_equal(cb.open(store).table("forecasts")[expected.columns], expected)


def test_an_old_store_opens_whole_and_only_corrected_models_are_fitted_again(tmp_path):
    store, frame, job = unpack("format_1", tmp_path)
    assert not list(verify(cb.open(store).store))
    assert cb.open(store).tree["tvp/posterior"].coef.std() > 0
    assert_shows_the_released_forecasts(store, tmp_path)

    study = Study.from_job(cb.Job.parse(job), frame)
    corrected = {name for name in study.members if study.estimator(name).revision}
    with interrupted_after(0), suppress(KeyboardInterrupt):
        run_here(store, frame, **job)
    assert {row.model for row in cb.open(store).store.progress() if row.done < row.total} == corrected
    assert_shows_the_released_forecasts(f"{store}@1", tmp_path)


@pytest.mark.slow
def test_an_old_store_of_every_kind_grows(tmp_path):
    store, frame, job = unpack("format_1", tmp_path)
    run_here(store, with_more_dates(frame), **job)
    run_here(tmp_path / "fresh", with_more_dates(frame), **job)
    grown, fresh = cb.open(store), cb.open(tmp_path / "fresh")
    assert not list(verify(grown.store))
    assert all(row.done == row.total for row in grown.store.progress())
    for name in job["models"]:
        means = (each.tree[name]["forecast"]["mean"] for each in (grown, fresh))
        np.testing.assert_array_equal(*(mean[-3:] for mean in means))
        assert np.isfinite(grown.tree[name]["forecast"]["mean"]).all()


def test_a_killed_old_run_keeps_its_pages_and_none_of_its_steps_or_parts(tmp_path):
    store, frame, job = unpack("killed_1", tmp_path)
    ledger = Ledger(cb.open(store).store.files)
    assert ledger.steps() and ledger.parts() and ledger.pages()
    with interrupted_after(0), pytest.raises(KeyboardInterrupt):
        run_here(store, frame, **job)
    assert not ledger.steps() and not ledger.parts()

    assert {model for model, *_ in computed(run_here(store, frame, **job))} == {"ols", "var"}
    run_here(tmp_path / "fresh", frame, **job)
    # The finished page may have been computed on another type of CPU.
    assert_identical(
        *({k: v for k, v in contents(s).items() if "walk" not in k} for s in (store, tmp_path / "fresh"))
    )


def test_a_gained_variable_is_nan_for_old_fits_and_the_pages_keep_their_shape(tmp_path, monkeypatch):
    store, frame, job = unpack("format_1", tmp_path)
    before = cb.open(store).store
    old_means, page = (
        before.dataset("ols/forecast")["mean"].to_numpy(),
        before.attributes["work"]["ols"]["page"],
    )
    build, run = OLSEstimator.__init__, OLSEstimator.run

    def with_a_variable(estimator, *arguments):
        build(estimator, *arguments)
        estimator.outputs = {**estimator.outputs, "summary/gained": Output(("cell",), "New")}
        estimator.axes = {**estimator.axes, "cell": range(3)}

    monkeypatch.setattr(OLSEstimator, "__init__", with_a_variable)
    monkeypatch.setattr(OLSEstimator, "run", lambda *given: run(*given) | {"summary/gained": np.ones(3)})
    monkeypatch.setattr("clusterbvar.sweep.paging.PAGE_BYTES", 1)
    monkeypatch.setattr("clusterbvar.sweep.tasks.Backlog._wanted", only_for("ols"))
    new = [origin for *_, origin in computed(run_here(store, with_more_dates(frame), **job))]

    after = cb.open(store).store
    gained, kept = after.dataset("ols/summary")["gained"].to_numpy(), len(old_means) + 2 - len(new)
    assert kept > 0 and np.isnan(gained[:kept]).all() and (gained[kept:] == 1).all()
    np.testing.assert_array_equal(after.dataset("ols/forecast")["mean"][:kept], old_means[:kept])
    assert after.attributes["work"]["ols"]["page"] == page != [1, 1]
    assert not list(verify(after))


def only_for(model):
    """Spares a test the fits of the other models."""
    return lambda backlog, paging, page: paging.fits(page) if paging.name == model else []
