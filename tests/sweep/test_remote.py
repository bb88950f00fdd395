import subprocess
import sys

import cloudpickle
import dask
import pytest
from dask.utils import key_split

import clusterbvar as cb
from clusterbvar.cluster import connect
from clusterbvar.sweep import dispatch, tasks

PROCESS = {"replications": 30, "observations": 30, "coefficients": [[0.5]]}


def run_many_tasks(client, store, monkeypatch):
    monkeypatch.setattr(tasks, "TASK_SECONDS", (0, 0))
    monkeypatch.setattr(dispatch, "TASKS_BETWEEN_TIDYING", 10)
    return cb.run(cb.Job(store=store, simulate=PROCESS, models={"ols": cb.OLS()}), client=client)


def test_the_scheduler_does_not_remember_every_task(client, tmp_path, monkeypatch):
    spans = client.cluster.scheduler.extensions["spans"].spans.values()

    def notes():
        return sum(len(span.metadata["collections"]) for span in spans if span.metadata)

    before = notes()
    run_many_tasks(client, tmp_path, monkeypatch)
    assert notes() - before < 20 and key_split.cache_info().currsize < 40


@pytest.mark.slow
def test_a_scheduler_that_forbids_tidying_still_finishes(tmp_path, monkeypatch):
    forbidden = {"distributed.scheduler.blocked-handlers": ["run_function"]}
    with dask.config.set(forbidden), connect(workers=1) as client:
        assert run_many_tasks(client, tmp_path, monkeypatch).store.progress()[0].done == 30


def test_no_function_travels_as_bytecode(client, tmp_path, monkeypatch):
    by_value, dumps = [], cloudpickle.dumps
    monkeypatch.setattr(cloudpickle, "dumps", lambda x, **options: by_value.append(x) or dumps(x, **options))
    run_many_tasks(client, tmp_path, monkeypatch)
    assert by_value == []
    client.run(lambda: None)
    assert by_value


def test_a_scheduler_reads_a_task_without_loading_the_models():
    script = "import sys, clusterbvar.sweep.remote; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
