"""Zarr's view of a store's files.

These classes implement only Zarr's abstract interface, and wrap none of its own stores. So no version of
Zarr has a way to the files that passes by the retries and the checksums.
"""

import asyncio
import re
from collections.abc import AsyncIterator, Iterable
from functools import cached_property
from typing import Any

from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.abc.store import Store

from clusterbvar.errors import InputError
from clusterbvar.store.files import Files, unseal
from clusterbvar.store.ledger import Ledger

# The class below has a method named `list`, which hides the type from its annotations.
Buffers = list[Buffer | None]


class ZarrAdapter(Store):
    """Lets Zarr read and write whole files."""

    supports_writes = supports_deletes = supports_listing = True

    def __init__(self, files: Files, read_only: bool = False) -> None:
        super().__init__(read_only=read_only)
        self.files = files

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ZarrAdapter) and other.files is self.files

    def __repr__(self) -> str:
        return self.files.url

    def read(self, key: str) -> bytes | None:
        return self.files.read(key)

    async def get(self, key: str, prototype: BufferPrototype, byte_range: Any = None) -> Buffer | None:
        if byte_range is not None:
            raise NotImplementedError("A store has no shards, so its files are read whole.")
        content = await asyncio.to_thread(self.read, key)
        return None if content is None else prototype.buffer.from_bytes(content)

    async def get_partial_values(self, prototype: BufferPrototype, key_ranges: Iterable[Any]) -> Buffers:
        return [await self.get(key, prototype, byte_range) for key, byte_range in key_ranges]

    async def exists(self, key: str) -> bool:
        return await asyncio.to_thread(self.files.read, key) is not None

    async def set(self, key: str, value: Buffer) -> None:
        self._refuse_if_read_only()
        await asyncio.to_thread(self.files.write, key, value.to_bytes())

    async def delete(self, key: str) -> None:
        self._refuse_if_read_only()
        await asyncio.to_thread(self.files.delete, key)

    def list(self) -> AsyncIterator[str]:
        return self.list_prefix("")

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        for key in await asyncio.to_thread(self.files.keys, prefix.rstrip("/")):
            yield key

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        for name in await asyncio.to_thread(self.files.names, prefix.rstrip("/")):
            yield name

    def _refuse_if_read_only(self) -> None:
        if self.read_only:
            raise ValueError(f"{self.files.url} is open for reading only.")


class CheckedAdapter(ZarrAdapter):
    """Names a damaged or lost chunk and its cure. Zarr would raise a bare error, or read the fill value."""

    def __init__(self, files: Files) -> None:
        super().__init__(files, read_only=True)

    @cached_property
    def _expected(self) -> set[str]:
        return Ledger(self.files).expected_files()

    def read(self, key: str) -> bytes | None:
        content = self.files.read(key)
        if not re.search(r"/c(\.\d+)*$", key) or (content is None and key not in self._expected):
            return content
        content = content or self.files.read(key)  # a run may have written it meanwhile
        if unseal(content) is None:
            raise InputError(
                f"The store's chunk {key} is missing or damaged. Run the job again: it redoes only that part."
            )
        return content
