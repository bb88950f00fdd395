"""`run --update` takes revised data, gives the bits of a fresh run, and keeps what was published."""

import itertools
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import clusterbvar as cb
from clusterbvar.store.files import Files
from clusterbvar.store.verify import verify
from tests.helpers import var_frame
from tests.sweep.tools import EVERY_KIND, assert_identical, computed, contents, run_here, snapshot

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

MODELS = {
    "all": {"kind": "ols"},
    "only_a": {"kind": "random_walk", "variables": ["a"]},
    "rolling": {"kind": "random_walk", "forecast": {"window": 20}},
}
JOB = {"models": MODELS, "forecast": {"first_origin": "2000Q1", "horizons": [1, 2]}}
OLD, FIRST = var_frame(62)[:60], 40


def revised(row, series="b", rows=60):
    frame = var_frame(62)[:rows]
    frame.iloc[row, frame.columns.get_loc(series)] += 0.5
    return frame


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    store = tmp_path_factory.mktemp("published")
    run_here(store, OLD, **JOB)
    return store


@pytest.fixture
def store(published, tmp_path):
    return shutil.copytree(published, tmp_path / "store")


def fresh(frame, **job):
    return cb.fit(frame, job.pop("models"), **job).tree


def test_without_the_flag_the_refusal_names_it(store):
    with pytest.raises(cb.InputError, match=r"'b' has been revised.*`run --update`"):
        run_here(store, revised(50), **JOB)
    with pytest.raises(cb.InputError, match="Give only one"):
        cb.run(cb.Job(store=store, **JOB), data=OLD, update=True, overwrite=True)


@pytest.mark.parametrize(
    ("row", "rolling"), [(25, range(40, 45)), (55, range(53, 60))], ids=["before", "among the origins"]
)
def test_only_what_a_revision_touches_is_computed(published, store, row, rolling):
    fits = computed(run_here(store, revised(row), mode="update", **JOB))
    origins = {name: [origin for model, _, origin in fits if model == name] for name in MODELS}
    assert origins == {"all": list(range(max(FIRST, row - 2), 60)), "only_a": [], "rolling": list(rolling)}
    assert_identical(store, fresh(revised(row), **JOB))
    assert_identical(f"{store}@1", published)


@pytest.mark.slow
@settings(max_examples=6)
@given(st.integers(0, 57), st.sampled_from("abc"), st.integers(58, 62), st.integers(0, 1))
def test_any_new_file_gives_the_bits_of_a_fresh_run(published, tmp_path_factory, row, series, rows, start):
    store = shutil.copytree(published, tmp_path_factory.mktemp("any") / "store")
    frame = revised(row, series, rows)[start:]
    run_here(store, frame, mode="update", **JOB)
    assert_identical(store, fresh(frame, **JOB))
    assert not list(verify(cb.open(store).store))


@pytest.mark.slow
@pytest.mark.parametrize("window", [None, 40])
def test_every_kind_gives_the_bits_of_a_fresh_run(tmp_path, window):
    models = {name: model for name, model in EVERY_KIND.items() if not (window and model["kind"] == "dds")}
    job = {"models": models, "forecast": {"first_origin": "2003Q4", "window": window}}
    frame = revised(16 if window else 58, rows=61)
    run_here(tmp_path / "store", OLD, **job)
    assert ("tvp", 0, 56) not in computed(run_here(tmp_path / "store", frame, mode="update", **job))
    run_here(tmp_path / "fresh", frame, **job)
    assert_identical(tmp_path / "store", tmp_path / "fresh")


def test_releases_are_numbered_and_an_update_without_new_data_adds_none(tmp_path):
    job = {"models": {"ols": {"kind": "ols"}}}
    for frame in (OLD, revised(50, rows=61), revised(50, rows=61), revised(51, rows=62)):
        run_here(tmp_path, frame, mode="update", **job)
    assert cb.open(tmp_path).store.releases() == [1, 2, 3]
    origins = [cb.open(f"{tmp_path}@{number}").table("forecasts")["origin"].unique() for number in (1, 2, 3)]
    assert [[str(origin) for origin in each] for each in origins] == [["2004Q4"], ["2005Q1"], ["2005Q2"]]
    with pytest.raises(cb.InputError, match=r"has no release 4\. Choose from: 1, 2, 3"):
        cb.open(f"{tmp_path}@4")
    run_here(tmp_path, OLD, mode="overwrite", **job)
    assert cb.open(tmp_path).store.releases() == [1] and not any(
        "releases" in p.parts for p in snapshot(tmp_path)
    )


class Killed(BaseException):
    pass


def update_until(store, frame, job, writes, monkeypatch):
    """Let the update change so many files and no more, as if it were killed. Say whether it finished."""
    left = itertools.count(writes, -1)

    def mortal(operation):
        def instead(files, key, *rest):
            if files.folder and key != "ledger/claim" and next(left) <= 0:
                raise Killed
            return operation(files, key, *rest)

        return instead

    with monkeypatch.context() as patch:
        for name in ("write", "copy", "delete", "delete_folder"):
            patch.setattr(Files, name, mortal(getattr(Files, name)))
        try:
            run_here(store, frame, mode="update", **job)
        except Killed:
            return False
    return True


@pytest.mark.parametrize("stride", [61, pytest.param(7, marks=pytest.mark.slow)])
def test_an_update_may_be_killed_at_any_point(tmp_path, monkeypatch, stride):
    job = {"models": {"m": {"kind": "random_walk"}}, "forecast": {"first_origin": "2000Q1"}}
    frame = revised(50, rows=61)
    run_here(tmp_path / "old", OLD, **job)
    old, new = contents(tmp_path / "old"), contents(fresh(frame, **job))
    for writes in itertools.count(1, stride):
        store = shutil.copytree(tmp_path / "old", tmp_path / str(writes))
        if update_until(store, frame, job, writes, monkeypatch):
            break
        opened = cb.open(store).store
        if opened.attributes["sample"]["rows"] == 61:
            # The record names the new data, so no forecast that the revision touches may remain.
            means = opened.files.read("m/forecast/mean/c.1.0.0")
            assert means != Files(tmp_path / "old").read("m/forecast/mean/c.1.0.0")
        run_here(store, frame, mode="update", **job)
        assert cb.open(store).store.releases() == [1, 2]
        assert_identical(store, new)
        assert_identical(f"{store}@1", old)
    assert writes > 60 and np.isfinite(new["/m/forecast/mean"]).all()
