"""Worker jobs on a real Slurm."""

import os
import shutil
import signal
import sys
from pathlib import Path

import pytest
from distributed import Client, Security

import clusterbvar
from clusterbvar.cluster import connect
from clusterbvar.errors import InputError
from tests.cluster.sweeps import invoke
from tests.cluster.tools import (
    AWKWARD,
    batch_profile,
    free_ports,
    http_status,
    running,
    stand_in,
    wait_until,
    write_toml,
)

pytestmark = pytest.mark.slow

SCRIPT = """
import time
from clusterbvar.cluster import connect

with connect(profile="profile.toml"):
    print("ready", flush=True)
    time.sleep(600)
"""


@pytest.mark.parametrize(("kind", "cores"), [("slurm", 2), ("pbs", 1)])
def test_workers_are_guarded_replaced_and_cancelled(kind, cores, slurm, tmp_path):
    """PBS is played by Slurm's own qsub, qstat and qdel."""
    logs = tmp_path / AWKWARD
    content = batch_profile({"cores": cores}, kind=kind, logs=str(logs), setup="export OMP_NUM_THREADS=8")
    with connect(profile=write_toml(tmp_path / "profile.toml", content)) as client:

        def jobs_of_workers():
            return list(client.run(os.getenv, "SLURM_JOB_ID", on_error="ignore").values())

        client.wait_for_workers(cores, timeout=300)
        (first,) = slurm.jobs()
        assert jobs_of_workers() == [first] * cores
        assert set(client.nthreads().values()) == {1}
        assert client.submit(os.getenv, "OMP_NUM_THREADS").result() == "1"
        assert all(address.startswith("tls://127.0.0.1:") for address in client.nthreads())
        assert http_status(client.cluster.scheduler.http_server.port, "/json/identity.json") == 404
        with pytest.raises(OSError):
            Client(client.scheduler.address, security=Security.temporary(), timeout=1)
        (key,) = logs.glob("*/tls.key")
        assert key.stat().st_mode & 0o077 == 0
        assert [file for file in key.parent.iterdir() if "PRIVATE KEY" in file.read_text()] == [key]

        slurm.cancel(first)
        (second,) = wait_until(lambda: set(slurm.jobs()) - {first}, "another job")
        wait_until(lambda: first not in slurm.jobs(), "the first job to end")
        client.wait_for_workers(cores, timeout=300)
        assert jobs_of_workers() == [second] * cores
    assert not slurm.jobs(states="PENDING,RUNNING")
    assert not key.exists()
    assert not list(tmp_path.rglob("ran"))


def test_workers_that_never_start_point_to_their_logs(slurm, tmp_path):
    profile = write_toml(tmp_path / "profile.toml", batch_profile(python="/no/such/python"))
    with pytest.raises(InputError, match="3 worker jobs in a row ended") as refusal, connect(profile=profile):
        pass
    (folder,) = (tmp_path / "clusterbvar-logs").iterdir()
    assert str(folder) in str(refusal.value)
    assert ["/no/such/python" in log.read_text() for log in folder.glob("*.err")] == [True] * 3
    assert not slurm.jobs(states="PENDING,RUNNING")


def test_a_banner_and_a_lost_answer_leave_no_job_too_many(slurm, tmp_path, monkeypatch):
    """The fourth call queues its job, but reports an error, as a busy Slurm does."""
    script = f"""
        echo Welcome to Stampede3; echo >> {tmp_path}/calls
        [ $(wc -l < {tmp_path}/calls) != 4 ] || {{ {shutil.which("sbatch")} "$@" > /dev/null; exit 1; }}
        exec {shutil.which("sbatch")} "$@"
    """
    stand_in(tmp_path, "sbatch", script)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    # The node has room for only one of these jobs.
    profile = write_toml(tmp_path / "profile.toml", batch_profile({"count": 8, "memory": "9GB"}))
    with connect(profile=profile):
        wait_until(lambda: (tmp_path / "calls").read_text() == "\n" * 9, "nine calls")
        wait_until(lambda: len(slurm.jobs()) == 8, "eight jobs")
    assert (tmp_path / "calls").read_text() == "\n" * 9
    assert not slurm.jobs(states="PENDING,RUNNING")


def test_a_refusal_is_given_in_slurms_words(slurm, tmp_path):
    profile = write_toml(tmp_path / "profile.toml", batch_profile({"queue": "nowhere"}))
    with pytest.raises(InputError, match=r"`sbatch` failed: .*invalid partition"), connect(profile=profile):
        pass


def test_ctrl_c_cancels_jobs_that_still_wait(slurm, tmp_path):
    write_toml(tmp_path / "profile.toml", batch_profile({"count": 3, "directives": ["--hold"]}))

    def as_in_a_terminal():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with running([sys.executable, "-c", SCRIPT], tmp_path / "log", preexec_fn=as_in_a_terminal) as driver:
        wait_until(lambda: len(slurm.jobs()) == 3, "three jobs")
        os.killpg(driver.pid, signal.SIGINT)
        driver.wait(120)
    assert "KeyboardInterrupt" in (tmp_path / "log").read_text()  # not a silent exit with status 0
    assert not slurm.jobs()


def test_worker_jobs_end_by_themselves_when_the_driver_is_killed(slurm, tmp_path):
    (port,) = free_ports(1)
    write_toml(tmp_path / "profile.toml", batch_profile(dashboard=port))
    with running([sys.executable, "-c", SCRIPT], tmp_path / "log") as driver:
        wait_until(lambda: "ready" in (tmp_path / "log").read_text(), "a worker")
        assert http_status(port, "/json/identity.json") == 200  # as this profile asks
        (job,) = slurm.jobs()
        driver.kill()
        wait_until(lambda: job not in slurm.jobs(), "the worker job to end")


def test_doctor_stops_at_a_worker_with_another_version(slurm, tmp_path):
    other = shutil.copytree(Path(clusterbvar.__file__).parent, tmp_path / "other/clusterbvar")
    with (other / "__init__.py").open("a") as file:
        file.write('__version__ = "0.0.9"\n')
    profile = write_toml(tmp_path / "profile.toml", batch_profile(setup=f"export PYTHONPATH={other.parent}"))
    done = invoke("doctor", "--cluster", profile, "--wait=300")
    report = " ".join(done.stdout.split())
    assert done.exit_code == 1
    assert "FAILED Versions" in report and "has clusterbvar 0.0.9" in report and "Store" not in report
    assert not slurm.jobs(states="PENDING,RUNNING")
