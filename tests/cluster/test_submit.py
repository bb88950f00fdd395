"""The `submit` command, with stand-ins for the cluster."""

import sys
import tomllib

import pytest

from clusterbvar.sweep.job import Job
from clusterbvar.sweep.study import Study
from tests.cluster.pods import Kubectl
from tests.cluster.sweeps import JOB, invoke, write_job
from tests.cluster.tools import AWKWARD, DEPLOY, free_ports, stand_in, write_toml
from tests.helpers import var_frame


@pytest.mark.parametrize(
    ("kind", "expected"),
    [("slurm", "#SBATCH -t 12:00:00"), ("pbs", "#PBS -N"), ("kubernetes", "kind: DaskCluster")],
)
def test_a_dry_run_writes_and_calls_nothing(kind, expected, commands, tmp_path):
    job = write_job(tmp_path)
    before = sorted(tmp_path.rglob("*"))
    done = invoke("submit", job, "--cluster", DEPLOY / f"{kind}.toml", "--store=/store/us.zarr", "--dry-run")
    assert (done.exit_code, done.stderr) == (0, "")  # any call to the cluster would fail
    assert expected in done.stdout
    assert sorted(tmp_path.rglob("*")) == before


def test_a_dry_run_downloads_nothing(commands, tmp_path):
    url = f"http://127.0.0.1:{free_ports(1)[0]}/us.csv"
    done = invoke(
        "submit", write_job(tmp_path), "--cluster", DEPLOY / "slurm.toml", "--data", url, "--dry-run"
    )
    assert done.exit_code == 0
    assert "neither checked nor shown" in done.stderr


def test_job_and_data_are_frozen_at_submission(commands, tmp_path):
    stand_in(commands, "sbatch", "echo Submitted batch job 42")
    job = write_job(tmp_path / AWKWARD, AWKWARD)
    var_frame(seed=5).to_csv("other.csv")
    done = invoke(
        "submit", job, "--cluster", DEPLOY / "slurm.toml", "--data", "other.csv", "--store", "a b.zarr"
    )
    job.unlink()
    (tmp_path / "other.csv").unlink()

    (folder,) = (tmp_path / "clusterbvar-logs").iterdir()
    assert done.stdout.splitlines()[:2] == ["Submitted 42", f"Logs:   {folder}"]
    study = Study.from_job(Job.load(folder / "job.toml"))
    assert study.job.store == str(tmp_path / "a b.zarr")
    assert study.panel.frame.equals(var_frame(seed=5))
    assert folder.stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(
    ("kind", "changes", "message"),
    [
        ("slurm", {"data": {"path": "nowhere.csv"}}, "nowhere.csv"),
        ("slurm", {"store": "series.csv"}, "series.csv"),
        ("kubernetes", {}, "The pods cannot reach the store"),
        ("kubernetes", {"store": "/store/us.zarr", "data": {"path": "nowhere.csv"}}, "nowhere.csv"),
    ],
)
def test_a_bad_job_is_refused_before_the_cluster_hears_of_it(kind, changes, message, commands, tmp_path):
    job = write_toml(write_job(tmp_path), JOB | {"data": {"path": "series.csv"}} | changes)
    done = invoke("submit", job, "--cluster", DEPLOY / f"{kind}.toml")
    assert done.exit_code == 2
    assert message in done.stderr and "unexpected call" not in done.stderr
    assert not (tmp_path / "clusterbvar-logs").exists()


def test_a_store_on_s3_is_left_to_the_pods(commands, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "obstore", None)
    monkeypatch.setitem(sys.modules, "obstore.store", None)
    kubectl = Kubectl(commands)
    done = invoke("submit", write_job(tmp_path), "--cluster", DEPLOY / "kubernetes.toml", "--store=s3://b/us")
    assert done.exit_code == 0
    assert tomllib.loads(kubectl.created()[4]["data"]["job.toml"])["store"] == "s3://b/us"
