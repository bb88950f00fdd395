"""A sweep on a real Grid Engine of two hosts."""

import pytest

from tests.cluster import grid_engine
from tests.cluster.submitted import SubmittedSweep, clusterbvar, share_kernels
from tests.cluster.tools import require, wait_until, write_toml

pytestmark = pytest.mark.slow

WORKERS = {"count": 1, "memory": "2GB", "walltime": "01:00:00"}


@pytest.fixture(scope="module")
def network():
    require(grid_engine.obstacle())
    with grid_engine.started() as started:
        yield started


def test_a_sweep_loses_a_worker_is_cancelled_and_finishes_when_submitted_again(network, tmp_path):
    head = network["head"]
    share_kernels(network)
    sweep = SubmittedSweep(network, tmp_path, {"kind": "sge", "workers": WORKERS})
    sweep.wait_for_progress()
    (driver,), (first,) = sweep.drivers(), sweep.worker_jobs()
    assert f"Queue: driver {driver} running; workers: 1 running" in sweep.command("status")

    # The replacement must wait, and qdel kills a driver outright, so only `cancel` can remove it.
    head.run("qmod", "-d", "main")
    head.run("qdel", first)
    sweep.wait_for(lambda: set(sweep.worker_jobs()) - {first}, "another worker job")
    assert f"Cancelled {driver}" in sweep.command("cancel")
    wait_until(lambda: not head.run("qstat").stdout, "an empty queue")
    assert not list(sweep.logs.rglob("tls.key"))

    head.run("qmod", "-e", "main")
    sweep.speed_up()
    sweep.submit()
    sweep.assert_ends_as_a_local_run()
    wait_until(lambda: not head.run("qstat").stdout, "an empty queue")


def test_a_job_in_the_error_state_is_reported_and_removed(network, tmp_path):
    workers = WORKERS | {"directives": ["-i /no/such/file"]}
    profile = write_toml(tmp_path / "profile.toml", {"kind": "sge", "logs": "logs", "workers": workers})
    done = clusterbvar(network, "doctor", f"--cluster={profile}", check=False)
    assert done.returncode == 1
    assert "FAILED Submission" in " ".join(done.stdout.split()) and "Eqw" in done.stdout
    assert not network["head"].run("qstat").stdout
