"""Whatever happens to a store's files, `status --verify` finds it and `run` mends it."""

import os
import shutil
import subprocess

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import clusterbvar as cb
from clusterbvar.cli import main
from clusterbvar.errors import FitError, RunError
from clusterbvar.models.benchmarks.ols import OLSEstimator
from clusterbvar.store.files import Files
from clusterbvar.store.verify import verify
from clusterbvar.sweep import tasks
from clusterbvar.sweep.worker import TaskRunner
from tests.helpers import var_frame
from tests.sweep.tools import assert_identical, computed, contents, interrupted_after, run_here, snapshot

MODELS = {"ols": {"kind": "ols"}, "var": {"kind": "var"}}


def run(store):
    return run_here(store, var_frame(60, 2), MODELS, forecast={"first_origin": "2000Q1"})


def truncate(path, share=0.5):
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])


def flip_a_bit(path, share=0.5):
    content = bytearray(path.read_bytes())
    content[int(share * len(content))] ^= 1
    path.write_bytes(content)


def delete(path, share=None):
    path.unlink()


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    store = tmp_path_factory.mktemp("sound")
    run(store)
    return store


@pytest.fixture
def store(sound, tmp_path):
    return shutil.copytree(sound, tmp_path / "store")


def status(store, *options):
    return CliRunner().invoke(main, ["status", str(store), *options])


@pytest.mark.parametrize("harm", [truncate, flip_a_bit, delete])
def test_only_the_page_of_a_damaged_chunk_is_redone(sound, store, harm):
    harm(store / "ols/forecast/mean/c.1.0.0")
    before = snapshot(store)
    found = status(store, "--verify")
    assert found.exit_code == 1 and "ols/forecast/mean/c.1.0.0" in found.output
    assert snapshot(store) == before
    with pytest.raises(cb.InputError, match=r"damaged\. Run the job again"):
        cb.open(store).table("forecasts")
    assert computed(run(store)) == [("ols", 0, origin) for origin in range(56, 60)]
    assert status(store, "--verify").exit_code == 0
    assert_identical(store, sound)


def test_damaged_draws_cost_one_fit(sound, store):
    flip_a_bit(store / "var/posterior/coef/c.0.0.0.0")
    assert computed(run(store)) == [("var", 0, 59)]
    assert_identical(store, sound)


@settings(max_examples=12)
@given(st.data(), st.sampled_from([truncate, flip_a_bit, delete]), st.floats(0, 0.99))
def test_any_one_file_may_be_damaged(sound, tmp_path_factory, data, harm, share):
    store = shutil.copytree(sound, tmp_path_factory.mktemp("any") / "store")
    file = data.draw(st.sampled_from(sorted(path.relative_to(store) for path in snapshot(store))))
    harm(store / file, share)
    opened = cb.open(store).store
    assert list(verify(opened)) or any(row.done < row.total for row in opened.progress())
    run(store)
    assert {path.relative_to(store): content for path, content in snapshot(store).items()} == {
        path.relative_to(sound): content for path, content in snapshot(sound).items()
    }


def test_a_damaged_part_is_redone(sound, tmp_path):
    with interrupted_after(1), pytest.raises(KeyboardInterrupt):
        run(tmp_path)
    (part,) = (tmp_path / "ledger/parts").iterdir()
    truncate(part, 0)
    assert status(tmp_path, "--verify").exit_code == 1
    run(tmp_path)
    assert_identical(tmp_path, sound)


def test_a_task_may_run_twice(sound, tmp_path, monkeypatch):
    perform = TaskRunner.perform
    monkeypatch.setattr(TaskRunner, "perform", lambda *work: [perform(*work), perform(*work)][1])
    run(tmp_path)
    assert cb.open(tmp_path).store.failures() == []
    assert_identical(tmp_path, sound)


def test_a_failed_fit_is_recorded_spares_the_others_and_is_tried_again(sound, tmp_path, monkeypatch):
    working = OLSEstimator.run

    def failing(estimator, origin, *rest):
        if origin in (42, 57):
            raise FitError("No luck.") if origin == 42 else ZeroDivisionError("a bug")
        return working(estimator, origin, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(OLSEstimator, "run", failing)
        run(tmp_path)
    assert cb.open(tmp_path).store.failures() == [
        ("ols", None, "2000Q3", "No luck."),
        ("ols", None, "2004Q2", "ZeroDivisionError: a bug"),
    ]
    assert list(np.flatnonzero(np.isnan(contents(tmp_path)["/ols/forecast/mean"][:, 0, 0]))) == [2, 17]
    shown = status(tmp_path)
    assert shown.exit_code == 1 and "No luck." in shown.output
    assert computed(run(tmp_path)) == [("ols", 0, 42), ("ols", 0, 57)]
    assert status(tmp_path).exit_code == 0
    assert_identical(tmp_path, sound)


@pytest.fixture
def small_disk(tmp_path):
    """A real file system, and a function that sets its size."""
    mount = ["mount", "-t", "tmpfs", "tmpfs", str(tmp_path)]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("mounting a small disk needs root on Linux")
    yield lambda size: subprocess.run(["mount", "-o", f"remount,size={size}", str(tmp_path)], check=True)
    subprocess.run(["umount", "--lazy", str(tmp_path)], check=True)


def test_a_full_disk_stops_the_run_and_loses_nothing(sound, tmp_path, small_disk, monkeypatch):
    monkeypatch.setattr(tasks, "TASK_SECONDS", (0, 0))
    monkeypatch.setattr("clusterbvar.store.files.PATIENCE_SECONDS", 0.05)
    needed = sum(-(-len(content) // 4096) * 4096 for content in snapshot(sound).values())
    for share in (0.1, 0.85, 0.99):
        small_disk(int(share * needed))
        with pytest.raises(RunError, match="No space left on device"):
            run(tmp_path / "store")
    small_disk(10 * needed)
    assert 0 < len(computed(run(tmp_path / "store"))) < 40
    assert_identical(tmp_path / "store", sound)


def test_a_store_of_a_later_format_is_refused(store):
    from clusterbvar.store.ledger import JOB, Ledger

    ledger = Ledger(Files(store))
    ledger.write_json(JOB, ledger.read_json(JOB) | {"format_version": 99})
    with pytest.raises(cb.InputError, match="Upgrade clusterbvar"):
        cb.open(store)


def test_stray_files_in_the_ledger_are_passed_over(store):
    for name in ("marks/.DS_Store", "marks/Thumbs.db", "parts/.nfs0001", "layouts/desktop.ini"):
        (store / "ledger" / name).write_text("stray")
    assert status(store, "--verify").exit_code == 0
    assert run(store) == []
