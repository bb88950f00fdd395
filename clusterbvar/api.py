"""The Python API: `fit`, `run` and `open`."""

import os
import warnings
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from clusterbvar.analysis.results import Results
from clusterbvar.errors import FitError, InputError
from clusterbvar.store import Store
from clusterbvar.store.files import Files

# Opening a store stays quick: the models and the sweep load only when something is to be run.
if TYPE_CHECKING:
    from distributed import Client

    from clusterbvar.data import Data
    from clusterbvar.models.base import Forecast, Model, Sampler
    from clusterbvar.sweep.changes import Mode
    from clusterbvar.sweep.job import Job
    from clusterbvar.sweep.study import Study

PathLike = str | os.PathLike[str]


def fit(
    data: Any,
    model: "Model | Mapping[str, Model]",
    *,
    seed: int = 0,
    forecast: "Forecast | Mapping[str, Any] | None" = None,
    sampler: "Sampler | Mapping[str, Any] | None" = None,
    data_settings: "Data | Mapping[str, Any] | None" = None,
) -> Results:
    """Fit models in this process, with no cluster and no files.

    Parameters
    ----------
    data
        A DataFrame or xarray object of dated series, or the path of a data file.
    model
        A model, which is named after its kind, or several by name.
    seed, forecast, sampler
        As in a job file. A job with the same names and settings gives the same numbers.
    data_settings
        The keys of a job's [data] table, such as `transform`, `start` or `missing`, to apply to `data`.

    Returns
    -------
    Results
        The fits, held in memory.

    Raises
    ------
    InputError
        If the data or the settings cannot be used. The message names the cause and the cure.

    Examples
    --------
    >>> import pandas as pd
    >>> import clusterbvar as cb
    >>> dates = pd.period_range("2020Q1", periods=6, freq="Q")
    >>> frame = pd.DataFrame({"rate": [1.0, 1.5, 1.0, 1.5, 2.0, 2.5]}, dates)
    >>> cb.fit(frame, cb.RandomWalk()).table("forecasts")[["date", "mean", "sd"]]
         date  mean   sd
    0  2021Q3   2.5  0.5
    """
    from clusterbvar.models.base import Model
    from clusterbvar.sweep.driver import sweep
    from clusterbvar.sweep.estimate import machine_memory, refuse_too_large
    from clusterbvar.sweep.job import Job
    from clusterbvar.sweep.study import Study

    if not isinstance(model, Model | Mapping):
        raise InputError('Give a model, such as cb.VAR(lags=2), or a dict of them: {"mine": cb.VAR(), ...}.')
    models = model if isinstance(model, Mapping) else {model.kind: model}
    shared = {"data": data_settings, "forecast": forecast or {}, "sampler": sampler or {}}
    job = Job.parse({"seed": seed, "models": models} | shared)
    study = Study.from_job(job.redirected(None, data)) if _is_path(data) else Study.from_job(job, data)
    refuse_too_large(study, machine_memory(), "this machine")
    _warn(study.notices)
    store = sweep(study, Files(None))
    if not any(row.done for row in store.progress()):
        raise FitError(store.failures()[0].cause)
    results = Results(store)
    _warn(results.warnings)
    return results


def run(
    job: "Job | PathLike",
    *,
    client: "Client | None" = None,
    workers: int | None = None,
    store: PathLike | None = None,
    data: Any = None,
    update: bool = False,
    overwrite: bool = False,
    allow_long: bool = False,
    replication: int | None = None,
    progress: bool = True,
) -> Results:
    """Run a job, or what its store still lacks. Fits that fail are recorded, and warned of.

    Parameters
    ----------
    job
        A job file or a `Job`.
    client
        Any Dask client whose workers reach the store. By default, a local cluster of `workers` processes.
    store, data
        Replace the job's store and data file. `data` may also be a DataFrame or xarray object.
    update
        Accept revised data, and keep the results so far as an earlier release.
    overwrite
        Discard what the store holds, and start afresh.
    allow_long
        Go on even if the local cluster would need more than a day.
    replication
        Run only this replication of a Monte Carlo study, counting from 1.
    progress
        Show progress on standard error.

    Returns
    -------
    Results
        The results in the store.

    Raises
    ------
    InputError
        If the job, its data or its store cannot be used. No work has then been started.

    Examples
    --------
    >>> import clusterbvar as cb
    >>> data = {"series": {"inflation": {"column": "cpi", "transform": "log_diff", "scale": 400}}}
    >>> job = cb.Job(store="us.zarr", data=data, models={"ar": cb.AR(lags=4)})
    >>> cb.run(job, workers=1, progress=False).models
    ['ar']
    >>> cb.open("us.zarr").table("forecasts")["date"].item()
    '2009Q4'
    """
    from clusterbvar.sweep.changes import run_mode
    from clusterbvar.sweep.driver import sweep
    from clusterbvar.sweep.job import Job

    if client is not None and workers is not None:
        raise InputError("Give a client or a number of workers, not both.")
    job = job.rooted(Path()) if isinstance(job, Job) else Job.load(job)
    path, source = (data, None) if _is_path(data) else (None, data)
    mode = run_mode(overwrite, update)
    study = check(job.redirected(store, path), source, mode=mode)
    _warn(study.notices)
    if client is None:
        connect = local_cluster(study, workers, mode, allow_long or bool(replication))
    else:
        connect = partial(nullcontext, client)
    files = Files(study.job.store)
    results = Results(sweep(study, files, connect, mode=mode, replication=replication, progress=progress))
    _warn(results.warnings)
    return results


def open(store: PathLike) -> Results:
    """Open a store, by path or ``s3://`` URL. Nothing is read until it is asked for.

    Parameters
    ----------
    store
        The store. A name such as ``us.zarr@1`` opens a release that an update has kept.

    Returns
    -------
    Results
        Its results. The example of `run` opens one.
    """
    return Results(Store.open(store))


def check(job: "Job", source: Any = None, *, mode: "Mode" = "resume") -> "Study":
    """Check a job against its data and its store, and change nothing."""
    from clusterbvar.sweep.prepare import existing_store
    from clusterbvar.sweep.study import Study

    if job.store is None:
        raise InputError('The job has no store. Give it one, such as store="results.zarr".')
    study = Study.from_job(job, source)
    existing_store(study, Files(job.store), mode)
    return study


def local_cluster(study: "Study", workers: int | None, mode: "Mode", allow_long: bool) -> Any:
    """Return what opens a cluster on this machine, unless the job is too large or too long for one."""
    from dask.system import CPU_COUNT

    from clusterbvar.cluster import connect
    from clusterbvar.sweep.estimate import local_workers, refuse_long_run
    from clusterbvar.sweep.prepare import existing_store

    workers = local_workers(study, workers)
    if not allow_long:
        store = existing_store(study, Files(study.job.store), mode)
        refuse_long_run(study, store, mode, min(max(workers, 1), CPU_COUNT))
    return partial(connect, workers=workers)


def _is_path(data: Any) -> bool:
    return isinstance(data, str | os.PathLike)


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, stacklevel=3)
