"""The record in a store's root attributes: its job, its data and the layout of its work."""

import hashlib
import platform
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from clusterbvar import __version__
from clusterbvar.core import variables
from clusterbvar.core.real_time import ARRAYS
from clusterbvar.data import Panel
from clusterbvar.data.fetch import public_name
from clusterbvar.store import FORMAT_VERSION, Store
from clusterbvar.store.arrays import Layout
from clusterbvar.store.ledger import ROOT
from clusterbvar.sweep.job import Job
from clusterbvar.sweep.paging import Paging
from clusterbvar.sweep.study import Study, simulated_panel
from clusterbvar.sweep.versions import code_fingerprint

LIBRARIES = ("numpy", "scipy", "numba", "pandas", "xarray", "zarr", "distributed")
# The driver creates the arrays of this many models before any work. Workers create the others in their turn.
MODELS_CREATED_FIRST = 32


def build_record(study: Study, pagings: Mapping[str, Paging], before: Store | None) -> dict[str, Any]:
    """Return the root's attributes for a run that follows the state `before`."""
    frame, job, real_time = study.panel.frame, study.job, study.panel.real_time
    given = {key: value for key, value in job.given().items() if key not in ("store", "data")}
    models = {
        name: {
            **study.estimator(name).attributes,
            "kind": member.model.kind,
            "base_name": member.base_name,
            "swept": member.swept,
            "settings": member.resolved(),
            "last_origin": study.dates[pagings[name].origins[-1]],
        }
        for name, member in study.members.items()
    }
    resolved = job.model_dump(mode="json", exclude={"store"})
    versions = {"clusterbvar": __version__, "python": platform.python_version()}
    versions |= {library: version(library) for library in LIBRARIES}
    earlier = [*before.attributes["earlier_versions"], before.attributes["versions"]] if before else []
    return {
        "format_version": FORMAT_VERSION,
        "release": before.release if before else 1,
        "code": code_fingerprint(),
        "versions": versions,
        "earlier_versions": [used for used in earlier if used != versions],
        "job": resolved | {"data": _without_secrets(resolved["data"])},
        "job_as_given": given,
        "frequency": frame.index.freqstr,
        "sample": {
            "first": str(frame.index[0]),
            "rows": len(frame),
            "digests": {name: digest(frame[name].to_numpy()) for name in frame.columns},
            "exogenous": list(study.panel.future.columns),
            "future_rows": len(study.panel.future) if study.panel.future.size else 0,
            "real_time": list(real_time.arrays()),
            "lead": {} if real_time.lead is None else dict(zip(frame, real_time.lead.tolist(), strict=True)),
        },
        "series": {name: info._asdict() for name, info in study.panel.series.items()},
        "models": models,
        "work": {
            name: paging.record() | {"deferred": number >= MODELS_CREATED_FIRST}
            for number, (name, paging) in enumerate(pagings.items())
        },
    }


def root_layout(study: Study, record: Mapping[str, Any]) -> Layout:
    layout = Layout(groups={"": record}, constants={ROOT: ((), np.array(FORMAT_VERSION))})
    if not study.job.simulate:
        frame, future = study.panel.frame, study.panel.future
        layout.constants[variables.values.key] = (variables.values.dims, frame.to_numpy())
        untransformed = study.panel.untransformed
        layout.constants["data/untransformed"] = (("source_date", "series"), untransformed.to_numpy())
        if future.size:
            layout.constants[variables.future.key] = (variables.future.dims, future.to_numpy())
        axes = {
            "date": frame.index,
            "source_date": untransformed.index,
            "series": frame.columns,
            "future_date": future.index,
            "exogenous": future.columns,
        }
        for name, values in study.panel.real_time.arrays().items():
            layout.constants[f"data/{name}"] = (ARRAYS[name], values)
            sizes = dict(zip(ARRAYS[name], values.shape, strict=True))
            for axis, first in (("edge_date", frame.index[-1] + 1), ("vintage_date", frame.index[0])):
                axes |= {axis: pd.period_range(first, periods=sizes[axis])} if axis in sizes else {}
        if (origins := study.panel.real_time.vintage_origin) is not None:
            axes |= {"vintage": frame.index[origins], "release": study.panel.real_time.release_day}
        layout.label("data", {dim: [str(label) for label in labels] for dim, labels in axes.items()})
        layout.add_times(frame.index.freqstr)
    return layout


def stored_study(store: Store) -> Study:
    """Return the study that a store holds. Workers get it this way, so a task carries only an address."""
    job = Job.parse(store.attributes["job_as_given"])
    if job.simulate:
        return Study(job, simulated_panel(job))
    data, frequency = store.dataset("data"), store.attributes["frequency"]

    def table(name: str) -> pd.DataFrame:
        dates, columns = (data[dim].to_numpy().tolist() for dim in data[name].dims)
        return pd.DataFrame(
            data[name].to_numpy(), pd.PeriodIndex(dates, freq=frequency, name="date"), columns
        )

    frame, exogenous = table(variables.values.name), store.attributes["sample"]["exogenous"]
    future = (
        table(variables.future.name)
        if store.attributes["sample"]["future_rows"]
        else frame[exogenous].iloc[:0]
    )
    return Study(job, Panel(frame, future, [], real_time=store.real_time))


def digest(values: np.ndarray) -> str:
    """Return a hash of one series, by which a revision is noticed."""
    # Adding zero turns -0.0 into 0.0.
    return hashlib.sha256((values.astype("<f8") + 0.0).tobytes()).hexdigest()[:16]


def _without_secrets(value: Any) -> Any:
    """A URL may carry a password or a key; only its host and path are kept."""
    if isinstance(value, dict):
        return {key: _without_secrets(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_secrets(item) for item in value]
    return public_name(value) if isinstance(value, str) else value
