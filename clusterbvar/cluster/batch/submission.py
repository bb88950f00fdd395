"""The driver as a batch job, which is submitted again when it meets its walltime."""

import shutil
import signal
import socket
from collections.abc import Callable, Mapping
from pathlib import Path

import tomli_w

from clusterbvar.cluster.batch.scripts import driver_script, run_folder, write_private
from clusterbvar.cluster.batch.system import BatchSystem
from clusterbvar.cluster.commands import Submission, tell, uninterrupted
from clusterbvar.cluster.profile import BatchProfile, load_profile, seconds
from clusterbvar.cluster.tls import new_keys
from clusterbvar.errors import InputError

PROFILE, SCRIPT, DRIVERS = "profile.toml", "driver.sh", "drivers.txt"
# The driver stops this many seconds before its walltime, to cancel its workers and submit its successor.
MARGIN = 90


def preview(profile: BatchProfile, name: str) -> str:
    """The script that `submit` would send."""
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
        shutil.rmtree(system.folder)
        raise
    return Submission(job_id, str(system.folder), f"{system.cancel_command} {job_id}")


def drive(folder: Path, run: Callable[[], int], elapsed: float) -> int:
    """Call `run` for what is left of the walltime after `elapsed` seconds, and return the exit status."""
    profile = load_profile(folder / PROFILE)
    assert isinstance(profile, BatchProfile)
    status, out_of_time = run_for(seconds(profile.driver.walltime) - MARGIN - elapsed, run)
    if not out_of_time:
        return status
    resubmitted = len((folder / DRIVERS).read_text().split()) - 1
    if resubmitted >= profile.driver.resubmissions:
        tell(
            f"The walltime is over, and so are the driver's {profile.driver.resubmissions} resubmissions. "
            "Finished work is saved: submit the job again to go on."
        )
        return 1
    tell(
        f"The walltime is nearly over. Job {_submit_driver(BatchSystem(profile, folder))} goes on from here."
    )
    return 0


def run_for(limit: float, run: Callable[[], int]) -> tuple[int, bool]:
    """Interrupt `run` after `limit` seconds. Returns its status, and whether that alone ended it."""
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
