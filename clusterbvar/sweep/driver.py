"""Run a study to a finished store."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from clusterbvar.errors import InputError
from clusterbvar.store import Store
from clusterbvar.store.claim import claim
from clusterbvar.store.files import Files
from clusterbvar.store.ledger import STEPS, Ledger
from clusterbvar.sweep.prepare import existing_store, prepare
from clusterbvar.sweep.study import Study
from clusterbvar.sweep.tasks import Backlog, Task
from clusterbvar.sweep.worker import TaskRunner, cannot_write, one_blas_thread

if TYPE_CHECKING:
    from distributed import Client

Connect = Callable[[], AbstractContextManager["Client"]]


def sweep(
    study: Study,
    files: Files,
    connect: Connect | None = None,
    *,
    overwrite: bool = False,
    replication: int | None = None,
    progress: bool = False,
) -> Store:
    """Compute what the store lacks, on the client that `connect` opens or else in this process."""
    if replication is not None and not 1 <= replication <= study.replications:
        cure = (
            f"Choose from 1 to {study.replications}." if study.replications else "It has no [simulate] table."
        )
        raise InputError(f"This job has no replication {replication}. {cure}")
    fresh = existing_store(study, files, overwrite) is None
    with ExitStack() as stack:
        # A cluster that cannot be had must not cost the user a store that was to be overwritten.
        client = stack.enter_context(connect()) if connect and fresh else None
        try:
            token = stack.enter_context(claim(files))
            store, pagings = prepare(study, files, overwrite)
        except InputError:
            raise
        except Exception as error:  # each backend has errors of its own
            raise cannot_write(files.url, error) from error
        backlog = Backlog(pagings, Ledger(files), replication)
        if backlog and connect:
            from clusterbvar.sweep.dispatch import Dispatcher

            client = client or stack.enter_context(connect())
            with _progress_bar(backlog, progress) as finished:
                Dispatcher(client, files.url, token, finished).run(backlog)
        elif backlog:
            with one_blas_thread(), _progress_bar(backlog, progress) as finished:
                _run_here(TaskRunner(study, store, token), backlog, finished)
        if all(row.done == row.total for row in store.progress()):
            files.delete_folder(STEPS)  # a task that ran twice may have left one
    return store


def _run_here(runner: TaskRunner, backlog: Backlog, finished: Callable[[Task], None]) -> None:
    for task in backlog:
        task.settle_needs()
        task.outcome = task.outcome or runner.perform(task.work)
        finished(task)


@contextmanager
def _progress_bar(backlog: Backlog, shown: bool) -> Iterator[Callable[[Task], None]]:
    """A bar on a terminal; in a log, a line at every tenth of the work."""
    console, total = Console(stderr=True), sum(backlog.seconds.values()) or 1.0
    live = console.is_terminal or console.is_jupyter
    columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=console, disable=not (shown and live), refresh_per_second=4)
    label = f"{backlog.fit_count:,} fit{'s' * (backlog.fit_count != 1)}"
    row, done, tenths = bar.add_task(label, total=total), 0.0, -1

    def report(seconds: float) -> None:
        nonlocal tenths
        bar.update(row, completed=seconds)
        if shown and not live and int(10 * seconds / total) > tenths:
            tenths = int(10 * seconds / total)
            console.print(f"{10 * tenths:3d}% of {label}, {bar.tasks[0].elapsed:.0f} s", highlight=False)

    def finished(task: Task) -> None:
        nonlocal done
        done += task.seconds
        report(min(done + backlog.skipped_seconds, 0.999 * total))

    with ExitStack() as stack:
        if not bar.disable:
            stack.enter_context(bar)
        report(0.0)
        yield finished
        report(total * (1 + 1e-9))
