"""Run a study to a finished store."""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from typing import TYPE_CHECKING

from clusterbvar.errors import InputError
from clusterbvar.store import Store
from clusterbvar.store.claim import claim
from clusterbvar.store.files import Files
from clusterbvar.store.ledger import STEPS, Ledger
from clusterbvar.sweep.changes import Mode
from clusterbvar.sweep.estimate import refuse_too_large
from clusterbvar.sweep.prepare import existing_store, prepare
from clusterbvar.sweep.progress import ProgressBar, compilation_listener
from clusterbvar.sweep.study import Study
from clusterbvar.sweep.tasks import Backlog
from clusterbvar.sweep.versions import check_versions
from clusterbvar.sweep.worker import TaskRunner, one_blas_thread

if TYPE_CHECKING:
    from distributed import Client

Connect = Callable[[], AbstractContextManager["Client"]]


def sweep(
    study: Study,
    files: Files,
    connect: Connect | None = None,
    *,
    mode: Mode = "resume",
    replication: int | None = None,
    progress: bool = False,
) -> Store:
    """Compute what the store lacks, on the client that `connect` opens or else in this process."""
    if replication is not None and not 1 <= replication <= study.replications:
        cure = (
            f"Choose from 1 to {study.replications}." if study.replications else "It has no [simulate] table."
        )
        raise InputError(f"This job has no replication {replication}. {cure}")
    resuming = existing_store(study, files, mode) is not None and mode == "resume"
    with ExitStack() as stack:
        # A cluster that cannot be had must not cost the user a store that was to be changed. A store that
        # is resumed may need no cluster at all.
        client = _checked_client(study, stack.enter_context(connect())) if connect and not resuming else None
        token = stack.enter_context(claim(files))
        store, pagings = prepare(study, files, mode)
        backlog = Backlog(pagings, Ledger(files), replication)
        if backlog and connect:
            from clusterbvar.sweep.dispatch import Dispatcher

            client = client or _checked_client(study, stack.enter_context(connect()))
            with ProgressBar(backlog, progress) as bar:
                Dispatcher(client, files.url, token, bar).run(backlog)
        elif backlog:
            with ProgressBar(backlog, progress) as bar:
                _run_here(TaskRunner(study, store, token), backlog, bar)
        if all(row.done == row.total for row in store.progress()):
            files.delete_folder(STEPS)  # a task that ran twice may have left one
    return Store(files, store.attributes)


def _checked_client(study: Study, client: "Client") -> "Client":
    check_versions(client)
    limits = [worker["memory_limit"] for worker in client.scheduler_info()["workers"].values()]
    if limits and all(limits):
        refuse_too_large(study, max(limits))
    return client


def _run_here(runner: TaskRunner, backlog: Backlog, bar: ProgressBar) -> None:
    from numba.core.event import install_listener

    with one_blas_thread(), install_listener("numba:compile", compilation_listener(bar.compiling)):
        for task in backlog:
            task.settle_needs()
            task.outcome = task.outcome or runner.perform(task.work)
            bar.finished(task)
