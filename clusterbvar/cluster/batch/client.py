"""A scheduler in this process, whose workers are batch jobs."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import dask
from distributed import Client, Scheduler, Security, SpecCluster

from clusterbvar.cluster.batch.address import reachable_address
from clusterbvar.cluster.batch.scripts import run_folder, write_private
from clusterbvar.cluster.batch.supervisor import ConnectedJobs, Supervisor
from clusterbvar.cluster.batch.system import BatchSystem
from clusterbvar.cluster.commands import tell, uninterrupted
from clusterbvar.cluster.defaults import CLOSED_SCHEDULER, LOOPBACK
from clusterbvar.cluster.profile import BatchProfile
from clusterbvar.cluster.tls import KEY, new_keys
from clusterbvar.errors import InputError


@contextmanager
def batch_client(profile: BatchProfile, trial_seconds: float | None = None) -> Iterator[Client]:
    """Submit the profile's worker jobs, keep them up during the block, and cancel them after it.

    A trial gives up at the first job that fails, or if no worker has connected after `trial_seconds`.
    """
    system = BatchSystem(profile, run_folder(profile, "workers"))
    security, key_files = new_keys()
    connected = ConnectedJobs()
    with ExitStack() as stack:
        cluster = stack.enter_context(_scheduler(profile, security, connected))
        client = stack.enter_context(Client(cluster, set_as_default=False))
        write_private(system.folder, key_files)
        stack.callback(Path.unlink, system.folder / KEY, missing_ok=True)
        # Closing the client ends whatever waits on it in the block.
        supervisor = Supervisor(system, cluster.scheduler_address, connected, client.close, trial_seconds)
        try:
            supervisor.start()
            count = profile.workers.count
            tell(f"Waiting for {count} {profile.kind} worker job{'s' * (count > 1)}. Logs: {system.folder}")
            while not connected.ever and supervisor.is_alive():
                supervisor.join(0.1)
            if supervisor.failure:
                raise supervisor.failure
            yield client
        except BaseException:
            if supervisor.failure:
                raise supervisor.failure from None
            raise
        finally:
            with uninterrupted():
                supervisor.stop()


def _scheduler(profile: BatchProfile, security: Security, connected: ConnectedJobs) -> SpecCluster:
    options = {
        **({"interface": profile.interface} if profile.interface else {"host": reachable_address()}),
        "port": 0,
        "protocol": "tls",
        "security": security,
        "dashboard": profile.dashboard is not None,
        "dashboard_address": f"{LOOPBACK}:{profile.dashboard or 0}",
        "plugins": [connected],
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
