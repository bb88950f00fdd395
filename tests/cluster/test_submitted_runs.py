"""`status`, `cancel` and `doctor` in the cases that need no running cluster."""

import pytest

from clusterbvar.cluster.commands import QueueEntry, Submission
from clusterbvar.cluster.kubernetes import submission as kubernetes
from clusterbvar.cluster.profile import KubernetesProfile
from clusterbvar.cluster.submitted import remember
from tests.cluster.sweeps import invoke, write_job
from tests.cluster.tools import DEPLOY, batch_profile, kubernetes_profile, stand_in, write_toml


@pytest.fixture
def logs(commands, tmp_path):
    """The folder of a run whose driver, job 42, waits on the Slurm cluster `beta`."""
    (tmp_path / "queue").write_text("42|PENDING|Priority|/a\n99|RUNNING|None|/other\n")
    stand_in(commands, "sbatch", "echo '42;beta'")
    stand_in(commands, "squeue", f'[[ "$*" != *--clusters=beta* ]] || /bin/cat {tmp_path}/queue')
    stand_in(commands, "scancel", f'for id in "${{@:2}}"; do /bin/sed -i "/^$id|/d" {tmp_path}/queue; done')
    assert invoke("submit", write_job(tmp_path), "--cluster", DEPLOY / "slurm.toml").exit_code == 0
    return next((tmp_path / "clusterbvar-logs").iterdir())


def test_a_run_is_shown_and_cancelled_before_its_store_exists(logs, tmp_path):
    done = invoke("status", "job.zarr/")
    assert done.exit_code == 0
    assert "Queue: driver 42;beta waiting (PENDING, Priority)" in done.stdout
    assert f"Logs:  {logs}" in done.stdout
    assert invoke("status", "job.zarr", "--format=json").stdout == ""

    assert "Cancelled 42" in invoke("cancel", tmp_path / "job.zarr").stdout
    assert (tmp_path / "queue").read_text() == "99|RUNNING|None|/other\n"
    assert "Nothing to cancel" in invoke("cancel", "job.zarr").stdout
    done = invoke("status", "job.zarr")
    assert done.exit_code == 2 and str(logs) in done.stderr


def test_the_workers_of_a_driver_that_was_killed_are_cancelled(logs, tmp_path):
    (logs / "workers-1").mkdir()
    (logs / "workers-1/jobs.txt").write_text("43\n44\n")
    (tmp_path / "queue").write_text("43|PENDING|Priority|/a\n44|PENDING|Priority|/a\n")
    assert "Queue: workers: 2 waiting" in invoke("status", "job.zarr").stdout
    assert invoke("cancel", "job.zarr").exit_code == 0
    assert (tmp_path / "queue").read_text() == ""


def test_a_queue_that_cannot_be_read_is_not_called_empty(logs, commands):
    stand_in(commands, "squeue", "echo Unable to contact slurm controller >&2; exit 1")
    assert "Queue: unknown. `squeue` failed: Unable" in invoke("status", "job.zarr").stdout
    done = invoke("cancel", "job.zarr")
    assert (done.exit_code, done.stdout) == (2, "") and "Unable to contact" in done.stderr


def test_cancel_explains_a_store_without_a_run(commands):
    done = invoke("cancel", "other.zarr")
    assert done.exit_code == 2 and "submitted no run for the store other.zarr" in done.stderr


def test_a_run_goes_ahead_if_it_cannot_be_noted(logs, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "queue"))
    done = invoke("submit", "job.toml", "--cluster", DEPLOY / "slurm.toml")
    assert "Cancel: scancel --clusters=beta 42" in done.stdout and "will not find this run" in done.stderr


def test_one_path_on_two_volumes_is_not_taken_for_one_store(commands, monkeypatch):
    cancelled = []
    monkeypatch.setattr(kubernetes, "queue", lambda _, run: [QueueEntry("driver", run.id, "running")])
    monkeypatch.setattr(kubernetes, "cancel", lambda profile, _: cancelled.append(profile.namespace))

    def submit(namespace):
        profile = KubernetesProfile.parse(kubernetes_profile(namespace=namespace))
        remember(
            "/store/us.zarr", profile, Submission(namespace, "kubectl logs", f"kubectl delete {namespace}")
        )

    submit("one")
    assert "Queue: driver one running\nLogs:  kubectl logs" in invoke("status", "/store/us.zarr").stdout
    assert invoke("cancel", "/store/us.zarr").exit_code == 0
    submit("two")
    assert "kubectl delete one\n  kubectl delete two" in invoke("cancel", "/store/us.zarr").stderr
    assert cancelled == ["one"]


def test_doctor_gives_a_refusal_in_the_schedulers_words(commands, tmp_path):
    stand_in(commands, "sbatch", "echo Invalid account >&2; exit 1")
    done = invoke("doctor", "--cluster", write_toml(tmp_path / "profile.toml", batch_profile()))
    assert done.exit_code == 1
    assert done.stdout.startswith("FAILED  Submission    `sbatch` failed: Invalid account.")
