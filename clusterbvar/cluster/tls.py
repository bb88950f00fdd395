"""Keys that last for one run. Whoever can reach a scheduler without them could run code as its owner."""

from typing import Any

from distributed import Security

from clusterbvar.errors import InputError

CERTIFICATE, KEY = "tls.crt", "tls.key"

# The keys of the local clusters that this process runs, by the scheduler's address.
local_keys: dict[str, Security] = {}


def new_keys() -> tuple[Security, dict[str, str]]:
    """Make a self-signed key pair. Return it for this process, and as two files for other processes."""
    try:
        security = Security.temporary()
    except ImportError:
        raise InputError("Making TLS keys needs a package. Install it: pip install cryptography") from None
    keys = security.get_tls_config_for_role("worker")
    return security, {CERTIFICATE: keys["cert"], KEY: keys["key"]}


def tls_configuration(folder: str, role: str) -> dict[str, Any]:
    """Return Dask's settings for a "scheduler", "worker" or "client" that finds those files in `folder`."""
    return {
        "distributed.comm.require-encryption": True,
        "distributed.comm.tls.ca-file": f"{folder}/{CERTIFICATE}",
        f"distributed.comm.tls.{role}.cert": f"{folder}/{CERTIFICATE}",
        f"distributed.comm.tls.{role}.key": f"{folder}/{KEY}",
    }
