"""What a store says of its job, and whether another job may go on in it."""

import hashlib
import platform
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from clusterbvar import __version__
from clusterbvar.data import Panel
from clusterbvar.data.fetch import public_name
from clusterbvar.errors import InputError
from clusterbvar.store import FORMAT_VERSION, Store
from clusterbvar.store.arrays import Layout
from clusterbvar.store.ledger import ROOT
from clusterbvar.sweep.job import Job
from clusterbvar.sweep.paging import Paging
from clusterbvar.sweep.study import Study, simulated_panel

LIBRARIES = ("numpy", "scipy", "numba", "pandas", "xarray", "zarr", "distributed")
CURE = "Give a new store (--store), or replace this one with `run --overwrite`."


def build_record(study: Study, pagings: Mapping[str, Paging], before: Store | None) -> dict[str, Any]:
    """The root's attributes."""
    frame, job = study.panel.frame, study.job
    given = {key: value for key, value in job.given().items() if key not in ("store", "data")}
    models = {
        name: {
            **study.estimator(name).attributes,
            "kind": member.model.kind,
            "base_name": member.base_name,
            "swept": member.swept,
            "settings": member.resolved(),
            "last_origin": str(frame.index[-1]),
        }
        for name, member in study.members.items()
    }
    resolved = job.model_dump(mode="json", exclude={"store"})
    versions = {"clusterbvar": __version__, "python": platform.python_version()}
    versions |= {library: version(library) for library in LIBRARIES}
    earlier = [*before.attributes["earlier_versions"], before.attributes["versions"]] if before else []
    return {
        "format_version": FORMAT_VERSION,
        "versions": versions,
        "earlier_versions": [used for used in earlier if used != versions],
        "job": resolved | {"data": _without_secrets(resolved["data"])},
        "job_as_given": given,
        "frequency": frame.index.freqstr,
        "sample": {
            "first": str(frame.index[0]),
            "rows": len(frame),
            "digests": {name: _digest(frame[name]) for name in frame.columns},
            "exogenous": list(study.panel.future.columns),
            "future_rows": len(study.panel.future) if study.panel.future.size else 0,
        },
        "series": {name: info._asdict() for name, info in study.panel.series.items()},
        "models": models,
        "work": {name: paging.record() for name, paging in pagings.items()},
    }


def root_layout(study: Study, record: Mapping[str, Any]) -> Layout:
    layout = Layout(groups={"": record}, constants={ROOT: ((), np.array(FORMAT_VERSION))})
    if not study.job.simulate:
        frame, future = study.panel.frame, study.panel.future
        layout.constants["data/values"] = (("date", "series"), frame.to_numpy())
        untransformed = study.panel.untransformed
        layout.constants["data/untransformed"] = (("source_date", "series"), untransformed.to_numpy())
        if future.size:
            layout.constants["data/future"] = (("future_date", "exogenous"), future.to_numpy())
        axes = {
            "date": frame.index,
            "source_date": untransformed.index,
            "series": frame.columns,
            "future_date": future.index,
            "exogenous": future.columns,
        }
        layout.label("data", {dim: [str(label) for label in labels] for dim, labels in axes.items()})
    return layout


def stored_study(store: Store) -> Study:
    """The study that a store holds. Workers get it this way, so a task carries only an address."""
    job = Job.parse(store.attributes["job_as_given"])
    if job.simulate:
        return Study(job, simulated_panel(job))
    data, frequency = store.dataset("data"), store.attributes["frequency"]

    def table(name: str) -> pd.DataFrame:
        dates, columns = (data[dim].to_numpy().tolist() for dim in data[name].dims)
        return pd.DataFrame(
            data[name].to_numpy(), pd.PeriodIndex(dates, freq=frequency, name="date"), columns
        )

    frame, exogenous = table("values"), store.attributes["sample"]["exogenous"]
    future = table("future") if store.attributes["sample"]["future_rows"] else frame[exogenous].iloc[:0]
    return Study(job, Panel(frame, future, []))


def refuse_other_job(study: Study, store: Store) -> None:
    """A job may add models, dates and replications to a store. Any other change is another job."""
    for difference in _job_differences(study, store):
        raise InputError(f"{store.url} holds another job: {difference}. {CURE}")
    if not study.job.simulate:
        for difference in _data_differences(study.panel.frame, store):
            raise InputError(f"{store.url} holds results for other data: {difference}. {CURE}")


def _job_differences(study: Study, store: Store) -> Iterator[str]:
    # Parsed afresh, so that a key which a later release adds has its default on both sides.
    old, new = Job.parse(store.attributes["job_as_given"], f"The job in {store.url}: "), study.job
    yield from _changes("seed", old.seed, new.seed)
    if old.simulate and new.simulate:
        before, after = (job.model_dump(exclude={"replications"}) for job in (old.simulate, new.simulate))
        yield from _changes("simulate", before, after)
        if new.simulate.replications < old.simulate.replications:
            yield f"it has {old.simulate.replications} replications, and a store can only gain more"
    elif old.simulate or new.simulate:
        yield "one simulates its data and the other does not"
    for name, member in old.members().items():
        if name not in study.members:
            yield f"it has a model '{name}', which this job lacks"
        else:
            # The stored settings show a default that has changed since.
            was = _laid_over(member.resolved(), store.models[name]["settings"])
            yield from _changes(f"models.{name}", was, study.members[name].resolved())
            series = list(study.estimator(name).series)
            yield from _changes(f"the series of '{name}'", store.attributes["work"][name]["series"], series)


def _laid_over(under: Any, over: Any) -> Any:
    if isinstance(under, dict) and isinstance(over, dict):
        return under | {key: _laid_over(under.get(key), value) for key, value in over.items()}
    return over


def _changes(key: str, old: Any, new: Any) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for inner in old | new:
            yield from _changes(f"{key}.{inner}", old.get(inner), new.get(inner))
    elif old != new:
        before, now = ("not set" if value is None else value for value in (old, new))
        yield f"{key} is {before} there and {now} here"


def _data_differences(frame: pd.DataFrame, store: Store) -> Iterator[str]:
    sample = store.attributes["sample"]
    rows = sample["rows"]
    if str(frame.index[0]) != sample["first"]:
        yield f"it starts in {sample['first']}, and this data in {frame.index[0]}"
    if len(frame) < rows:
        yield f"it runs to {frame.index[0] + rows - 1}, and this data only to {frame.index[-1]}"
    for name, digest in sample["digests"].items():
        if name in frame.columns and _digest(frame[name].iloc[:rows]) != digest:
            yield f"the series '{name}' has been revised{_first_revision(frame[name].iloc[:rows], store)}"


def _first_revision(series: pd.Series, store: Store) -> str:
    with suppress(KeyError, IndexError, ValueError):  # the stored copy may be damaged
        old = store.data().sel(series=series.name).to_numpy()
        row = np.flatnonzero(old != series.to_numpy())[0]
        return f", first in {series.index[row]} from {float(old[row])!r} to {float(series.iloc[row])!r}"
    return ""


def _digest(series: pd.Series) -> str:
    # Adding zero turns -0.0 into 0.0.
    return hashlib.sha256((series.to_numpy("<f8") + 0.0).tobytes()).hexdigest()[:16]


def _without_secrets(value: Any) -> Any:
    """A URL may carry a password or a key; only its host and path are kept."""
    if isinstance(value, dict):
        return {key: _without_secrets(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_secrets(item) for item in value]
    return public_name(value) if isinstance(value, str) else value
