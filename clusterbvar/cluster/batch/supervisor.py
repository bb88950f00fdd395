"""Keeps a profile's number of worker jobs in the queue, and never more."""

import shlex
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from typing import Any

from distributed import SchedulerPlugin

from clusterbvar.cluster.batch.diagnosis import explain_failed_starts, unreachable
from clusterbvar.cluster.batch.scripts import worker_script, write_private
from clusterbvar.cluster.batch.system import BatchSystem, ListedJob
from clusterbvar.cluster.commands import NoAnswerError, SubmissionError, tell
from clusterbvar.errors import InputError, RunError

# The file that lists the worker jobs, so that they can be cancelled after their driver has been killed.
WORKER_JOBS = "jobs.txt"
# Seconds between looks at the queue. They double while nothing changes, to spare a shared scheduler.
FIRST_PAUSE, LONGEST_PAUSE = 1.0, 60.0
# If a job runs this long and no worker has ever connected, the user is told.
WARNING_SECONDS = 30.0
# A job that runs this long after losing its workers is on a dead node, which a scheduler may never notice.
LOST_SECONDS = 120.0
# With no job left, the run stops after this many refused submissions in a row.
MAX_REFUSALS = 30


class ConnectedJobs(SchedulerPlugin):
    """Tracks which jobs have workers at the scheduler. Its thread writes, and the supervisor's reads."""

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

    def now(self) -> set[str]:
        return set(self._job_of_worker.copy().values())


