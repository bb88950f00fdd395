"""Sweeps on a real Slurm of four hosts, through the faults that clusters have.

Each host maps its own name to 127.0.1.1, and no profile names an `interface` unless that is the fault.
"""

import re
from contextlib import suppress

import pytest

from tests.cluster import slurm_cluster
from tests.cluster.submitted import SubmittedSweep, clusterbvar, share_kernels
from tests.cluster.tools import require, wait_until, write_toml

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1200)]


def profile(workers=None, **keys):
    workers = {"count": 1, "memory": "2GB", "walltime": "01:00:00"} | (workers or {})
    return {"kind": "slurm", "workers": workers} | keys


def queue(network, folder):
    """The state of each job that was submitted from below `folder`."""
    listing = network["head"].run("squeue", "--noheader", "--states=PD,R", "--format=%T %Z").stdout
    return sorted(line.split()[0] for line in listing.splitlines() if str(folder) in line)


@pytest.fixture(scope="module")
def network():
    require(slurm_cluster.obstacle())
    with slurm_cluster.started() as started:
        share_kernels(started)
        yield started


@pytest.fixture(scope="module", autouse=True)
def short_of_time(network, tmp_path_factory):
    """A sweep that runs into its walltimes while the other tests run. The last test looks at it."""
    # Slurm obeys the later of two limits, and a profile cannot ask for less than five minutes.
    settings = profile({"directives": ["--time=2"]}, driver={"walltime": "00:05:00"})
    return SubmittedSweep(network, tmp_path_factory.mktemp("walltime"), settings)


def test_a_sweep_outlives_a_dead_node_a_cut_network_and_a_full_disk(network, tmp_path):
    settings = profile({"count": 2, "queue": "risky"})
    sweep = SubmittedSweep(network, tmp_path, settings, store=network.disk / "job.zarr")
    sweep.wait_for(lambda: sweep.log("workers").count("Registered to") == 2, "two workers")
    assert set(re.findall(r"Registered to: +tls://(.*):", sweep.log("workers"))) == {network["node1"].address}
    sweep.wait_for_progress()

    def both_are_down():
        return sum("down" in state for state in slurm_cluster.node_states(network).values()) == 2

    with network["node3"].cut_off():
        network["node2"].power_off()
        sweep.wait_for(both_are_down, "Slurm missed the nodes")
        assert len(queue(network, tmp_path)) <= 3
    # Only the node that has come back can do the rest.
    sweep.wait_for(lambda: sweep.log("workers").count("Registered to") > 2, "a worker returned")
    sweep.wait_for_progress()

    filler = network.outside(network.disk / "filler")
    with suppress(OSError), filler.open("wb", buffering=0) as file:
        while True:
            file.write(bytes(2**20))
    sweep.speed_up()
    sweep.wait_for(lambda: "No space left" in sweep.log("workers"), "a write failed")
    filler.unlink()

    sweep.assert_ends_as_a_local_run()
    assert len(sweep.drivers()) == 1
    wait_until(lambda: not queue(network, tmp_path), "an empty queue")


def test_status_shows_the_queue_and_cancel_empties_it(network, tmp_path):
    # The node has room for only one of these jobs.
    sweep = SubmittedSweep(network, tmp_path, profile({"count": 3, "memory": "32GB"}))
    assert f"Cancel: clusterbvar cancel {sweep.store}" in sweep.announcement
    sweep.wait_for_progress()
    (driver,) = sweep.drivers()
    status = sweep.command("status")
    assert f"Queue: driver {driver} running; workers: " in status
    assert "1 running" in status and "waiting (PENDING" in status
    assert f"Logs:  {sweep.logs}" in status and "Run the job again" not in status

    assert f"Cancelled {driver}" in sweep.command("cancel")
    assert queue(network, tmp_path) == []
    assert sweep.drivers() == [driver]
    assert "Queue: the run has ended" in sweep.command("status")


def doctor(network, folder, settings, *arguments):
    file = write_toml(folder / "profile.toml", settings | {"logs": "logs"})
    done = clusterbvar(network, "doctor", f"--cluster={file}", *arguments, check=False)
    assert queue(network, folder) == []
    return done.returncode, " ".join(done.stdout.split())


def test_doctor_passes_a_sound_profile(network, tmp_path):
    status, report = doctor(network, tmp_path, profile(), f"--store={tmp_path}/new/us.zarr", "--wait=300")
    assert status == 0, report
    checks = ["Submission", "Connection", "Versions", "Store", "Kernel", "Nested"]
    assert re.findall(r"\bok (\w+)", report) == checks
    assert sorted(file.name for file in tmp_path.iterdir()) == ["logs", "profile.toml"]


def test_doctor_finds_what_a_node_lacks(network, tmp_path):
    local_disk = network["head"].environment["NUMBA_CACHE_DIR"]
    settings = profile(setup="export NUMBA_CACHE_DIR=/proc/kernels XDG_CACHE_HOME=/proc/cache PATH=/nowhere")
    status, report = doctor(network, tmp_path, settings, f"--store={local_disk}/us.zarr", "--wait=300")
    assert status == 1
    assert "FAILED Store node1 does not see the files" in report
    assert "FAILED Kernel cache node1 cannot write to /proc/kernels" in report
    assert "`sbatch` is not on the PATH" in report


def test_doctor_names_the_key_when_a_worker_cannot_connect(network, tmp_path):
    status, report = doctor(network, tmp_path, profile(interface="lo"), "--wait=20")
    assert status == 1
    assert "FAILED Connection" in report and "Set the profile's `interface`" in report
    assert f"eth0 ({network['head'].address})" in report


def test_a_sweep_outlives_the_walltimes_of_its_workers_and_its_driver(network, short_of_time):
    sweep = short_of_time
    sweep.wait_for(lambda: "DUE TO TIME LIMIT" in sweep.log("workers"), "a worker's walltime")
    sweep.wait_for(lambda: len(sweep.drivers()) > 1, "the driver's walltime")
    sweep.speed_up()
    sweep.assert_ends_as_a_local_run()
    assert re.search(r"Worker job \d+ has ended", sweep.log())
    assert f"Job {sweep.drivers()[1]} goes on from here" in sweep.log()
    wait_until(lambda: not queue(network, sweep.logs), "an empty queue")
