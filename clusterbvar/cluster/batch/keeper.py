"""Keeps a profile's worker jobs in the queue, replacing those that end."""

import threading
from collections.abc import Callable
from itertools import count
from typing import Any

from distributed import SchedulerPlugin

from clusterbvar.cluster.batch.scripts import worker_script, write_private
from clusterbvar.cluster.batch.system import BatchSystem
from clusterbvar.cluster.commands import tell
from clusterbvar.errors import InputError, RunError

# Seconds between looks at the queue. They double while nothing changes, to spare a shared scheduler.
FIRST_PAUSE, LONGEST_PAUSE = 1.0, 60.0


class Attendance(SchedulerPlugin):
    """Which jobs have workers at the scheduler. The scheduler's thread writes, and the keeper's reads."""

    def __init__(self) -> None:
        self._job_of_worker: dict[str, str] = {}
        self.ever: set[str] = set()
        self.changed = threading.Event()

    def add_worker(self, scheduler: Any, worker: str) -> None:
        job = str(scheduler.workers[worker].name).partition("-")[0]
        self._job_of_worker[worker] = job
        self.ever.add(job)
        self.changed.set()

    def remove_worker(self, scheduler: Any, worker: str, **_: Any) -> None:
        self._job_of_worker.pop(worker, None)
        self.changed.set()

    def present(self) -> set[str]:
        return set(self._job_of_worker.copy().values())


class Keeper(threading.Thread):
    """Submits worker jobs until it is stopped. If it must give up, it sets `failure` and calls `give_up`."""

    def __init__(
        self, system: BatchSystem, scheduler: str, attendance: Attendance, give_up: Callable[[], object]
    ) -> None:
        super().__init__(name="worker jobs", daemon=True)
        self.failure: Exception | None = None
        self._system = system
        self._scheduler = scheduler
        self._attendance = attendance
        self._give_up = give_up
        self._wanted = system.profile.workers.count
        self._names = (f"job{number}" for number in count(1))
        self._ids: dict[str, str] = {}
        self._stopping = False
        self._arrivals = 0
        self._false_starts = 0
        self._refusals = 0

    def run(self) -> None:
        pause = FIRST_PAUSE
        try:
            while not self._stopping:
                self.tend()
                changed = self._attendance.changed.wait(pause)
                self._attendance.changed.clear()
                pause = FIRST_PAUSE if changed else min(2 * pause, LONGEST_PAUSE)
        except Exception as error:
            # Once workers have run, the profile is not at fault.
            self.failure = RunError(error) if self._attendance.ever else error
            self._give_up()

    def stop(self) -> None:
        """Submit no more, and cancel every job."""
        self._stopping = True
        self._attendance.changed.set()
        if self.is_alive():
            self.join()
        self._system.cancel(list(self._ids.values()))
        self._ids.clear()

    def tend(self) -> None:
        """Forget the jobs that have ended, and submit as many as are missing."""
        self._forget_ended()
        if len(self._attendance.ever) > self._arrivals:
            self._arrivals, self._false_starts = len(self._attendance.ever), 0
        if self._false_starts > 2 * self._wanted and not self._attendance.present():
            raise InputError(
                f"{self._false_starts} worker jobs in a row ended before their workers reached the scheduler "
                f"at {self._scheduler}. Read their logs in {self._system.folder}. If there are none, set "
                "`logs` to a folder that all nodes share. Otherwise check `setup`, `python` and `interface`."
            )
        try:
            while len(self._ids) < self._wanted and not self._stopping:
                self._submit()
        except InputError as error:
            self._refused(error)

    def _forget_ended(self) -> None:
        absent = self._ids.keys() - self._attendance.present()
        if not absent:
            return
        try:
            live = self._system.live_jobs()
        except InputError as error:
            tell(f"The queue cannot be read, so lost worker jobs are not replaced for now. {error}")
            return
        ended = {name: self._ids.pop(name) for name in sorted(absent) if self._ids[name] not in live}
        # A job that the listing hides, such as one held after an error, must not stay behind.
        self._system.cancel(list(ended.values()))
        self._false_starts += len(ended.keys() - self._attendance.ever)
        for job_id in ended.values():
            tell(f"Worker job {job_id} has ended.")

    def _submit(self) -> None:
        name = next(self._names)
        script = f"workers-{name}.sh"
        write_private(self._system.folder, {script: worker_script(self._system, self._scheduler, name)})
        try:
            self._ids[name] = self._system.submit(script)
        except InputError:
            (self._system.folder / script).unlink()
            raise
        self._refusals = 0

    def _refused(self, error: InputError) -> None:
        """At the start a refusal means a bad profile. Later it may be a limit on jobs, or an outage."""
        self._refusals += 1
        if not self._ids and (not self._attendance.ever or self._refusals > 30):
            raise error
        if self._refusals == 1:
            tell(f"Going on with {len(self._ids)} of {self._wanted} worker jobs, and trying again. {error}")
