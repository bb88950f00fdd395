"""The files of a store, wherever it lives: a folder, S3 or memory."""

import os
from pathlib import Path
from urllib.parse import urlsplit

import google_crc32c
import zarr.abc.store
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import sync
from zarr.storage import LocalStore, MemoryStore, ObjectStore

from clusterbvar.errors import InputError

_UNFINISHED = ".partial"  # Zarr writes under this suffix, then renames


def checksum(content: bytes) -> bytes:
    return google_crc32c.value(content).to_bytes(4, "little")


def seal(content: bytes) -> bytes:
    """Append a CRC-32C, as Zarr's codec does to a chunk."""
    return content + checksum(content)


def unseal(sealed: bytes | None) -> bytes | None:
    """The content, or None if the file is missing or damaged."""
    if sealed is None or len(sealed) <= 4:
        return None
    content = sealed[:-4]
    return content if checksum(content) == sealed[-4:] else None


def expanded(path: str | os.PathLike[str]) -> Path:
    """With ``~`` as the home folder. Unlike pathlib, this leaves a name such as ``~draft`` alone."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


class Files:
    """Whole files by key. A write is atomic: readers see the old file or the new one."""

    def __init__(self, url: str | os.PathLike[str] | None) -> None:
        """`url` is a path or an ``s3://`` URL; None keeps the files in memory."""
        self.folder: Path | None = None
        self.zarr: zarr.abc.store.Store
        if url is None:
            self.url, self.zarr = "memory", MemoryStore()
        elif "://" in str(url):
            self.url, self.zarr = str(url).rstrip("/"), _bucket(str(url))
        else:
            self.folder = expanded(url).absolute()
            self.url, self.zarr = str(self.folder), LocalStore(self.folder)

    def read(self, key: str) -> bytes | None:
        if self.folder and not self.folder.is_dir():
            return None  # Zarr would create the folder
        found = sync(self.zarr.get(key, default_buffer_prototype()))
        return None if found is None else found.to_bytes()

    def write(self, key: str, content: bytes) -> None:
        sync(self.zarr.set(key, default_buffer_prototype().buffer.from_bytes(content)))

    def flush(self, key: str) -> None:
        """Wait until a file would survive a power cut."""
        if self.folder:
            with (self.folder / key).open("r+b") as file:
                os.fsync(file.fileno())

    def delete(self, key: str) -> None:
        sync(self.zarr.delete(key))

    def delete_folder(self, prefix: str) -> None:
        sync(self.zarr.delete_dir(prefix))

    def names(self, prefix: str) -> list[str]:
        """What lies directly under `prefix`, but for the hidden files that NFS and desktops leave."""

        async def listed() -> list[str]:
            return [name async for name in self.zarr.list_dir(prefix)]

        return sorted(name for name in sync(listed()) if name[:1] != "." and not name.endswith(_UNFINISHED))

    def refuse_if_unwritable(self) -> None:
        if self.folder:
            nearest = next(place for place in (self.folder, *self.folder.parents) if place.exists())
            if not nearest.is_dir() or not os.access(nearest, os.W_OK):
                raise InputError(
                    f"{self.url} cannot be written: {nearest} is no writable folder. Choose another store."
                )

    def remove_unfinished(self) -> None:
        """Delete what a kill in the middle of a write left behind."""
        if self.folder:
            for path in self.folder.rglob(f"*{_UNFINISHED}"):
                path.unlink(missing_ok=True)


def _bucket(url: str) -> zarr.abc.store.Store:
    parts = urlsplit(url)
    if "@" in parts.netloc or parts.query:
        raise InputError(
            "A store's URL must not carry credentials or options. Write s3://bucket/path, and set "
            "AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_ENDPOINT_URL in the environment."
        )
    if parts.scheme != "s3" or not parts.netloc:
        raise InputError(f"The store {url} is neither a path nor an s3://bucket/path URL. Give one of those.")
    try:
        from obstore.store import S3Store
    except ImportError:
        raise InputError("A store on S3 needs obstore. Install it: pip install obstore.") from None
    endpoint = os.environ.get("AWS_ENDPOINT_URL") or os.environ.get("AWS_ENDPOINT", "")
    return ObjectStore(
        S3Store(
            parts.netloc,
            prefix=parts.path.strip("/") or None,
            client_options={"allow_http": endpoint.startswith("http://")},
        )
    )
