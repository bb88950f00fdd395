"""The main process of the watchdog's pod, which lasts for as long as the cluster is needed.

The watchdog's Job owns the DaskCluster and is deleted as soon as it completes. Kubernetes then removes the
scheduler and the workers, so no pod needs the right to call the Kubernetes API.
"""

import itertools
import signal
import sys
import time
from contextlib import suppress

import click
from distributed import Client, Scheduler

from clusterbvar.cluster.commands import tell
from clusterbvar.cluster.remote import RemoteClient

_ENDED = "clusterbvar-run-ended"
_ATTEMPT_SECONDS = 5.0
_ATTEMPTS_PER_MESSAGE = 50


def exit_on_sigterm() -> None:
    """Make an evicted pod fail, so that it is replaced. A container's first process ignores the signal."""
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))


def patient_client(scheduler: str, timeout: float | None) -> Client:
    """Connect to a scheduler that may be yet to start. Raise TimeoutError after `timeout` seconds."""
    deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
    for attempt in itertools.count():
        wait = min(max(deadline - time.monotonic(), 1), _ATTEMPT_SECONDS)
        try:
            return RemoteClient(scheduler, timeout=wait, set_as_default=False)
        except OSError as error:
            if time.monotonic() >= deadline:
                break
            if attempt % _ATTEMPTS_PER_MESSAGE == 0:
                tell(f"Waiting for the scheduler at {scheduler} ({error.__cause__ or error}).")
            time.sleep(1)
    raise TimeoutError(f"No scheduler answered at {scheduler}.")


def report_end(scheduler: str, timeout: float) -> None:
    """Tell the watchdog that no further driver will come."""
    with suppress(OSError), patient_client(scheduler, timeout) as client:
        client.set_metadata(_ENDED, True)


def watch(scheduler: str, start_timeout: float, driver_timeout: float) -> str:
    """Return, with the reason, once the cluster is not needed any more.

    The first driver has `start_timeout` seconds to connect. After that, the cluster outlasts the loss of
    the driver or of the scheduler by `driver_timeout` seconds.
    """
    deadline = time.monotonic() + start_timeout
    while (left := deadline - time.monotonic()) > 0:
        with suppress(OSError), patient_client(scheduler, left) as client:
            while client.status == "running" and time.monotonic() < deadline:
                if client.get_metadata(_ENDED, default=False):
                    return "The run has ended."
                if set(client.run_on_scheduler(_client_ids)) - {client.id}:
                    deadline = time.monotonic() + driver_timeout
                time.sleep(min(driver_timeout / 60, 2))
    return "No driver is connected."


def _client_ids(dask_scheduler: Scheduler) -> list[str]:
    return list(dask_scheduler.client_comms)


@click.command()
@click.option("--scheduler", required=True, help="The address of the Dask scheduler.")
@click.option("--start-timeout", type=float, required=True, help="Seconds to wait for the first driver.")
@click.option("--driver-timeout", type=float, required=True, help="Seconds to wait for a lost driver.")
def main(scheduler: str, start_timeout: float, driver_timeout: float) -> None:
    """Wait until the cluster is not needed any more."""
    exit_on_sigterm()
    tell(f"{watch(scheduler, start_timeout, driver_timeout)} The cluster will be removed.")


if __name__ == "__main__":
    main()
