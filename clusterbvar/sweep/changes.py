"""How a job differs from the store that it is run on: what is refused, and what must be computed again."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from clusterbvar.errors import InputError
from clusterbvar.store import Store
from clusterbvar.store.ledger import Ledger
from clusterbvar.sweep.job import Job
from clusterbvar.sweep.paging import GROWING_AXES, Paging, page_study, saved_origins
from clusterbvar.sweep.record import digest
from clusterbvar.sweep.study import Study, name_models
from clusterbvar.sweep.versions import code_fingerprint

Mode = Literal["resume", "update", "overwrite"]
"""What a run does with a store that exists: add to it, also accept revised data, or discard it."""

CURE = "Give a new store (--store), or replace this one with `run --overwrite`."


def run_mode(overwrite: bool, update: bool) -> Mode:
    if overwrite and update:
        raise InputError("--update keeps the earlier results, and --overwrite discards them. Give only one.")
    return "overwrite" if overwrite else "update" if update else "resume"


def refuse_other_job(study: Study, store: Store, mode: Mode) -> None:
    """A job may add models, dates and replications to a store, and an update may revise its data."""
    for difference in _job_differences(study, store):
        raise InputError(f"{store.url} holds another job: {difference}. {CURE}")
    if not study.job.simulate and mode != "update":
        for difference in _data_differences(study, store):
            raise InputError(
                f"{store.url} holds results for other data: {difference}. `run --update` takes the new "
                "data and keeps these results as an earlier release; `run --overwrite` discards them."
            )


def _job_differences(study: Study, store: Store) -> Iterator[str]:
    # Parsed afresh, so that a key which a later version adds has its default on both sides.
    old, new = Job.parse(store.attributes["job_as_given"], f"The job in {store.url}: "), study.job
    yield from _differences("seed", old.seed, new.seed)
    if old.simulate and new.simulate:
        before, after = (job.model_dump(exclude={"replications"}) for job in (old.simulate, new.simulate))
        yield from _differences("simulate", before, after)
        if new.simulate.replications < old.simulate.replications:
            yield f"it has {old.simulate.replications} replications, and a store can only gain more"
    elif old.simulate or new.simulate:
        yield "one simulates its data and the other does not"
    elif (was := store.attributes["frequency"]) != study.panel.frame.index.freqstr:
        yield f"the frequency of the data is {was} there and {study.panel.frame.index.freqstr} here"
    yield from _real_time_differences(study, store)
    for name, member in old.members().items():
        if name not in study.members:
            yield f"it has a model '{name}', which this job lacks"
            continue
        work, estimator, settings = store.attributes["work"][name], study.estimator(name), member.resolved()
        if work.get("revision", 0) == estimator.revision:
            # The stored settings show a default that has changed since, unless a revision announces it.
            settings = _with_stored_values(settings, store.attributes["models"][name]["settings"])
        yield from _differences(f"models.{name}", settings, study.members[name].resolved())
        yield from _differences(f"the series of '{name}'", work["series"], list(estimator.series))


def _real_time_differences(study: Study, store: Store) -> Iterator[str]:
    """Vintages and delays decide what every origin sees, so they are part of the job."""
    sample, real_time = store.attributes["sample"], study.panel.real_time
    if ("vintages" in sample.get("real_time", ())) != (real_time.vintages is not None):
        yield "one has vintages and the other does not"
    columns = study.panel.frame.columns
    leads = {} if real_time.lead is None else dict(zip(columns, real_time.lead.tolist(), strict=True))
    for name in columns.intersection(list(sample["digests"])):
        if (was := sample.get("lead", {}).get(name, 0)) != (now := leads.get(name, 0)):
            yield f"by data.delays, '{name}' runs past each origin by {was} there and by {now} here"


def _with_stored_values(settings: Any, stored: Any) -> Any:
    """Put the stored value at every key of `settings` that has one, at any depth of tables and lists."""
    if isinstance(settings, dict) and isinstance(stored, dict):
        return {key: _with_stored_values(value, stored.get(key, value)) for key, value in settings.items()}
    if isinstance(settings, list) and isinstance(stored, list) and len(settings) == len(stored):
        return list(map(_with_stored_values, settings, stored))
    return stored


def _differences(key: str, old: Any, new: Any) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for inner in old | new:
            yield from _differences(f"{key}.{inner}", old.get(inner), new.get(inner))
    elif old != new:
        before, now = ("not set" if value is None else value for value in (old, new))
        yield f"{key} is {before} there and {now} here"


def _data_differences(study: Study, store: Store) -> Iterator[str]:
    frame, sample = study.panel.frame, store.attributes["sample"]
    if str(frame.index[0]) != sample["first"]:
        yield f"it starts in {sample['first']}, and this data in {frame.index[0]}"
    if len(frame) < sample["rows"]:
        yield f"it runs to {frame.index[0] + sample['rows'] - 1}, and this data only to {frame.index[-1]}"
    if study.panel.real_time.vintages is not None:
        # A new vintage revises the latest data, but nothing that an earlier origin saw.
        for origin in _origins_of_changed_vintages(study, store):
            yield f"the vintage of the origin {frame.index[0] + origin} has changed"
        return
    for name, old in _revised_series(frame, store).items():
        row = _revised_rows(old, frame[name])[0]
        values = f", first in {frame.index[row]} from {float(old[row])!r} to {float(frame[name].iloc[row])!r}"
        yield f"the series '{name}' has been revised{'' if np.isnan(old).all() else values}"


def _origins_of_changed_vintages(study: Study, store: Store) -> list[int]:
    frame, names = study.panel.frame, list(store.attributes["sample"]["digests"])
    shared = [name for name in names if name in frame.columns]
    new, data = study.panel.real_time.of(frame.columns.get_indexer(shared)), frame[shared].to_numpy()
    try:
        old = store.real_time.of([names.index(name) for name in shared])
    except (KeyError, ValueError):  # the store's copy is damaged, and each fit's stamp will tell
        return []
    origins = new.origins(range(len(frame)))
    return [
        origin
        for origin in old.origins(range(store.attributes["sample"]["rows"]))
        if origin not in origins
        or not np.array_equal(old.known_at(origin, data).values, new.known_at(origin, data).values)
    ]


def _revised_series(frame: pd.DataFrame, store: Store) -> dict[str, np.ndarray]:
    """Return the old values of each revised series. They are NaN where the store's copy is damaged."""
    sample, revised = store.attributes["sample"], {}
    for name, expected in sample["digests"].items():
        if name in frame.columns and digest(frame[name].to_numpy()[: sample["rows"]]) != expected:
            revised[name] = np.full(sample["rows"], np.nan)
            with suppress(KeyError, ValueError):
                if digest(values := store.data().sel(series=name).to_numpy()) == expected:
                    revised[name] = values
    return revised


