"""The places where a store's files can live: a folder, an S3 bucket, or memory."""

import errno
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Protocol
from urllib.parse import urlsplit

from clusterbvar.errors import InputError

UNFINISHED = ".partial"
"""A file is written under this suffix, and then renamed."""

# NFS and Lustre give these while a server fails over or another host replaces a file. A shared disk that
# is full is often so for a moment only.
_TRANSIENT = {"ESTALE", "EIO", "EAGAIN", "EBUSY", "ETIMEDOUT", "ENOSPC", "EDQUOT", "ENOTEMPTY", "ENOLCK"}
_TRANSIENT |= {"ECONNRESET", "ECONNABORTED", "ENOTCONN", "ESHUTDOWN", "EHOSTDOWN", "EHOSTUNREACH"}
_ABSENT = (FileNotFoundError, IsADirectoryError, NotADirectoryError)


class Backend(Protocol):
    """Whole files by key. A write is atomic, and every operation is safe to repeat."""

    def read(self, key: str) -> bytes | None: ...

    def write(self, key: str, content: bytes) -> None: ...

    def copy(self, key: str, target: str) -> None:
        """Copy a file, unless it is missing."""

    def delete(self, key: str) -> None: ...

    def delete_folder(self, prefix: str) -> None: ...

    def names(self, prefix: str) -> list[str]:
        """List the files and folders directly under `prefix`."""

    def keys(self, prefix: str) -> list[str]:
        """List the files at any depth under `prefix`."""

    def is_transient(self, error: Exception) -> bool:
        """Say whether an operation that raised `error` may succeed in a moment."""


class Folder:
    def __init__(self, root: Path) -> None:
        self.root = root

    def read(self, key: str) -> bytes | None:
        try:
            return (self.root / key).read_bytes()
        except _ABSENT:
            return None

    def write(self, key: str, content: bytes) -> None:
        path = self.root / key
        unfinished = path.with_name(uuid.uuid4().hex + UNFINISHED)
        try:
            try:
                unfinished.write_bytes(content)
            except FileNotFoundError:
                path.parent.mkdir(parents=True, exist_ok=True)
                unfinished.write_bytes(content)
            unfinished.replace(path)
        except OSError:
            with suppress(OSError):
                unfinished.unlink()
            raise

    def copy(self, key: str, target: str) -> None:
        # No file is ever changed in place, so a hard link is as good as a copy, and takes no space.
        (self.root / target).parent.mkdir(parents=True, exist_ok=True)
        try:
            (self.root / target).hardlink_to(self.root / key)
        except OSError:
            if (content := self.read(key)) is not None:
                self.write(target, content)

    def delete(self, key: str) -> None:
        (self.root / key).unlink(missing_ok=True)

    def delete_folder(self, prefix: str) -> None:
        # A file that another host deletes meanwhile interrupts rmtree.
        while (self.root / prefix).is_dir():
            with suppress(FileNotFoundError):
                shutil.rmtree(self.root / prefix)

    def names(self, prefix: str) -> list[str]:
        try:
            return [path.name for path in (self.root / prefix).iterdir()]
        except _ABSENT:
            return []

    def keys(self, prefix: str) -> list[str]:
        return list(self._walk(prefix))

    def _walk(self, prefix: str) -> Iterator[str]:
        with suppress(*_ABSENT), os.scandir(self.root / prefix) as entries:
            for entry in entries:
                key = f"{prefix}/{entry.name}".lstrip("/")
                yield from self._walk(key) if entry.is_dir(follow_symlinks=False) else [key]

    def is_transient(self, error: Exception) -> bool:
        return isinstance(error, OSError) and errno.errorcode.get(error.errno or 0) in _TRANSIENT


class Memory:
    def __init__(self) -> None:
        self.contents: dict[str, bytes] = {}

    def read(self, key: str) -> bytes | None:
        return self.contents.get(key)

    def write(self, key: str, content: bytes) -> None:
        self.contents[key] = content

    def copy(self, key: str, target: str) -> None:
        if key in self.contents:
            self.contents[target] = self.contents[key]

    def delete(self, key: str) -> None:
        self.contents.pop(key, None)

    def delete_folder(self, prefix: str) -> None:
        for key in self.keys(prefix):
            del self.contents[key]

    def names(self, prefix: str) -> list[str]:
        return list({key.removeprefix(prefix).lstrip("/").split("/")[0] for key in self.keys(prefix)})

    def keys(self, prefix: str) -> list[str]:
        return [key for key in list(self.contents) if not prefix or key.startswith(f"{prefix}/")]

    def is_transient(self, error: Exception) -> bool:
        return False


class Bucket:
    def __init__(self, url: str) -> None:
        parts = urlsplit(url)
        if "@" in parts.netloc or parts.query:
            raise InputError(
                "A store's URL must not carry credentials or options. Write s3://bucket/path, and set "
                "AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_ENDPOINT_URL in the environment."
            )
        if parts.scheme != "s3" or not parts.netloc:
            raise InputError(
                f"The store {url} is neither a path nor an s3://bucket/path URL. Give one of those."
            )
        try:
            from obstore.store import S3Store
        except ImportError:
            raise InputError("A store on S3 needs obstore. Install it: pip install obstore.") from None
        endpoint = os.environ.get("AWS_ENDPOINT_URL") or os.environ.get("AWS_ENDPOINT", "")
        self.objects = S3Store(
            parts.netloc,
            prefix=parts.path.strip("/") or None,
            client_options={"allow_http": endpoint.startswith("http://")},
        )
        self.has_answered = False

    def read(self, key: str) -> bytes | None:
        content = None
        with suppress(FileNotFoundError):
            content = bytes(self.objects.get(key).bytes())
        self.has_answered = True
        return content

    def write(self, key: str, content: bytes) -> None:
        self.objects.put(key, content)

    def copy(self, key: str, target: str) -> None:
        with suppress(FileNotFoundError):
            self.objects.copy(key, target)

    def delete(self, key: str) -> None:
        with suppress(FileNotFoundError):
            self.objects.delete(key)

    def delete_folder(self, prefix: str) -> None:
        for key in self.keys(prefix):
            self.delete(key)

    def names(self, prefix: str) -> list[str]:
        found = self.objects.list_with_delimiter(prefix or None)
        paths = [*found["common_prefixes"], *(item["path"] for item in found["objects"])]
        return [path.rpartition("/")[2] for path in paths if path != prefix]

    def keys(self, prefix: str) -> list[str]:
        return [item["path"] for batch in self.objects.list(prefix or None) for item in batch]

    def is_transient(self, error: Exception) -> bool:
        from obstore.exceptions import GenericError

        # obstore retries a request for some seconds by itself. A service that has never answered has a
        # wrong address, and a status of 4xx is a refusal, except for a time-out or a request to slow down.
        refused = re.search(r"status code: 4(?!08|29)\d\d", str(error)) and "RequestTimeout" not in str(error)
        return isinstance(error, GenericError) and self.has_answered and not refused
