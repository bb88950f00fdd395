"""The functions that Dask calls. They travel as importable names, never as bytecode.

A scheduler imports this module to read a task, so it loads nothing heavy.
"""

import pickle
from collections.abc import Mapping
from typing import Any

from clusterbvar.sweep.versions import installation, refuse_mismatch

TASK_GROUP = "clusterbvar"


def perform(drivers: Mapping[str, str], url: str, token: str, work: bytes) -> Any:
    """Do one task on a worker. One that has just joined checks its own versions before it reads the task."""
    from distributed import get_worker

    refuse_mismatch(f"The worker {get_worker().address}", installation(), drivers)

    from clusterbvar.sweep.worker import task_runner

    return task_runner(url, token).perform(pickle.loads(work))


def forget_finished_tasks(dask_scheduler: Any) -> None:
    """Drop the notes that a scheduler keeps on every task it was ever given, at about 0.6 kB each.

    Dask promises no way to do this, so pyproject.toml allows only versions of Dask that were tested.
    """
    from dask.utils import key_split

    key_split.cache_clear()
    if group := dask_scheduler.task_groups.get(TASK_GROUP):
        dask_scheduler.extensions["spans"].spans[group.span_id].metadata["collections"].clear()
