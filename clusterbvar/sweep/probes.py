"""What `clusterbvar doctor` runs on a worker, to learn whether it could do a sweep's tasks."""

import os
import socket
import uuid

import platformdirs

from clusterbvar.errors import InputError
from clusterbvar.store.files import Files


def write_probe(url: str) -> tuple[str, str]:
    """Write a file in a store, or in the folder where it would be created. Return the place and the name."""
    files, name = Files(url), f".clusterbvar-doctor-{uuid.uuid4().hex}"
    if files.folder:
        files = Files(next(place for place in (files.folder, *files.folder.parents) if os.path.exists(place)))  # noqa: PTH110
    try:
        files.write(name, b"probe")
    except Exception as error:  # each backend has errors of its own
        raise _refused(f"write to {files.url}", error) from None
    return files.url, name


def try_store(url: str, drivers_file: str | None = None) -> str:
    """Write and delete a file. First look for the one that the driver has written, if there is one."""
    if drivers_file and not _sees(Files(url), drivers_file):
        raise InputError(
            f"{socket.gethostname()} does not see the files that are written to {url} from here. Put the "
            "store on a file system that all nodes share under one name, or on S3."
        )
    place, name = write_probe(url)
    Files(place).delete(name)
    return place


def _sees(files: Files, name: str) -> bool:
    try:
        return files.read(name) is not None
    except Exception as error:
        raise _refused(f"read {files.url}", error) from None


def _refused(action: str, error: Exception) -> InputError:
    reason = getattr(error, "strerror", None) or (str(error).strip() or repr(error)).splitlines()[0]
    return InputError(
        f"{socket.gethostname()} cannot {action}: {reason}. Check the permissions, the quota and for S3 the "
        "credentials, or choose another store."
    )


def try_kernel_cache() -> str:
    """Compile or load a small kernel, and return the folder in which it is cached."""
    from clusterbvar.kernels.cache import cache_root
    from clusterbvar.kernels.jit import kernel

    cure = (
        "Set NUMBA_CACHE_DIR to a writable folder in the profile's `setup`, or `environment` on Kubernetes."
    )
    wanted = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir()
    if not cache_root().is_relative_to(wanted):
        raise InputError(
            f"{socket.gethostname()} cannot write to {wanted}, to keep its kernels there. {cure}"
        )
    try:
        kernel(_square)(3.0)
    except OSError as error:
        raise InputError(
            f"{socket.gethostname()} cannot cache a kernel in {wanted}: {error}. {cure}"
        ) from None
    return str(cache_root())


def _square(value: float) -> float:
    return value * value
