"""Real processes die under a run."""

import os
import signal
import subprocess
import sys
import threading

import psutil
import pytest
from distributed import WorkerPlugin

import clusterbvar as cb
from clusterbvar.cluster import connect
from clusterbvar.errors import RunError
from clusterbvar.store.files import Files
from clusterbvar.store.ledger import Ledger, step_key
from clusterbvar.sweep import dispatch, tasks
from clusterbvar.sweep.driver import sweep
from clusterbvar.sweep.study import Study
from clusterbvar.sweep.tasks import Compute
from tests.helpers import COMMAND, command, var_frame
from tests.sweep.tools import assert_identical, contents, run_here, wait_until, watching

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

DDS_JOB = """
[data]
path = "data.csv"
[models.dds]
kind = "dds"
targets = ["a"]
"""


def run_in_process(job, store):
    with watching() as performed:
        sweep(Study.from_job(cb.Job.load(job)), Files(store))
    return performed


@pytest.fixture(scope="module")
def dds(tmp_path_factory):
    """A job of many blocks, and its undisturbed results."""
    folder = tmp_path_factory.mktemp("dds")
    var_frame(300, 10).to_csv(folder / "data.csv")
    (folder / "job.toml").write_text(DDS_JOB)
    performed = run_in_process(folder / "job.toml", folder / "undisturbed")
    assert len(performed) > 8
    return folder / "job.toml", contents(folder / "undisturbed")


def start_until_a_block_is_saved(job, store):
    arguments = [*COMMAND, "run", str(job), "--store", str(store), "--workers", "2"]
    driver = subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    wait_until(lambda: driver.poll() is not None or (store.exists() and Ledger(Files(store)).steps()))
    assert driver.poll() is None, driver.communicate()
    return driver, [
        child for child in psutil.Process(driver.pid).children() if "spawn_main" in str(child.cmdline())
    ]


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGTERM])
def test_after_the_driver_is_killed_a_second_run_redoes_no_saved_block(dds, tmp_path, stop):
    job, undisturbed = dds
    driver, workers = start_until_a_block_is_saved(job, tmp_path)
    driver.send_signal(signal.SIGSTOP)
    with pytest.raises(cb.InputError, match="in use by another run"):
        run_in_process(job, tmp_path)
    driver.send_signal(stop)
    driver.send_signal(signal.SIGCONT)
    _, messages = driver.communicate(timeout=120)
    assert driver.returncode == (130 if stop == signal.SIGTERM else -stop) and "Traceback" not in messages
    wait_until(lambda: all(not w.is_running() or w.status() == psutil.STATUS_ZOMBIE for w in workers))

    saved, entry = set(Ledger(Files(tmp_path)).steps()), cb.open(tmp_path).store.attributes["work"]["dds"]
    steps = [work.step for work in run_in_process(job, tmp_path) if isinstance(work, Compute)]
    assert saved and steps
    assert not saved & {step_key(entry["id"], entry["epoch"], 0, 299, step) for step in steps}
    assert_identical(tmp_path, undisturbed)


def test_a_run_outlives_a_killed_worker(dds, tmp_path):
    job, undisturbed = dds
    driver, workers = start_until_a_block_is_saved(job, tmp_path)
    workers[0].kill()
    _, messages = driver.communicate(timeout=300)
    assert driver.returncode == 0, messages
    assert_identical(tmp_path, undisturbed)


KILL_WHILE_WRITING = """
import os, pathlib, signal, sys
from tests.helpers import var_frame
from tests.sweep.tools import run_here

def dying(replace):
    def instead(written, target):
        if sys.argv[2] in str(target):
            os.truncate(written, 10)
            os.kill(os.getpid(), signal.SIGKILL)
        return replace(written, target)
    return instead

pathlib.Path.replace = dying(pathlib.Path.replace)
run_here(sys.argv[1], var_frame(), {"m": {"kind": "ols"}}, forecast={"first_origin": "2000Q1"})
"""


@pytest.mark.parametrize(
    "file",
    [
        "m/forecast/sd/c.1",
        *(
            pytest.param(file, marks=pytest.mark.slow)
            for file in ("m/summary/zarr.json", "/marks/", "/parts/")
        ),
    ],
)
def test_a_kill_in_the_middle_of_a_write_loses_nothing(tmp_path, file, pytestconfig):
    killed = subprocess.run(
        [sys.executable, "-c", KILL_WHILE_WRITING, tmp_path / "a", file], cwd=pytestconfig.rootpath
    )
    assert killed.returncode == -signal.SIGKILL and list(tmp_path.rglob("*.partial"))
    for store in "ab":
        run_here(tmp_path / store, var_frame(), {"m": {"kind": "ols"}}, forecast={"first_origin": "2000Q1"})
    assert not list(tmp_path.rglob("*.partial"))
    assert_identical(tmp_path / "a", tmp_path / "b")


@pytest.fixture
def own_client():
    with connect(workers=1) as client:
        yield client


def test_a_task_that_keeps_killing_workers_is_reported_and_the_rest_finish(own_client, tmp_path, monkeypatch):
    class Poison(WorkerPlugin):
        def setup(self, worker):
            from clusterbvar.models.benchmarks.ols import OLSEstimator

            def deadly(estimator, origin, *rest, run=OLSEstimator.run):
                if origin == 77:
                    os.kill(os.getpid(), signal.SIGKILL)
                return run(estimator, origin, *rest)

            OLSEstimator.run = deadly

    monkeypatch.setattr(tasks, "TASK_SECONDS", (0, 0))
    own_client.cluster.scheduler.allowed_failures = 1
    own_client.register_plugin(Poison())
    job = cb.Job(store=tmp_path, models={"m": cb.OLS()}, forecast={"first_origin": "2008Q3"})
    store = cb.run(job, data=var_frame(), client=own_client).store
    (failure,) = store.failures()
    assert failure.origin == "2009Q2" and "Every worker that ran this task died" in failure.cause
    assert store.progress()[0][1:4] == (6, 5, 1)


def test_the_loss_of_workers_or_scheduler_ends_the_run(own_client, tmp_path, monkeypatch):
    job = cb.Job(store=tmp_path, models={"m": cb.OLS()})
    own_client.cluster.scale(0)
    wait_until(lambda: not own_client.nthreads())
    with monkeypatch.context() as patch, pytest.raises(RunError, match="did not restart"):
        patch.setattr(dispatch, "LOCAL_PATIENCE_SECONDS", 0)
        cb.run(job, data=var_frame(), client=own_client)
    threading.Timer(3, own_client.close).start()
    with pytest.raises(RunError, match="scheduler was lost"):
        cb.run(job, data=var_frame(), client=own_client)
    assert cb.open(tmp_path).store.failures() == []


def test_a_running_scheduler_takes_the_job_and_a_failed_fit_exits_with_1(client, tmp_path):
    (tmp_path / "job.toml").write_text(
        "[simulate]\nreplications = 12\nobservations = 80\ncoefficients = [[0.9]]\ndrift = 0.002\n"
        '[models.m]\nkind = "ols"\n'
    )
    done = command("run", tmp_path / "job.toml", "--scheduler", client.scheduler.address)
    assert done.returncode == 1 and "explod" in done.stderr and "Traceback" not in done.stderr
    row = cb.open(tmp_path / "job.zarr").store.progress()[0]
    assert row.done > 0 and row.done + row.failed == 12
