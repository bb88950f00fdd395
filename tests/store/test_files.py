"""Passing faults of a shared file system or of S3 cost a run nothing, and lasting ones stop it clearly."""

import errno
import os
import random
from pathlib import Path

import pytest
import zarr.core.codec_pipeline

import clusterbvar as cb
from clusterbvar.errors import RunError
from clusterbvar.store import claim, files
from clusterbvar.store.files import Files
from clusterbvar.store.ledger import CLAIM
from tests.helpers import var_frame
from tests.sweep.tools import assert_identical, contents, run_here

JOB = {"models": {"ols": {"kind": "ols"}}, "forecast": {"first_origin": "2005Q1"}}


def fail(monkeypatch, folder, code, when):
    """Make the system's file operations under `folder` raise whenever `when()` says so. Count the faults."""
    faults = []

    def flaky(operation):
        def instead(path, *arguments, **options):
            if str(path).startswith(str(folder)) and when():
                faults.append(operation.__name__)
                raise OSError(code, os.strerror(code))
            return operation(path, *arguments, **options)

        return instead

    for name in ("read_bytes", "write_bytes", "replace", "unlink", "iterdir", "open"):
        monkeypatch.setattr(Path, name, flaky(getattr(Path, name)))
    monkeypatch.setattr(os, "scandir", flaky(os.scandir))
    return faults


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    store = tmp_path_factory.mktemp("sound")
    run_here(store, var_frame(), **JOB)
    return contents(store)


@pytest.mark.parametrize("code", [errno.ESTALE, errno.ENOSPC])
def test_a_run_and_a_query_ride_out_passing_errors(sound, tmp_path, monkeypatch, code):
    rng = random.Random(code)
    monkeypatch.setattr(files.random, "uniform", lambda *_: 0)
    faults = fail(monkeypatch, tmp_path, code, lambda: rng.random() < 0.2)
    run_here(tmp_path, var_frame()[:-2], **JOB)
    run_here(tmp_path, var_frame(), **JOB)
    assert_identical(tmp_path, sound)
    assert {"read_bytes", "write_bytes", "replace", "iterdir", "scandir"} <= set(faults)
    assert cb.open(tmp_path).store.failures() == []


@pytest.mark.parametrize(("code", "retried"), [(errno.ESTALE, True), (errno.EACCES, False)])
def test_a_lasting_error_stops_with_its_cause(tmp_path, monkeypatch, caplog, code, retried):
    monkeypatch.setattr(files, "PATIENCE_SECONDS", 0.5)
    monkeypatch.setattr(files.random, "uniform", lambda *_: 0.01)
    faults = fail(monkeypatch, tmp_path, code, lambda: True)
    with pytest.raises(RunError, match=f"Cannot read {tmp_path}: {os.strerror(code)}. Mend that"):
        Files(tmp_path).read("x")
    assert (len(faults) > 1) == retried == ("Trying again" in caplog.text)


def test_a_claim_that_is_missing_for_a_moment_still_holds(tmp_path, monkeypatch):
    monkeypatch.setattr(claim, "BEAT_SECONDS", 0.5)
    store = Files(tmp_path)
    with claim.claim(store) as token:
        missing, read = [None, None], store.read
        monkeypatch.setattr(
            store, "read", lambda key: missing.pop() if missing and key == CLAIM else read(key)
        )
        claim.confirm(store, token)
    assert not missing


@pytest.mark.parametrize("in_memory", [True, False])
def test_files_are_listed_copied_and_deleted_alike_everywhere(tmp_path, in_memory):
    check_operations(Files(None if in_memory else tmp_path))


def check_operations(store):
    for key in ("a/b/c", "a/d", "ab"):
        store.write(key, key.encode())
    store.copy("a/d", "e/f")
    store.copy("absent", "e/g")
    store.write("a/d", b"new")
    assert (store.read("e/f"), store.read("e/g"), store.read("a")) == (b"a/d", None, None)
    assert (store.names(""), store.names("a"), store.names("z")) == (["a", "ab", "e"], ["b", "d"], [])
    assert sorted(store.keys("a")) == ["a/b/c", "a/d"]
    store.delete_folder("a")
    store.delete("absent")
    assert sorted(store.keys("")) == ["ab", "e/f"]


@pytest.mark.parametrize("pipeline", ["BatchedCodecPipeline", "FusedCodecPipeline"])
def test_no_pipeline_of_zarr_reads_past_the_checks(tmp_path, pipeline):
    # The fused pipeline reads through `get_sync` wherever a store offers that.
    if not hasattr(zarr.core.codec_pipeline, pipeline):
        pytest.skip(f"Zarr {zarr.__version__} has no {pipeline}")
    run_here(tmp_path, var_frame(), **JOB)
    (tmp_path / "ols/forecast/mean/c.0.0.0").unlink()
    chosen = {"codec_pipeline.path": f"zarr.core.codec_pipeline.{pipeline}"}
    with zarr.config.set(chosen), pytest.raises(cb.InputError, match="missing or damaged"):
        cb.open(tmp_path).store.dataset("ols/forecast")["mean"].to_numpy()
