"""Where a sweep runs: on this machine, on a running scheduler, or on a cluster that a profile describes."""

from __future__ import annotations

from contextlib import AbstractContextManager
from os import PathLike
from typing import TYPE_CHECKING

from clusterbvar.errors import InputError

if TYPE_CHECKING:
    from distributed import Client


def connect(
    workers: int | None = None, profile: str | PathLike[str] | None = None, scheduler: str | None = None
) -> AbstractContextManager[Client]:
    """A Dask client for a ``with`` block. Whatever was started for it ends with the block.

    Parameters
    ----------
    workers
        The number of processes on this machine. By default, one for each usable core.
    profile
        The path of a cluster profile, whose workers are started, and replaced when they are lost.
    scheduler
        The address of a running Dask scheduler, which is left running.
    """
    if sum(choice is not None for choice in (workers, profile, scheduler)) > 1:
        raise InputError("Give only one of --workers, --cluster and --scheduler.")
    if scheduler is not None:
        from clusterbvar.cluster.remote import remote_client

        return remote_client(scheduler)
    if profile is not None:
        from clusterbvar.cluster.profile import BatchProfile, load_profile

        settings = load_profile(profile)
        if isinstance(settings, BatchProfile):
            from clusterbvar.cluster.batch.client import batch_client

            return batch_client(settings)

        from clusterbvar.cluster.kubernetes.client import kubernetes_client

        return kubernetes_client(settings)

    from clusterbvar.cluster.local import local_client

    return local_client(workers)
