"""What a study will cost, before it runs."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from rich.filesize import decimal

from clusterbvar.errors import InputError
from clusterbvar.limits import IDLE_WORKER_BYTES
from clusterbvar.store import Store
from clusterbvar.store.files import Files
from clusterbvar.store.ledger import Ledger
from clusterbvar.sweep.changes import Mode, find_changes
from clusterbvar.sweep.paging import Paging, page_study
from clusterbvar.sweep.study import Study
from clusterbvar.sweep.tasks import Backlog
from clusterbvar.sweep.worker import one_blas_thread

LONG_SECONDS = 24 * 3600
# Formulas can be some times off, so a job within this factor of the limit is timed for a moment.
CALIBRATION_MARGIN = 8


class Estimate(NamedTuple):
    model: str
    description: str
    fits: int
    tasks: int
    seconds: float
    memory: int
    """The bytes that a worker needs."""
    stored: int
    """The bytes in the store, before compression."""


def estimate(study: Study) -> list[Estimate]:
    """Estimate what each model needs for a run into an empty store."""
    pagings = page_study(study)
    backlog = Backlog(pagings, Ledger(Files(None)))
    measured = _measured_seconds(pagings)
    return [
        Estimate(
            name,
            paging.estimator.describe(),
            paging.fit_count,
            backlog.task_count(paging),
            measured[name],
            IDLE_WORKER_BYTES + paging.estimator.memory(),
            paging.stored_bytes(),
        )
        for name, paging in pagings.items()
        if name in study.members
    ]


def _measured_seconds(pagings: Mapping[str, Paging]) -> dict[str, float]:
    with one_blas_thread():
        return {
            name: each.estimator.measured_seconds() * len(each.replications) for name, each in pagings.items()
        }


def machine_memory() -> int:
    """Return the bytes that this process may use, within any limit of its container or batch job."""
    from distributed.system import MEMORY_LIMIT

    return int(MEMORY_LIMIT)


def memory_needed(study: Study) -> tuple[int, str]:
    """Return the bytes that a worker needs for the largest task, and the name of that task's model."""
    return max((IDLE_WORKER_BYTES + study.estimator(name).memory(), name) for name in study.names)


def refuse_too_large(study: Study, available: int, who: str = "a worker") -> None:
    """Stop a job whose largest task needs more than the `available` bytes."""
    needed, name = memory_needed(study)
    if needed > available:
        ways = [*study.estimator(name).cheaper_settings(), "run it where there is more memory"]
        raise InputError(
            f"The model '{name}' needs {decimal(needed)} of memory, and {who} has {decimal(available)}. "
            f"Ways out:{_listed(ways)}"
        )


def refuse_small_workers(study: Study, memory: str, cores: int) -> None:
    """Stop a job that is too large for a profile whose `cores` processes share `memory`."""
    from dask.utils import parse_bytes

    refuse_too_large(study, parse_bytes(memory) // cores, "a worker of this profile (memory / cores)")


def _listed(ways: Iterable[str]) -> str:
    return "".join(f"\n  - {way.rstrip('.')}" for way in ways)


def refuse_long_run(study: Study, store: Store | None, mode: Mode, workers: int) -> None:
    """Stop a job that would hold this machine for more than a day, and say how to make it cheaper."""
    changes = find_changes(study, store, mode)
    pagings = changes.pagings
    # A new release may compute everything again.
    backlog = Backlog(pagings, Ledger(store.files if store and not changes.new_release else Files(None)))
    # Saved steps mean that the user has chosen to go on before.
    if backlog.saved_steps or sum(backlog.seconds.values()) / workers < LONG_SECONDS / CALIBRATION_MARGIN:
        return
    seconds, measured = {}, _measured_seconds({n: pagings[n] for n, left in backlog.seconds.items() if left})
    for name, left in backlog.seconds.items():
        paging = pagings[name]
        whole = sum(paging.fit_seconds.values()) * len(paging.replications)
        seconds[name] = measured[name] * left / whole if left else 0.0
    wall = sum(seconds.values()) / workers
    if wall > LONG_SECONDS:
        dearest = max(seconds, key=seconds.__getitem__)
        ways = [
            *pagings[dearest].estimator.cheaper_settings(),
            "run it on a cluster (--cluster PROFILE, or `clusterbvar submit`)",
            "go on here all the same, with --allow-long",
        ]
        raise InputError(
            f"This job would take about {duration(wall)} on {workers} worker{'s' * (workers != 1)}, "
            f"mostly for the model '{dearest}'. Ways out:{_listed(ways)}"
        )


def local_workers(study: Study, workers: int | None) -> int:
    """Check that the job fits this machine. By default it gets a worker a core, or as many as fit."""
    from dask.system import CPU_COUNT

    memory = machine_memory()
    refuse_too_large(study, memory, "this machine")
    return min(CPU_COUNT, memory // memory_needed(study)[0]) if workers is None else workers


def duration(seconds: float) -> str:
    for unit, length in (("years", 365.25 * 86400), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            count = seconds / length
            return f"{count:,.0f} {unit}" if count < 1e6 else f"{count:.1e} {unit}"
    return f"{max(1, round(seconds))} s"
