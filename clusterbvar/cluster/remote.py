"""A scheduler that someone else has started."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from distributed import Client

from clusterbvar.errors import InputError


class RemoteClient(Client):
    """Closes itself if it cannot connect. Left to the garbage collector, it can deadlock the next client."""

    def start(self, **options: Any) -> None:
        try:
            super().start(**options)
        except Exception:
            self.close()
            self._loop_runner.stop()
            raise


@contextmanager
def remote_client(address: str) -> Iterator[Client]:
    """Connect to `address`. TLS keys and the time-out come from Dask's own configuration."""
    if not address.strip():
        raise InputError("The scheduler's address is empty. Give one such as tls://host:8786.")
    try:
        client = RemoteClient(address, set_as_default=False)
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        cause = str(error.__cause__ or error).rstrip(".")
        raise InputError(
            f"No Dask scheduler can be reached at {address}: {cause}. Check the address (tcp://host:port or "
            "tls://host:port), that the scheduler runs, and for TLS Dask's distributed.comm.tls settings."
        ) from None
    with client:
        yield client
