"""A cluster whose software differs from the driver's is refused, with both versions named."""

import os
import subprocess
import sys
from contextlib import contextmanager
from unittest import mock

import distributed
import pytest
from distributed import LocalCluster

import clusterbvar as cb
from clusterbvar.sweep import dispatch, driver, versions
from tests.helpers import command, var_frame
from tests.sweep.tools import run_here, snapshot, wait_until

OLS = {"m": {"kind": "ols"}}
PYTHON = "{}.{}".format(*sys.version_info)


@contextmanager
def workers_have(client, module, name, value):
    def change(dask_worker):
        dask_worker.patch = mock.patch(f"{module}.{name}", value)
        dask_worker.patch.start()

    client.run(change)
    try:
        yield
    finally:
        client.run(lambda dask_worker: dask_worker.patch.stop())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("clusterbvar", "__version__", "0.0.1"), f"clusterbvar 0.0.1, .* has clusterbvar {cb.__version__}"),
        (("distributed", "__version__", "2020.1"), f"Dask 2020.1, .* has Dask {distributed.__version__}"),
        (("clusterbvar.sweep.versions", "code_fingerprint", str), "source fingerprint , .* fingerprint \\w+"),
    ],
)
def test_workers_of_another_version_are_refused_before_the_store_changes(client, tmp_path, change, message):
    run_here(tmp_path, var_frame(), OLS)
    before = snapshot(tmp_path)
    with workers_have(client, *change), pytest.raises(cb.InputError, match=f"The worker .* has .*{message}"):
        cb.run(cb.Job(store=tmp_path, models=OLS), data=var_frame(), client=client, overwrite=True)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("seen_by_the_driver", [True, False])
def test_a_worker_that_joins_late_computes_nothing(client, tmp_path, monkeypatch, seen_by_the_driver):
    monkeypatch.setattr(driver, "check_versions", lambda client: None)
    if not seen_by_the_driver:
        monkeypatch.setattr(dispatch, "check_workers", lambda client, addresses: set(addresses))
    with (
        workers_have(client, "clusterbvar", "__version__", "0.0.1"),
        pytest.raises(cb.InputError, match=r"0\.0\.1"),
    ):
        cb.run(cb.Job(store=tmp_path, models=OLS), data=var_frame(), client=client)
    assert cb.open(tmp_path).store.progress()[0][2:4] == (0, 0)


def test_a_scheduler_on_another_python_is_refused_before_any_pickle_is_sent(client, monkeypatch):
    scheduler = client.cluster.scheduler
    report = scheduler.versions()
    report["packages"]["python"] = "3.99.0.final.0"
    monkeypatch.setitem(scheduler.handlers, "versions", lambda packages=None: report)
    monkeypatch.setattr(client, "run_on_scheduler", pytest.fail)
    with pytest.raises(cb.InputError, match=f"The scheduler has Python 3.99, .* has Python {PYTHON}"):
        versions.check_versions(client)


def test_a_worker_without_the_package_is_named(client):
    name = versions.__name__
    client.run(lambda: sys.modules.update({name: None}))  # Python's own way to make an import fail
    try:
        with pytest.raises(cb.InputError, match=r"The worker .* has no clusterbvar"):
            versions.check_versions(client)
    finally:
        client.run(lambda: sys.modules.pop(name))


@pytest.mark.slow
def test_a_real_worker_on_another_python_gives_exit_2_and_survives(tmp_path):
    if not (python := os.environ.get("CLUSTERBVAR_OTHER_PYTHON")):
        pytest.skip("CLUSTERBVAR_OTHER_PYTHON does not name a Python of another version that has Dask")
    (tmp_path / "job.toml").write_text('[data]\n[models.m]\nkind = "ols"\n')
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        options = ["--no-nanny", "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
        arguments = [python, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, *options]
        with subprocess.Popen(arguments, stderr=subprocess.DEVNULL) as worker:
            try:
                wait_until(lambda: cluster.scheduler.workers)
                done = command("run", tmp_path / "job.toml", "--scheduler", cluster.scheduler_address)
                assert worker.poll() is None
            finally:
                worker.kill()
    assert done.returncode == 2 and f"the driver has Python {PYTHON}" in done.stderr
    assert not (tmp_path / "job.zarr").exists()