def _revised_rows(old: np.ndarray, new: pd.Series) -> np.ndarray:
    return np.flatnonzero(old != new.to_numpy()[: len(old)])


@dataclass
class Changes:
    """What a run must take back from a store before it adds to it."""

    pagings: dict[str, Paging]
    new_release: bool = False
    """Whether the store's results are to be kept as an earlier release."""
    new_code: bool = False
    restarted: set[str] = field(default_factory=set)
    """The models that lose all their results."""
    obsolete: dict[str, set[int]] = field(default_factory=dict)
    """For other models, the origins whose results rest on values that have changed."""
    notices: list[str] = field(default_factory=list)


def find_changes(study: Study, store: Store | None, mode: Mode) -> Changes:
    """Compare a study with a store that `refuse_other_job` has accepted. This changes nothing."""
    if store is None:
        return Changes(page_study(study))
    record, frame = store.attributes, study.panel.frame
    update = mode == "update" and _has_other_data(study, store)
    pagings = page_study(study, record, keep_origins=not update)
    changes = Changes(pagings, update, record.get("code") != code_fingerprint())
    moved = str(frame.index[0]) != record["sample"]["first"] or len(frame) < record["sample"]["rows"]
    has_vintages, comparable = study.panel.real_time.vintages is not None, update and not moved
    revised = _revised_series(frame, store) if comparable and not has_vintages else {}
    other_vintage = set(_origins_of_changed_vintages(study, store) if comparable and has_vintages else ())
    rows = {name: _revised_rows(old, frame[name]) for name, old in revised.items()}
    corrected = []
    for name, work in record["work"].items():
        paging, origins = pagings[name], saved_origins(work)
        new_epoch = work["epoch"] != paging.epoch
        if work.get("revision", 0) != paging.estimator.revision:
            corrected.append(name)
        elif moved or paging.origins[: len(origins)] != origins:
            changes.restarted.add(name)
        elif (changes.new_code or new_epoch) and _stores_other_arrays(store, paging):
            corrected.append(name)
        elif obsolete := other_vintage.intersection(origins) or _obsolete_origins(
            paging, origins, rows, record["sample"]["rows"] * new_epoch
        ):
            changes.obsolete[name] = obsolete
    changes.restarted.update(corrected)
    changes.new_release = update or bool(corrected)
    if corrected:
        changes.notices.append(
            f"{name_models(corrected)}: the stored results differ from what this clusterbvar computes "
            "(see its changelog), so every fit is computed again."
        )
    if changes.new_release:
        kept = store.release - bool(record.get("updating"))
        changes.notices.append(f"The results so far stay available as {store.url}@{kept}.")
    return changes


def _has_other_data(study: Study, store: Store) -> bool:
    if study.job.simulate:
        return False
    record = store.attributes
    epochs = (Paging(study, name, work).epoch == work["epoch"] for name, work in record["work"].items())
    return any(_data_differences(study, store)) or not all(epochs)


def _obsolete_origins(
    paging: Paging, origins: list[int], revised: Mapping[str, np.ndarray], old_end: int
) -> set[int]:
    """Find the origins that use a revised row, or the future of an exogenous series from `old_end` on."""
    rows = {int(row) for name in paging.estimator.series for row in revised.get(name, ())}
    if paging.exogenous and old_end:
        rows.add(old_end)
    return {origin for origin in origins if rows and not rows.isdisjoint(paging.rows_used(origin))}


def _stores_other_arrays(store: Store, paging: Paging) -> bool:
    """Say whether some stored results no longer fit their array. An array that is only new does no harm."""
    arrays = {paging.path(key): array for key, array in paging.variables.items()}
    for key in Ledger(store.files).layout_files(paging.id):
        path, _, name = key.rpartition("/")
        with suppress(ValueError, KeyError):  # damaged metadata is simply written again
            old = json.loads(store.files.read(key) or "") if name == "zarr.json" else {}
            # Of all the nodes, only the arrays that tasks fill have a description.
            if "description" in old.get("attributes", {}):
                chunks, new = old["chunk_grid"]["configuration"]["chunk_shape"], arrays.get(path)
                was = _chunking(old.get("dimension_names") or (), old["shape"], chunks), old["data_type"]
                if new is None or was != (_chunking(new.dims, new.shape, new.chunks), new.dtype):
                    return True
    return False


def _chunking(dims: Any, shape: Any, chunks: Any) -> list[tuple[str, int | None, int]]:
    axes = zip(dims, shape, chunks, strict=True)
    return [(dim, None if dim in GROWING_AXES else length, chunk) for dim, length, chunk in axes]
