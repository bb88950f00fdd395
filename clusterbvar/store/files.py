"""The files of a store, wherever it lives: a folder, S3 or memory."""

import logging
import os
import random
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import google_crc32c

from clusterbvar.errors import InputError, StoreError
from clusterbvar.store.backends import UNFINISHED, Backend, Bucket, Folder, Memory

PATIENCE_SECONDS = 60.0
"""How long an operation is tried again while its errors are of a passing kind."""
LONGEST_PAUSE_SECONDS = 2.0

T = TypeVar("T")
logger = logging.getLogger("clusterbvar")


def checksum(content: bytes) -> bytes:
    return google_crc32c.value(content).to_bytes(4, "little")


def seal(content: bytes) -> bytes:
    """Append a CRC-32C, as Zarr's codec does to a chunk."""
    return content + checksum(content)


def unseal(sealed: bytes | None) -> bytes | None:
    """Return the content, or None if the file is missing or damaged."""
    if sealed is None or len(sealed) <= 4:
        return None
    content = sealed[:-4]
    return content if checksum(content) == sealed[-4:] else None


def expanded(path: str | os.PathLike[str]) -> Path:
    """Read ``~`` as the home folder. Unlike pathlib, this leaves a name such as ``~draft`` alone."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


class Files:
    """Whole files by key. Readers see the old file or the new one, and transient errors are retried.

    Everything that reads or writes a store goes through this class, Zarr included.
    """

    def __init__(self, url: str | os.PathLike[str] | None) -> None:
        """`url` is a path or an ``s3://`` URL. None keeps the files in memory."""
        self.folder: Path | None = None
        self.backend: Backend
        if url is None:
            self.url, self.backend = "memory", Memory()
        elif "://" in str(url):
            self.url, self.backend = str(url).rstrip("/"), Bucket(str(url))
        else:
            self.folder = expanded(url).absolute()
            self.url, self.backend = str(self.folder), Folder(self.folder)

    def read(self, key: str) -> bytes | None:
        return self._retried("read", self.backend.read, key)

    def write(self, key: str, content: bytes) -> None:
        self._retried("write to", self.backend.write, key, content)

    def copy(self, key: str, target: str) -> None:
        self._retried("write to", self.backend.copy, key, target)

    def delete(self, key: str) -> None:
        self._retried("write to", self.backend.delete, key)

    def delete_folder(self, prefix: str) -> None:
        self._retried("write to", self.backend.delete_folder, prefix)

    def names(self, prefix: str) -> list[str]:
        """List what lies directly under `prefix`, without the hidden files that NFS and desktops leave."""
        names = self._retried("read", self.backend.names, prefix)
        return sorted(name for name in names if name[:1] != "." and not name.endswith(UNFINISHED))

    def keys(self, prefix: str) -> list[str]:
        """List the files at any depth under `prefix`."""
        return self._retried("read", self.backend.keys, prefix)

    def flush(self, key: str) -> None:
        """Wait until a file would survive a power cut."""
        if self.folder:
            self._retried("write to", _sync, self.folder / key)

    def remove_unfinished(self) -> None:
        """Delete what a kill in the middle of a write left behind."""
        for key in self.keys("") if self.folder else ():
            if key.endswith(UNFINISHED):
                self.delete(key)

    def refuse_if_unwritable(self) -> None:
        if self.folder:
            places = (self.folder, *self.folder.parents)
            nearest = next(place for place in places if self._retried("read", place.exists))
            if not nearest.is_dir() or not os.access(nearest, os.W_OK):
                raise InputError(
                    f"{self.url} cannot be written: {nearest} is no writable folder. Choose another store."
                )

    def _retried(self, action: str, operation: Callable[..., T], *arguments: Any) -> T:
        deadline, pause, warned = time.monotonic() + PATIENCE_SECONDS, 0.01, False
        while True:
            try:
                return operation(*arguments)
            except Exception as error:  # each backend has errors of its own
                reason = (
                    getattr(error, "strerror", None) or (str(error).strip() or repr(error)).split("\n")[0]
                )
                if not self.backend.is_transient(error) or time.monotonic() >= deadline:
                    raise StoreError(action, self.url, reason) from error
            if not warned and pause > 0.05:
                warned = True
                logger.warning("Cannot %s %s: %s. Trying again for a minute.", action, self.url, reason)
            # Random pauses keep hundreds of workers from coming back in the same instant.
            time.sleep(pause * random.uniform(0.5, 1))
            pause = min(2 * pause, LONGEST_PAUSE_SECONDS)


def _sync(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())
