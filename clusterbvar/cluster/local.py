"""Worker processes on this machine, reachable on loopback only and with this run's keys only."""

import logging
import os
import signal
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec
from multiprocessing import resource_tracker
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Nanny, system

from clusterbvar.cluster.defaults import CLOSED_SCHEDULER, LOOPBACK, ONE_THREAD, WORKER
from clusterbvar.cluster.tls import local_keys, new_keys
from clusterbvar.errors import InputError
from clusterbvar.limits import IDLE_WORKER_BYTES

# By default Dask closes a nanny for good if its worker happens to be down 15 s after a death.
_KEEP_NANNIES = {"distributed.deploy.lost-worker-timeout": "365d"}
# Dask's monitors would take 7% of a core from two workers. Nothing reads them, as there is no dashboard.
_FEW_MONITORS = {
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.cycle": "10s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.active-memory-manager.start": False,
}


@contextmanager
def local_client(workers: int | None) -> Iterator[Client]:
    """Start `workers` processes of one thread each. They end with this process, however it ends."""
    if workers is not None and workers < 1:
        raise InputError(f"The number of workers must be at least 1, not {workers}.")
    if workers is not None and workers > (most := system.MEMORY_LIMIT // IDLE_WORKER_BYTES):
        raise InputError(f"So many workers do not fit in this machine's memory. Ask for 1 to {most}.")
    security, _ = new_keys()
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(CLOSED_SCHEDULER | WORKER | _KEEP_NANNIES | _FEW_MONITORS))
        stack.enter_context(_environment(ONE_THREAD))
        stack.enter_context(_main_script_hidden())
        cluster = LocalCluster(
            n_workers=workers or CPU_COUNT,
            threads_per_worker=1,
            processes=True,
            worker_class=_Nanny,
            host=LOOPBACK,
            protocol="tls://",
            security=security,
            dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            # One large task may use more than its worker's share of the machine.
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        )
        stack.enter_context(cluster)
        local_keys[cluster.scheduler_address] = security
        stack.callback(local_keys.pop, cluster.scheduler_address)
        yield stack.enter_context(Client(cluster, set_as_default=False))


class _Nanny(Nanny):
    """Supervises a worker that ignores Ctrl-C, and stops it without waiting for its task."""

    async def instantiate(self) -> Any:
        if os.name == "posix":
            # The worker inherits this thread's mask, which the tracker would clear if it started later.
            resource_tracker.ensure_running()
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        return await super().instantiate()

    async def kill(self, timeout: float = 5, reason: str = "nanny-kill") -> None:
        # A task is done only once its mark is written, so nothing is gained by a gentle end.
        if self.process is not None and self.process.process is not None:
            await self.process.process.kill()
        await super().kill(timeout=timeout, reason=reason)


@contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    """Set variables for the workers to inherit, and take back those that Dask sets too."""
    before = dict(os.environ)
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)


@contextmanager
def _main_script_hidden() -> Iterator[None]:
    """Keep workers from running the user's script again, as they would unless it is a module `__main__`."""
    main = sys.modules["__main__"]
    spec, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec
