"""Run the independent parts of a question, here or on a Dask client. Either gives the same answer."""

import sys
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from distributed import Client

Result = TypeVar("Result")


def spread(
    function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], client: "Client | None", what: str
) -> list[Result]:
    """Call `function` with the arguments of each task, and return the results in order."""
    if client is None or len(tasks) < 2:
        return [function(*task) for task in tasks]
    from distributed import as_completed
    from rich.console import Console
    from rich.progress import track

    futures = [client.submit(function, *task, pure=False) for task in tasks]
    try:
        console = Console(file=sys.stderr)
        finished = as_completed(futures, loop=client.loop)
        for future in track(finished, what, total=len(tasks), console=console, transient=True):
            future.result()
        return client.gather(futures)
    finally:
        client.cancel(futures)
