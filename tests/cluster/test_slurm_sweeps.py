"""Whole sweeps, submitted to a real Slurm."""

import numpy as np
import pytest

from clusterbvar.store import Store
from tests.cluster.sweeps import assert_same_as_local, invoke, local_results, share_done, write_job
from tests.cluster.tools import AWKWARD, batch_profile, wait_until, write_toml
from tests.helpers import var_frame
from tests.sweep.tools import run_here

pytestmark = pytest.mark.slow


class Sweep:
    def __init__(self, slurm, folder, profile):
        local_results()
        self.slurm, self.store = slurm, folder / "job.zarr"
        job = write_job(folder)
        done = invoke("submit", job, "--cluster", write_toml(folder / "p.toml", profile | {"logs": "logs"}))
        assert done.exit_code == 0, done.output
        self.driver = done.stdout.split()[1]
        (self.logs,) = (folder / "logs").iterdir()
        job.unlink()
        (folder / "series.csv").unlink()

    def wait_for_progress(self):
        wait_until(lambda: share_done(self.store) or not self.slurm.jobs(), "the first results")
        assert share_done(self.store), self.log()

    def wait_for_the_end(self):
        wait_until(lambda: not self.slurm.jobs(), "an empty queue", timeout=600)

    def drivers(self):
        return (self.logs / "drivers.txt").read_text().split()

    def log(self):
        return "".join(file.read_text() for file in sorted(self.logs.glob("*driver*.err")))


def test_a_sweep_finishes_while_its_worker_jobs_are_cancelled(slurm, tmp_path, monkeypatch):
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "hunter2")
    sweep = Sweep(slurm, tmp_path / AWKWARD, batch_profile({"count": 2}))
    sweep.wait_for_progress()
    victims = slurm.jobs("workers")
    slurm.cancel("--signal=KILL", "--full", victims[0])  # a node that fails
    slurm.cancel(victims[1])  # pre-emption
    assert share_done(sweep.store) < 1
    sweep.wait_for_the_end()

    assert all(f"Worker job {victim} has ended" in sweep.log() for victim in victims)
    assert sweep.drivers() == [sweep.driver]
    assert_same_as_local(sweep.store)
    assert not [file for file in tmp_path.rglob("*") if file.is_file() and b"hunter2" in file.read_bytes()]
    assert not list(tmp_path.rglob("ran"))


def test_the_time_that_setup_took_counts_and_resubmission_is_bounded(slurm, tmp_path):
    driver = {"walltime": "00:05:00", "resubmissions": 1}
    sweep = Sweep(slurm, tmp_path, batch_profile(setup="SECONDS=209", driver=driver))
    sweep.wait_for_the_end()
    assert len(sweep.drivers()) == 2
    assert "submit the job again" in sweep.log()


def test_scancel_leaves_no_job_and_submits_none(slurm, tmp_path):
    # The node has room for only one of these jobs. The other cannot notice that its driver has gone.
    sweep = Sweep(slurm, tmp_path, batch_profile({"count": 2, "memory": "8GB"}))
    sweep.wait_for_progress()
    assert slurm.jobs("workers", states="PENDING")
    slurm.cancel(sweep.driver)
    sweep.wait_for_the_end()
    assert len(list(sweep.logs.rglob("*workers*.err"))) == 1  # the other never ran
    assert sweep.drivers() == [sweep.driver]
    assert "Stopped." in sweep.log()
    assert share_done(sweep.store) < 1


def test_a_run_ends_when_its_workers_can_no_longer_be_replaced(slurm, tmp_path):
    sweep = Sweep(slurm, tmp_path, batch_profile(setup=f"[ ! -e '{tmp_path}/broken' ] || exit"))
    sweep.wait_for_progress()
    (tmp_path / "broken").touch()
    slurm.cancel(*slurm.jobs("workers"))
    sweep.wait_for_the_end()
    assert "Read the logs" in sweep.log() and "Traceback" not in sweep.log()
    assert sweep.drivers() == [sweep.driver]


def test_revised_data_are_taken_only_with_update(slurm, tmp_path):
    job = write_toml(tmp_path / "job.toml", {"data": {"path": "us.csv"}, "models": {"ols": {"kind": "ols"}}})
    run_here(tmp_path / "job.zarr", var_frame(), {"ols": {"kind": "ols"}})
    var_frame(seed=1).to_csv("us.csv")
    submission = ["submit", job, "--cluster", write_toml(tmp_path / "p.toml", batch_profile())]
    assert "--update" in invoke(*submission).stderr and not slurm.jobs()
    assert invoke(*submission, "--update").exit_code == 0
    wait_until(lambda: not slurm.jobs(), "an empty queue")
    assert np.allclose(Store.open("job.zarr").data(), var_frame(seed=1))
    assert share_done("job.zarr") == 1
