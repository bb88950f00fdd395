"""Feed tasks to a Dask client through a bounded window, so that memory does not grow with the job."""

import pickle
import queue
import time
import uuid
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from typing import Any

from distributed import Client, Future, KilledWorker, LocalCluster

from clusterbvar.errors import InputError, RunError
from clusterbvar.store.files import logger
from clusterbvar.sweep.progress import COMPILING_TOPIC, ProgressBar
from clusterbvar.sweep.remote import TASK_GROUP, forget_finished_tasks, perform
from clusterbvar.sweep.tasks import Compute, Outcome, Task
from clusterbvar.sweep.versions import check_versions, check_workers, installation

TASKS_BETWEEN_TIDYING = 1000
TASKS_PER_THREAD = 4
SURVEY_SECONDS = 2.0
MAX_FATAL_IN_A_ROW = 5
QUIET_SECONDS = 20.0
# A batch queue may hold workers back for hours, but a local one that is not back by then never comes.
LOCAL_PATIENCE_SECONDS = 120.0
KILLS_WORKERS = (
    "Every worker that ran this task died. The usual cause is too little memory: "
    "compare `clusterbvar plan` with what a worker has."
)


class Dispatcher:
    """Submits tasks as their needs finish, and submits them again when workers die."""

    def __init__(self, client: Client, url: str, token: str, bar: ProgressBar) -> None:
        self.client, self.bar = client, bar
        self.perform = partial(perform, installation(), url, token)
        self.compiling_workers: set[str] = set()
        self.ready: deque[Task] = deque()
        self.running: dict[Future, Task] = {}
        self.returned: queue.SimpleQueue[Future] = queue.SimpleQueue()
        # Dask blames a worker's death on all the tasks it held, pre-emption included. A task that it has
        # given up on twice gets a last try alone.
        self.to_run_alone: deque[Task] = deque()
        self.running_alone: Task | None = None
        self.fatal_in_a_row = self.submitted = 0
        self.window, self.surveyed = TASKS_PER_THREAD, -SURVEY_SECONDS
        self.checked_workers: set[str] = set()
        self.last_saw_workers, self.warned = time.monotonic(), False

    def run(self, tasks: Iterable[Task]) -> None:
        stream = iter(tasks)
        self.client.subscribe_topic(COMPILING_TOPIC, self._note_compilation)
        try:
            while True:
                self._survey()
                while len(self.running) < self.window and self.running_alone is None:
                    if self.ready:
                        self._start(self.ready.popleft())
                    elif task := next(stream, None):
                        for need in task.needs:
                            need.parent = task
                        self._release(task)
                    else:
                        break
                if not self.running:
                    if not self.to_run_alone:
                        return
                    self.running_alone = self.to_run_alone.popleft()
                    self._submit(self.running_alone)
                self._collect()
        finally:
            for future in self.running:
                future.release()
            with suppress(Exception):  # the scheduler may be gone
                self.client.unsubscribe_topic(COMPILING_TOPIC)

    def _note_compilation(self, event: Any) -> None:
        _, (worker, active) = event
        (self.compiling_workers.add if active else self.compiling_workers.discard)(worker)
        self.bar.compiling(bool(self.compiling_workers))

    def _survey(self) -> None:
        """Size the window to the workers there are now, and refuse newcomers of another version."""
        if time.monotonic() - self.surveyed < SURVEY_SECONDS:
            return
        self.surveyed = time.monotonic()
        try:
            threads = self.client.nthreads()
            newcomers = sorted(set(threads) - self.checked_workers)
            self.checked_workers |= check_workers(self.client, newcomers)
        except (OSError, RuntimeError) as error:
            raise _lost_scheduler() from error
        self._wait_for_workers(bool(threads))
        self.checked_workers &= set(threads)
        self.compiling_workers &= set(threads)
        self.bar.compiling(bool(self.compiling_workers))
        self.window = TASKS_PER_THREAD * max(2, sum(threads.values()))

    def _wait_for_workers(self, any_workers: bool) -> None:
        absence = self.surveyed - self.last_saw_workers
        if any_workers:
            self.last_saw_workers, self.warned = self.surveyed, False
        elif absence > LOCAL_PATIENCE_SECONDS and isinstance(self.client.cluster, LocalCluster):
            raise RunError(
                "The local workers died and did not restart. Run the job again to go on from here."
            )
        elif absence > QUIET_SECONDS and not self.warned:
            self.warned = True
            logger.warning("The scheduler has no workers. Waiting for some.")

    def _release(self, task: Task) -> None:
        if all(need.outcome is not None for need in task.needs):
            self.ready.append(task)

    def _start(self, task: Task) -> None:
        task.settle_needs()
        if task.outcome is None:
            self._submit(task)
        else:
            self._finish(task, task.outcome)

    def _submit(self, task: Task) -> None:
        # Pickled here, so that the scheduler need not import what the work is made of.
        call = partial(self.perform, pickle.dumps(task.work))
        future = self.client.submit(call, key=f"{TASK_GROUP}-{uuid.uuid4().hex}")
        self.running[future] = task
        future.add_done_callback(self.returned.put)
        self.submitted += 1
        if self.submitted % TASKS_BETWEEN_TIDYING == 0:
            with suppress(Exception):  # a scheduler may forbid this, which costs only memory
                self.client.run_on_scheduler(forget_finished_tasks)

    def _collect(self) -> None:
        try:
            future = self.returned.get(timeout=SURVEY_SECONDS)
        except queue.Empty:
            return
        task = self.running[future]
        if future.cancelled():
            raise _lost_scheduler()
        try:
            # The worker that holds the outcome may have died since; Dask then runs the task again.
            outcome = future.result(timeout=SURVEY_SECONDS)
            self.fatal_in_a_row = 0
        except TimeoutError:
            future.add_done_callback(self.returned.put)
            return
        except KilledWorker:
            outcome = self._give_up(task) if task is self.running_alone else None
        except (InputError, RunError):
            raise
        except Exception as error:
            check_versions(self.client)  # a worker that has just joined may be unable to read a task
            raise RunError(f"A task of '{task.work.model}' ended in {error!r}. Run the job again.") from error
        del self.running[future]
        future.release()
        if outcome is not None:
            self._finish(task, outcome)
        elif task.resubmitted:
            self.to_run_alone.append(task)
        else:
            task.resubmitted = True
            self._submit(task)
        if task is self.running_alone:
            self.running_alone = self.to_run_alone.popleft() if self.to_run_alone else None
            if self.running_alone:
                self._submit(self.running_alone)

    def _give_up(self, task: Task) -> Outcome:
        self.fatal_in_a_row += 1
        if not isinstance(task.work, Compute) or self.fatal_in_a_row > MAX_FATAL_IN_A_ROW:
            raise RunError(f"The run stops at a task of '{task.work.model}'. {KILLS_WORKERS}")
        return Outcome(failures={fit.position: KILLS_WORKERS for fit in task.work.fits})

    def _finish(self, task: Task, outcome: Outcome) -> None:
        task.outcome = outcome
        self.bar.finished(task)
        if task.parent:
            self._release(task.parent)
            task.parent = None


def _lost_scheduler() -> RunError:
    return RunError("The connection to the Dask scheduler was lost. Run the job again to go on from here.")
