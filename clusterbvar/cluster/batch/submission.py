"""The driver as a batch job, which is submitted again when it meets its walltime."""

import shlex
import shutil
import signal
import socket
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

import tomli_w

from clusterbvar.cluster.batch.scripts import driver_script, run_folder, write_private
from clusterbvar.cluster.batch.supervisor import WORKER_JOBS
from clusterbvar.cluster.batch.system import BatchSystem
from clusterbvar.cluster.commands import QueueEntry, Submission, tell, uninterrupted
from clusterbvar.cluster.profile import BatchProfile, load_profile, seconds
from clusterbvar.cluster.tls import KEY, new_keys
from clusterbvar.errors import InputError, RunError

PROFILE, SCRIPT, DRIVERS = "profile.toml", "driver.sh", "drivers.txt"
# These files say that the user has cancelled the run, and that its last driver has finished.
CANCELLED, FINISHED = "cancelled", "finished"
# How long `cancel` waits for the jobs to leave the queue.
CANCEL_SECONDS = 120
# The driver stops this many seconds before its walltime, to cancel its workers and submit its successor.
MARGIN = 90


def preview(profile: BatchProfile, name: str, frozen: Mapping[str, str]) -> str:
    """Return the script that `submit` would send. The frozen job is no part of it."""
    return driver_script(BatchSystem(profile, run_folder(profile, name)))


def submit(profile: BatchProfile, name: str, frozen: Mapping[str, str]) -> Submission:
    """Copy the frozen job and the profile into a new folder, and submit a driver for them."""
    system = BatchSystem(profile, run_folder(profile, name))
    new_keys()  # a missing package should be named now, not in tomorrow's log
    settings = tomli_w.dumps(profile.model_dump(exclude_none=True) | {"logs": "."})
    write_private(system.folder, {**frozen, PROFILE: settings, SCRIPT: driver_script(system), DRIVERS: ""})
    try:
        job_id = _submit_driver(system)
    except InputError:
        with suppress(InputError):
            system.cancel(system.strays([]))
        shutil.rmtree(system.folder)
        raise
    return Submission(job_id, str(system.folder), shlex.join(system.cancel_commands([job_id])[0]))


def queue(profile: BatchProfile, submission: Submission) -> list[QueueEntry]:
    """List the jobs of a submitted run that are still in the queue."""
    folder = Path(submission.logs)
    drivers = [] if (folder / FINISHED).exists() else _ids(folder / DRIVERS)[-1:] or [submission.id]
    # A driver that was sent to another cluster knows its workers by their plain numbers.
    cluster = "".join(submission.id.partition(";")[1:])
    workers = [job_id if ";" in job_id else job_id + cluster for job_id in _worker_ids(folder)]
    if not drivers and not workers:
        return []
    listed = BatchSystem(profile, folder).queue([*drivers, *workers])
    return [
        QueueEntry("driver" if job_id in drivers else "workers", job_id, job.state, job.detail)
        for job_id in [*drivers, *workers]
        if (job := listed.get(job_id))
    ]


def cancel(profile: BatchProfile, submission: Submission) -> None:
    """Cancel the driver and its worker jobs, and wait until the queue holds none of them."""
    folder = Path(submission.logs)
    system = BatchSystem(profile, folder)
    with suppress(OSError):  # the folder may have been deleted, or its disk may be full
        (folder / CANCELLED).touch()
    deadline = time.monotonic() + CANCEL_SECONDS
    # The driver can submit another job just before it ends, so one pass is not enough.
    while ids := [entry.id for entry in queue(profile, submission)]:
        if time.monotonic() > deadline:
            command = "; ".join(map(shlex.join, system.cancel_commands(ids)))
            raise RunError(f"Some jobs are still in the queue. To see why, run: {command}")
        system.cancel(ids)
        time.sleep(1)
    with suppress(OSError):
        _forget_workers(folder)
        (folder / FINISHED).touch()


def drive(folder: Path, run: Callable[[], int], elapsed: float) -> int:
    """Call `run` for what is left of the walltime after `elapsed` seconds, and return the exit status."""
    profile = load_profile(folder / PROFILE)
    assert isinstance(profile, BatchProfile)
    system, started = BatchSystem(profile, folder), time.monotonic()
    if (folder / CANCELLED).exists():
        return 130
    (folder / FINISHED).unlink(missing_ok=True)  # the scheduler may run a pre-empted driver again
    if left_behind := _worker_ids(folder):  # by a driver that was killed outright
        system.cancel(left_behind)
        _forget_workers(folder)
    elapsed += time.monotonic() - started
    status, out_of_time = run_for(seconds(profile.driver.walltime) - MARGIN - elapsed, run)
    if out_of_time and not (folder / CANCELLED).exists():
        if len(_ids(folder / DRIVERS)) <= profile.driver.resubmissions:
            tell(f"The walltime is nearly over. Job {_submit_driver(system)} goes on from here.")
            return 0
        tell(
            f"The walltime is over, and so are the driver's {profile.driver.resubmissions} resubmissions. "
            "Finished work is saved: submit the job again to go on."
        )
        status = 1
    if status != 130:  # a driver that was interrupted may be back in the queue
        with suppress(OSError):
            (folder / FINISHED).touch()
    return status


def run_for(limit: float, run: Callable[[], int]) -> tuple[int, bool]:
    """Interrupt `run` after `limit` seconds. Return its status, and whether the limit alone ended it."""
    # `run` has its own handlers, so we learn from the wake-up socket which signals came.
    reader, writer = socket.socketpair()
    with reader, writer:
        writer.setblocking(False)
        signal.set_wakeup_fd(writer.fileno())
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        try:
            # It rings again, in case the first interrupt lands in a finaliser, which swallows it.
            signal.setitimer(signal.ITIMER_REAL, max(limit, 0.01), MARGIN / 3)
            status = run()
        except KeyboardInterrupt:
            status = 130
        finally:
            signal.signal(signal.SIGALRM, signal.SIG_IGN)
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.set_wakeup_fd(-1)
        writer.close()
        received = set(reader.recv(1024))
    cancelled = bool(received & {signal.SIGTERM, signal.SIGINT})
    return status, status != 0 and signal.SIGALRM in received and not cancelled


def _submit_driver(system: BatchSystem) -> str:
    with uninterrupted():
        job_id = system.submit(SCRIPT)
        with (system.folder / DRIVERS).open("a") as drivers:
            print(job_id, file=drivers)
    return job_id


def _ids(file: Path) -> list[str]:
    try:
        return file.read_text().split()
    except FileNotFoundError:
        return []


def _worker_ids(folder: Path) -> list[str]:
    return [job_id for file in sorted(folder.glob(f"workers-*/{WORKER_JOBS}")) for job_id in _ids(file)]


def _forget_workers(folder: Path) -> None:
    """Delete the files that a driver deletes itself unless it is killed."""
    for name in (WORKER_JOBS, KEY):
        for file in folder.glob(f"workers-*/{name}"):
            file.unlink(missing_ok=True)
