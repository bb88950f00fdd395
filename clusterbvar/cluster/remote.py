"""A scheduler that someone else has started."""

from collections.abc import Iterator
from contextlib import contextmanager

from distributed import Client

from clusterbvar.errors import InputError


@contextmanager
def remote_client(address: str) -> Iterator[Client]:
    """Connect to `address`. TLS keys and the time-out come from Dask's own configuration."""
    if not address.strip():
        raise InputError("The scheduler's address is empty. Give one such as tls://host:8786.")
    try:
        client = Client(address, set_as_default=False)
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        cause = str(error.__cause__ or error).rstrip(".")
        raise InputError(
            f"No Dask scheduler can be reached at {address}: {cause}. Check the address (tcp://host:port or "
            "tls://host:port), that the scheduler runs, and for TLS Dask's distributed.comm.tls settings."
        ) from None
    with client:
        yield client
