"""What a study will cost, before it runs."""

from typing import NamedTuple

from clusterbvar.errors import InputError
from clusterbvar.store import Store
from clusterbvar.store.files import Files
from clusterbvar.store.ledger import Ledger
from clusterbvar.sweep.paging import Paging, page_study
from clusterbvar.sweep.study import Study
from clusterbvar.sweep.tasks import Backlog
from clusterbvar.sweep.worker import one_blas_thread

LONG_SECONDS = 24 * 3600
# Formulas can be some times off, so a job within this factor of the limit is timed for a moment.
CALIBRATION_MARGIN = 8
IDLE_WORKER_BYTES = 250 * 2**20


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
    return [
        Estimate(
            name,
            paging.estimator.describe(),
            paging.fit_count,
            backlog.task_count(paging),
            _measured_seconds(paging),
            IDLE_WORKER_BYTES + paging.estimator.memory(),
            paging.stored_bytes(),
        )
        for name, paging in pagings.items()
        if name in study.members
    ]


def _measured_seconds(paging: Paging) -> float:
    with one_blas_thread():
        return paging.estimator.measured_seconds() * len(paging.replications)


def refuse_long_run(study: Study, store: Store | None, workers: int) -> None:
    """Stop a job that would hold this machine for more than a day, and say how to make it cheaper."""
    pagings = page_study(study, store.attributes if store else None)
    backlog = Backlog(pagings, Ledger(store.files if store else Files(None)))
    # Saved steps mean that the user has chosen to go on before.
    if backlog.saved_steps or sum(backlog.seconds.values()) / workers < LONG_SECONDS / CALIBRATION_MARGIN:
        return
    seconds = {}
    for name, left in backlog.seconds.items():
        paging = pagings[name]
        whole = sum(map(paging.estimator.seconds, paging.fit_origins)) * len(paging.replications)
        seconds[name] = _measured_seconds(paging) * left / whole if left else 0.0
    wall = sum(seconds.values()) / workers
    if wall > LONG_SECONDS:
        dearest = max(seconds, key=seconds.__getitem__)
        ways = [
            *(way.rstrip(".") for way in pagings[dearest].estimator.cheaper_settings()),
            "run it on a cluster (--cluster PROFILE, or `clusterbvar submit`)",
            "go on here all the same, with --allow-long",
        ]
        raise InputError(
            f"This job would take about {duration(wall)} on {workers} worker{'s' * (workers != 1)}, "
            f"mostly for the model '{dearest}'. Ways out:" + "".join(f"\n  - {way}" for way in ways)
        )


def duration(seconds: float) -> str:
    for unit, length in (("years", 365.25 * 86400), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            count = seconds / length
            return f"{count:,.0f} {unit}" if count < 1e6 else f"{count:.1e} {unit}"
    return f"{max(1, round(seconds))} s"
