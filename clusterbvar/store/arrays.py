"""Create Zarr groups and arrays, and write regions of them."""

import hashlib
import itertools
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.storage import MemoryStore

from clusterbvar.store.files import Files, unseal
from clusterbvar.store.ledger import LAYOUTS, Ledger

# A chunk is written even if it is all NaN, so that a missing file always means damage.
_CONFIG: Any = {"write_empty_chunks": True}

Region = tuple[slice, ...]


@dataclass(frozen=True)
class Variable:
    """An array that tasks fill. Until they do, it reads as NaN."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: str
    description: str

    def chunk_keys(self, path: str, region: Region) -> list[str]:
        spans = [part.indices(length)[:2] for part, length in zip(region, self.shape, strict=True)]
        numbers = [
            range(lo // size, -(-hi // size)) for (lo, hi), size in zip(spans, self.chunks, strict=True)
        ]
        return [".".join([f"{path}/c", *map(str, index)]) for index in itertools.product(*numbers)]


@dataclass
class Layout:
    """Some groups with their attributes, variables and constants, each by its path in the store."""

    groups: dict[str, Mapping[str, Any]] = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)
    constants: dict[str, tuple[tuple[str, ...], np.ndarray]] = field(default_factory=dict)

    def label(self, group: str, axes: Mapping[str, Sequence[Any]]) -> None:
        """Add the group, and a coordinate for every dimension that its arrays use."""
        self.groups.setdefault(group, {})
        used = {path: variable.dims for path, variable in self.variables.items()}
        used |= {path: dims for path, (dims, _) in self.constants.items()}
        for dim in {dim for path, dims in used.items() if path.rpartition("/")[0] == group for dim in dims}:
            self.constants[f"{group}/{dim}"] = ((dim,), np.asarray(axes[dim]))

    def signature(self) -> str:
        digest = hashlib.sha256(json.dumps([self.groups, repr(self.variables)], sort_keys=True).encode())
        for path, (dims, values) in sorted(self.constants.items()):
            digest.update(repr((path, dims, values.shape)).encode())
            digest.update(repr(values.tolist()).encode() if _is_text(values) else values.tobytes())
        return digest.hexdigest()


def create(files: Files, name: str, layout: Layout) -> None:
    """Bring the store in line with `layout`, keeping the chunks that tasks have written."""
    ledger, key, signature = Ledger(files), f"{LAYOUTS}/{name}", layout.signature()
    saved = ledger.read_json(key)
    if saved and saved["signature"] == signature and not damaged_layout(files, name):
        return
    contents = _render(layout)
    for path, content in contents.items():
        if files.read(path) != content:
            files.write(path, content)
    sums = {path: _sum(content) for path, content in contents.items()}
    ledger.write_json(key, {"signature": signature, "files": sums})


def damaged_layout(files: Files, name: str) -> list[str]:
    """The metadata, labels and constants of a layout that are not as they were written."""
    key = f"{LAYOUTS}/{name}"
    saved = Ledger(files).read_json(key)
    if saved is None:
        return [key]
    return [path for path, expected in saved["files"].items() if _sum(files.read(path) or b"") != expected]


def _sum(content: bytes) -> str:
    # Not a CRC: that of a chunk which ends in its own CRC is always the same.
    return hashlib.sha256(content).hexdigest()[:16]


def _render(layout: Layout) -> dict[str, bytes]:
    """The files of a layout. They are made in memory, so that each replaces its predecessor atomically."""
    made: dict[str, Any] = {}
    memory = MemoryStore(made)
    for path, attributes in layout.groups.items():
        zarr.create_group(memory, path=path, attributes=dict(attributes))
    for path, variable in layout.variables.items():
        _create_array(
            memory,
            path,
            variable.dims,
            shape=variable.shape,
            chunks=variable.chunks,
            dtype=variable.dtype,
            fill_value=np.nan,
            attributes={"description": variable.description},
        )
    for path, (dims, values) in layout.constants.items():
        array = _create_array(
            memory,
            path,
            dims,
            shape=values.shape,
            chunks=tuple(max(1, length) for length in values.shape),
            dtype=str if _is_text(values) else values.dtype,
            fill_value=np.nan if values.dtype.kind == "f" else None,
        )
        array[...] = values.astype(object) if _is_text(values) else values
    if "" not in layout.groups:
        del made["zarr.json"]
    return {path: buffer.to_bytes() for path, buffer in made.items()}


def _create_array(memory: MemoryStore, path: str, dims: tuple[str, ...], **options: Any) -> zarr.Array:
    return zarr.create_array(
        memory,
        name=path,
        dimension_names=dims,
        compressors=[ZstdCodec(level=1), Crc32cCodec()],
        chunk_key_encoding={"name": "default", "separator": "."},  # no folder per axis: a third of the inodes
        config=_CONFIG,
        **options,
    )


def _is_text(values: np.ndarray) -> bool:
    return values.dtype.kind in "OUT"


def open_array(files: Files, path: str) -> zarr.Array:
    return zarr.open_array(files.zarr, path=path, mode="r+", zarr_format=3).with_config(_CONFIG)


def damaged_chunks(files: Files, keys: Sequence[str]) -> list[str]:
    return [key for key in keys if unseal(files.read(key)) is None]
