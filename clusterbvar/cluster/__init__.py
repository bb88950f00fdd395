"""Where a sweep runs: on this machine, on a running scheduler, or on a cluster that a profile describes."""

from __future__ import annotations

from contextlib import AbstractContextManager
from os import PathLike
from typing import TYPE_CHECKING

from clusterbvar.errors import InputError

if TYPE_CHECKING:
    from distributed import Client

__all__ = ["connect"]


def connect(
    workers: int | None = None, profile: str | PathLike[str] | None = None, scheduler: str | None = None
) -> AbstractContextManager[Client]:
    """Open a Dask client for a ``with`` block, and end whatever was started for it after the block.

    Give at most one of the three arguments.

    Parameters
    ----------
    workers : int, optional
        The number of worker processes on this machine. The default is one for each usable core.
    profile : str or path, optional
        A cluster profile. Its workers are started, and are replaced when they are lost.
    scheduler : str, optional
        The address of a running Dask scheduler, which is left running.

    Returns
    -------
    context manager of distributed.Client
        Nothing starts before the block is entered. Pass the client to `clusterbvar.run`.

    Raises
    ------
    InputError
        If the arguments or the profile cannot be used, or if the cluster cannot be started or reached.

    Examples
    --------
    >>> import clusterbvar as cb
    >>> from clusterbvar.cluster import connect
    >>> def run_on_slurm(job):
    ...     with connect(profile="slurm.toml") as client:
    ...         return cb.run(job, client=client)
    >>> connect(workers=2, profile="slurm.toml")
    Traceback (most recent call last):
    clusterbvar.errors.InputError: Give only one of --workers, --cluster and --scheduler.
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
