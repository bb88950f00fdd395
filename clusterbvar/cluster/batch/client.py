"""A scheduler in this process, whose workers are batch jobs."""

import logging
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import dask
from distributed import Client, Scheduler, Security, SpecCluster

from clusterbvar.cluster.batch.keeper import Attendance, Keeper
from clusterbvar.cluster.batch.scripts import run_folder, write_private
from clusterbvar.cluster.batch.system import BatchSystem
from clusterbvar.cluster.commands import tell, uninterrupted
from clusterbvar.cluster.defaults import CLOSED_SCHEDULER, LOOPBACK
from clusterbvar.cluster.profile import BatchProfile
from clusterbvar.cluster.tls import KEY, new_keys
from clusterbvar.errors import InputError


@contextmanager
def batch_client(profile: BatchProfile) -> Iterator[Client]:
    """Submit the profile's worker jobs, keep them up during the block, and cancel them after it."""
    system = BatchSystem(profile, run_folder(profile, "workers"))
    security, key_files = new_keys()
    attendance = Attendance()
    with ExitStack() as stack:
        cluster = stack.enter_context(_scheduler(profile, security, attendance))
        client = stack.enter_context(Client(cluster, set_as_default=False))
        write_private(system.folder, key_files)
        stack.callback(Path.unlink, system.folder / KEY, missing_ok=True)
        # Closing the client ends whatever waits on it in the block.
        keeper = Keeper(system, cluster.scheduler_address, attendance, give_up=client.close)
        try:
            keeper.start()
            tell(f"Waiting for {profile.workers.count} {profile.kind} worker jobs. Logs: {system.folder}")
            while not attendance.ever and keeper.is_alive():
                keeper.join(0.1)
            if keeper.failure:
                raise keeper.failure
            yield client
        except BaseException:
            if keeper.failure:
                raise keeper.failure from None
            raise
        finally:
            with uninterrupted():
                keeper.stop()


def _scheduler(profile: BatchProfile, security: Security, attendance: Attendance) -> SpecCluster:
    options = {
        **({"interface": profile.interface} if profile.interface else {"host": socket.gethostname()}),
        "port": 0,
        "protocol": "tls",
        "security": security,
        "dashboard": profile.dashboard is not None,
        "dashboard_address": f"{LOOPBACK}:{profile.dashboard or 0}",
        "plugins": [attendance],
    }
    try:
        with dask.config.set({} if profile.dashboard else CLOSED_SCHEDULER):
            return SpecCluster(
                scheduler={"cls": Scheduler, "options": options},
                security=security,
                silence_logs=logging.CRITICAL,
            )
    except RuntimeError as error:
        raise InputError(
            f"The scheduler cannot listen on this machine: {str(error.__cause__).rstrip('.')}. "
            "Set the profile's `interface` to a network that all nodes share."
        ) from None
