"""Run jobs into stores on disk, and look at what a run did."""

import time
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
import xarray as xr

import clusterbvar as cb
from clusterbvar.store.files import Files
from clusterbvar.sweep.driver import sweep
from clusterbvar.sweep.study import Study
from clusterbvar.sweep.tasks import Compute
from clusterbvar.sweep.worker import TaskRunner

SHORT = {"draws": 40, "burn": 10, "chains": 2}
EVERY_KIND = {
    "ar": {"kind": "ar", "lags": 2, "skip": "1995"},
    "ols": {"kind": "ols", "lags": 2},
    "random_walk": {"kind": "random_walk"},
    "system": {"kind": "dds", "targets": ["a"], "lags": 2, "training": 30},
    "shared": {"kind": "dds", "targets": ["a"], "lags": 2, "training": 30, "engine": "shared"},
    "minnesota": {"kind": "var", "lags": 2, "prior": {"kind": "minnesota"}, "selection": {}},
    "steady": {"kind": "var", "prior": {"kind": "shrink"}, "steady_state": {"mean": 2, "sd": 1}},
    "volatile": {"kind": "var", "volatility": {"outliers": True, "tails": True}},
    "hierarchical": {"kind": "var", "prior": "hierarchical"},
    "ssvs": {"kind": "ssvs", "forecast": {"method": "direct"}},
    "breaks": {"kind": "ssvs", "breaks": {"max_regimes": 3}},
    "tvp": {"kind": "tvp", "selection": {}},
}


def run_here(store, frame, models, mode="resume", replication=None, **job):
    """Run in this process, and return the performed that were carried out."""
    study = Study.from_job(cb.Job.parse({"models": models, "sampler": SHORT} | job), frame)
    with watching() as performed:
        sweep(study, Files(store), mode=mode, replication=replication)
    return performed


@contextmanager
def watching():
    performed, perform = [], TaskRunner.perform

    def noting(runner, work):
        performed.append(work)
        return perform(runner, work)

    with mock.patch.object(TaskRunner, "perform", noting):
        yield performed


@contextmanager
def interrupted_after(tasks):
    """Ctrl-C arrives once that many tasks are done."""
    left, perform = iter(range(tasks)), TaskRunner.perform

    def counting(runner, work):
        if next(left, None) is None:
            raise KeyboardInterrupt
        return perform(runner, work)

    with mock.patch.object(TaskRunner, "perform", counting):
        yield


def computed(performed):
    """The (model, replication, origin) of every fit that was finished."""
    last_steps = [work for work in performed if isinstance(work, Compute) and not work.step]
    return sorted((work.model, fit.replication, fit.origin) for work in last_steps for fit in work.fits)


def contents(store):
    """Every array of a store, labels included, by path."""
    tree = store if isinstance(store, xr.DataTree) else cb.open(store).tree
    return {
        f"{node.path}/{name}": variable.to_numpy()
        for node in tree.subtree
        for name, variable in node.variables.items()
    }


def assert_identical(first, second):
    first, second = (store if isinstance(store, dict) else contents(store) for store in (first, second))
    assert first.keys() == second.keys()
    assert any(path.endswith("/forecast/mean") and np.isfinite(first[path]).any() for path in first)
    for path, values in first.items():
        np.testing.assert_array_equal(values, second[path], err_msg=path)


def snapshot(store):
    return {path: path.read_bytes() for path in Path(store).rglob("*") if path.is_file()}


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result