class Supervisor(threading.Thread):
    """Submits worker jobs until it is stopped. If it must give up, it sets `failure` and calls `give_up`."""

    def __init__(
        self,
        system: BatchSystem,
        scheduler: str,
        connected: ConnectedJobs,
        give_up: Callable[[], object],
        trial_seconds: float | None = None,
    ) -> None:
        super().__init__(name="worker jobs", daemon=True)
        self.failure: Exception | None = None
        self._system = system
        self._scheduler = scheduler
        self._connected = connected
        self._give_up = give_up
        self._trial_end = None if trial_seconds is None else time.monotonic() + trial_seconds
        self._wanted = system.profile.workers.count
        self._names = (f"job{number}" for number in count(1))
        # These two are keyed by the name that a job gives its workers.
        self._ids: dict[str, str] = {}
        self._running_unconnected_since: dict[str, float] = {}
        self._stopping = self._warned = self._strays_possible = False
        self._jobs_ever_connected = self._failed_starts = self._refusals = 0
        self._last_hold = ""

    def run(self) -> None:
        pause, longest = FIRST_PAUSE, LONGEST_PAUSE if self._trial_end is None else 2 * FIRST_PAUSE
        try:
            while not self._stopping:
                self.replenish()
                changed = self._connected.changed.wait(pause)
                self._connected.changed.clear()
                pause = FIRST_PAUSE if changed else min(2 * pause, longest)
        except Exception as error:
            # Once workers have run, the profile is not at fault.
            self.failure = RunError(error) if self._connected.ever else error
            self._give_up()

    def stop(self) -> None:
        """Submit no more jobs, and cancel those in the queue."""
        self._stopping = True
        self._connected.changed.set()
        if self.is_alive():
            self.join()
        with suppress(InputError):
            self._cancel_strays()
        if refused := self._system.cancel(list(self._ids.values())):
            with suppress(InputError):  # usually they have ended by themselves
                refused = self._system.cancel(refused & self._system.queue(refused).keys())
        if refused:
            command = "; ".join(map(shlex.join, self._system.cancel_commands(sorted(refused))))
            tell(f"Some worker jobs could not be cancelled. Run: {command}")
        self._ids = {name: job_id for name, job_id in self._ids.items() if job_id in refused}
        self._record()

    def replenish(self) -> None:
        """Drop the jobs that will do no more work, and submit as many as are missing."""
        self._review_queue()
        if len(self._connected.ever) > self._jobs_ever_connected:
            self._jobs_ever_connected, self._failed_starts = len(self._connected.ever), 0
        allowed = 2 * self._wanted if self._trial_end is None else 0
        if self._failed_starts > allowed and not self._connected.now():
            raise self._why_none_connected()
        if self._failed_starts and not self._connected.ever and not self._warned:
            self._warned = True
            tell(f"{self._why_none_connected()} Trying again.")
        try:
            while len(self._ids) < self._wanted and not self._stopping:
                self._cancel_strays()
                self._submit()
        except InputError as error:
            self._handle_refusal(error)

    def _review_queue(self) -> None:
        unconnected = sorted(self._ids.keys() - self._connected.now())
        try:
            listed = self._system.queue(self._ids.values()) if unconnected else {}
        except InputError as error:
            if self._trial_end is not None:
                raise
            tell(f"The queue cannot be read, so lost worker jobs are not replaced for now. {error}")
            return
        jobs = {name: listed.get(self._ids[name], ListedJob("ended")) for name in unconnected}
        now, since = time.monotonic(), self._running_unconnected_since
        running = {name: since.get(name, now) for name, job in jobs.items() if job.state == "running"}
        self._running_unconnected_since = running
        lost = {name for name in running.keys() & self._connected.ever if now - running[name] > LOST_SECONDS}
        self._drop(
            {name: job for name, job in jobs.items() if job.state in ("ended", "held") or name in lost}
        )
        if not self._connected.ever and not self._failed_starts:
            self._report_delay(jobs, now - min(running.values(), default=now))

    def _drop(self, jobs: dict[str, ListedJob]) -> None:
        """Cancel these jobs, even those that seem to have ended, since a listing can hide a job."""
        refused = self._system.cancel([self._ids[name] for name in jobs])
        for name, job in jobs.items():
            if job.state != "ended" and self._ids[name] in refused:
                continue  # it still holds its place in the queue
            what = {"held": f"was held (state {job.detail})", "running": "has lost its workers"}
            tell(f"Worker job {self._ids.pop(name)} {what.get(job.state, 'has ended')}.")
            self._failed_starts += name not in self._connected.ever
            self._last_hold = job.detail if job.state == "held" else ""
            self._record()

    def _report_delay(self, jobs: dict[str, ListedJob], seconds_running: float) -> None:
        """Say why no worker has connected yet: as an error at the end of a trial, or else as a warning."""
        silent = (
            f"A worker job has run for {seconds_running:.0f} s, but no worker has connected. Unless the "
            "profile's `setup` takes that long, the nodes cannot reach the scheduler. "
        )
        if self._trial_end is None:
            if seconds_running > WARNING_SECONDS and not self._warned:
                self._warned = True
                tell(silent + unreachable(self._scheduler))
        elif time.monotonic() > self._trial_end and jobs:
            (job, *_) = jobs.values()
            if job.state != "running":
                raise SubmissionError(
                    f"The worker job was accepted, but has not started (state {job.detail}). Allow more time "
                    "with --wait, or check the profile's `queue`, `cores`, `memory` and `walltime`."
                )
            if seconds_running > WARNING_SECONDS:
                raise InputError(f"{silent}{unreachable(self._scheduler)} For a slow start, raise --wait.")

    def _why_none_connected(self) -> InputError:
        jobs = f"{self._failed_starts} worker jobs in a row" if self._failed_starts > 1 else "The worker job"
        if self._last_hold:
            return SubmissionError(
                f"{jobs} could not start: the scheduler reports a hold (state {self._last_hold}). Check the "
                "profile's `account`, `queue` and `directives`, and that all nodes can write to its `logs`."
            )
        cause = explain_failed_starts(self._system.folder, self._scheduler)
        return InputError(f"{jobs} ended before a worker reached the scheduler. {cause}")

    def _submit(self) -> None:
        name = next(self._names)
        script = f"workers-{name}.sh"
        write_private(self._system.folder, {script: worker_script(self._system, self._scheduler, name)})
        try:
            self._ids[name] = self._system.submit(script)
        except InputError:
            (self._system.folder / script).unlink()
            self._strays_possible = self._system.profile.kind == "slurm"
            raise
        self._refusals = 0
        self._record()

    def _cancel_strays(self) -> None:
        """Cancel what a submission has queued although it seemed to fail."""
        if self._strays_possible:
            if self._system.cancel(self._system.strays(self._ids.values())):
                raise InputError("A worker job that was queued in spite of an error cannot be cancelled.")
            self._strays_possible = False

    def _handle_refusal(self, error: InputError) -> None:
        """At the start a refusal means a bad profile. Later it may be a limit on jobs, or an outage."""
        self._refusals += 1
        if isinstance(error, NoAnswerError) and not self._strays_possible:
            self._wanted -= 1  # the job may be in the queue, where we cannot find it
        if not self._ids and (not self._connected.ever or self._refusals > MAX_REFUSALS or not self._wanted):
            raise SubmissionError(error)
        if self._refusals == 1:
            count = self._system.profile.workers.count
            tell(f"Going on with {len(self._ids)} of {count} worker jobs, and trying again. {error}")

    def _record(self) -> None:
        with suppress(OSError):  # a full disk must not stop the run here
            draft = self._system.folder / f"{WORKER_JOBS}.new"
            draft.write_text("".join(f"{job_id}\n" for job_id in self._ids.values()))
            draft.replace(self._system.folder / WORKER_JOBS)
