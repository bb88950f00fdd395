"""A scheduler that someone else has started."""

import asyncio
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

from distributed import Client, Security, comm

from clusterbvar.cluster.tls import local_keys
from clusterbvar.errors import InputError


class RemoteClient(Client):
    """A client that is only made once its scheduler has answered.

    A Dask client that fails to connect leaves its thread running, which can deadlock the next client.
    """

    def __init__(self, address: str, security: Security | None = None, **options: Any) -> None:
        answer: Future[None] = Future()

        async def greet() -> None:
            try:
                arguments = (security or Security()).get_connection_args("client")
                await (await comm.connect(address, timeout=options.get("timeout"), **arguments)).close()
                answer.set_result(None)
            except Exception as error:
                answer.set_exception(error)

        # A notebook already runs an event loop in this thread.
        threading.Thread(target=asyncio.run, args=[greet()], daemon=True).start()
        answer.result()
        super().__init__(address, security=security, **options)


@contextmanager
def remote_client(address: str) -> Iterator[Client]:
    """Connect to `address`. TLS keys and the time-out come from Dask's own configuration."""
    if not address.strip():
        raise InputError("The scheduler's address is empty. Give one such as tls://host:8786.")
    try:
        client = RemoteClient(address, local_keys.get(address), set_as_default=False)
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        cause = str(error.__cause__ or error).rstrip(".")
        raise InputError(
            f"No Dask scheduler can be reached at {address}: {cause}. Check the address (tcp://host:port or "
            "tls://host:port), that the scheduler runs, and for TLS Dask's distributed.comm.tls settings."
        ) from None
    with client:
        yield client
