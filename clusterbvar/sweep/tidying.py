"""Dask's scheduler remembers every task it was ever given, at about 0.6 kB each. This makes it forget."""

from typing import Any

from distributed import Client

from clusterbvar.sweep.worker import logger

TASK_GROUP = "clusterbvar"
TASKS_BETWEEN_TIDYING = 1000


def tidy_scheduler(client: Client) -> None:
    # A local function travels by value, so it runs on a scheduler that lacks the package.
    def forget(dask_scheduler: Any) -> None:
        from dask.utils import key_split

        key_split.cache_clear()
        if group := dask_scheduler.task_groups.get(TASK_GROUP):
            dask_scheduler.extensions["spans"].spans[group.span_id].metadata["collections"].clear()

    try:
        client.run_on_scheduler(forget)
    except Exception:  # a scheduler may forbid this, or keep its notes elsewhere; that costs only memory
        logger.debug("The scheduler was not tidied", exc_info=True)
