"""Create Zarr groups and arrays, and write regions of them."""

import hashlib
import itertools
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec

from clusterbvar.store.adapter import ZarrAdapter
from clusterbvar.store.files import Files, unseal
from clusterbvar.store.ledger import LAYOUTS, Ledger

# A chunk is written even if it is all NaN, so that a missing file always means damage.
_CONFIG: Any = {"write_empty_chunks": True}

Region = tuple[slice, ...]

DATE_AXES = ("origin", "date", "source_date", "future_date")
TIME_COORDINATES = (*(f"{axis}_time" for axis in DATE_AXES), "target_time")


@dataclass(frozen=True)
class ArraySpec:
    """The shape and type of an array that tasks fill. Until they do, it reads as NaN."""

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
    variables: dict[str, ArraySpec] = field(default_factory=dict)
    constants: dict[str, tuple[tuple[str, ...], np.ndarray]] = field(default_factory=dict)

    def label(self, group: str, axes: Mapping[str, Sequence[Any]]) -> None:
        """Add the group, and a coordinate for every dimension that its arrays use."""
        self.groups.setdefault(group, {})
        used = {path: variable.dims for path, variable in self.variables.items()}
        used |= {path: dims for path, (dims, _) in self.constants.items()}
        for dim in {dim for path, dims in used.items() if path.rpartition("/")[0] == group for dim in dims}:
            self.constants[f"{group}/{dim}"] = ((dim,), np.asarray(axes[dim]))

    def add_times(self, frequency: str) -> None:
        """Give every axis of dates a coordinate of datetimes, which hold the first day of each period."""
        for group, attributes in self.groups.items():
            labels = {dim: self.constants.get(f"{group}/{dim}") for dim in (*DATE_AXES, "horizon")}
            axes = {dim: tuple(found[1].tolist()) for dim, found in labels.items() if found}
            times: dict[str, Any] = {
                f"{dim}_time": ((dim,), _first_days(axes[dim], frequency)) for dim in DATE_AXES if dim in axes
            }
            if group.endswith("/forecast"):
                targets = [_first_days(axes["origin"], frequency, ahead) for ahead in axes["horizon"]]
                times["target_time"] = (("origin", "horizon"), np.stack(targets, axis=1))
            if times:
                self.groups[group] = {**attributes, "coordinates": " ".join(times)}
                self.constants |= {f"{group}/{name}": constant for name, constant in times.items()}

    def signature(self) -> str:
        digest = hashlib.sha256(json.dumps([self.groups, repr(self.variables)], sort_keys=True).encode())
        for path, (dims, values) in sorted(self.constants.items()):
            digest.update(repr((path, dims, values.shape)).encode())
            digest.update(repr(values.tolist()).encode() if _is_text(values) else values.tobytes())
        return digest.hexdigest()


@lru_cache(maxsize=64)
def _periods(dates: tuple[str, ...], frequency: str) -> pd.PeriodIndex:
    return pd.PeriodIndex(dates, freq=frequency)


def _first_days(dates: tuple[str, ...], frequency: str, ahead: int = 0) -> np.ndarray:
    # Seconds, because nanoseconds reach only the years 1678 to 2262.
    days = (_periods(dates, frequency) + ahead).asfreq("D", "start").asi8
    return days.astype("datetime64[D]").astype("datetime64[s]")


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
    for path in set(saved["files"] if saved else ()) - set(contents):
        files.delete(path)
    sums = {path: _sum(content) for path, content in contents.items()}
    ledger.write_json(key, {"signature": signature, "files": sums})


def damaged_layout(files: Files, name: str) -> list[str]:
    """List the metadata, labels and constants of a layout that are not as they were written."""
    key = f"{LAYOUTS}/{name}"
    saved = Ledger(files).read_json(key)
    if saved is None:
        return [key]
    return [path for path, expected in saved["files"].items() if _sum(files.read(path) or b"") != expected]


def _sum(content: bytes) -> str:
    # Not a CRC: that of a chunk which ends in its own CRC is always the same.
    return hashlib.sha256(content).hexdigest()[:16]


def _render(layout: Layout) -> dict[str, bytes]:
    """Make the files of a layout in memory, so that each can replace its predecessor atomically."""
    nodes = {path: _group_files(attributes) for path, attributes in layout.groups.items()}
    nodes |= {path: _variable_files(variable) for path, variable in layout.variables.items()}
    for path, (dims, values) in layout.constants.items():
        content = tuple(values.ravel().tolist()) if _is_text(values) else values.tobytes()
        nodes[path] = _constant_files(tuple(dims), values.shape, values.dtype.str, content)
    return {f"{path}/{name}".lstrip("/"): file for path in nodes for name, file in nodes[path].items()}


def _group_files(attributes: Mapping[str, Any]) -> dict[str, bytes]:
    # Zarr itself would take seconds over the attributes of a large grid.
    metadata = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
    return {"zarr.json": json.dumps(metadata).encode()}


# The models of a grid share nearly all their files, and Zarr takes some milliseconds to make each.
@lru_cache(maxsize=1024)
def _variable_files(variable: ArraySpec) -> dict[str, bytes]:
    memory, attributes = Files(None), {"description": variable.description}
    options = {"shape": variable.shape, "chunks": variable.chunks, "dtype": variable.dtype}
    _create_array(memory, variable.dims, fill_value=np.nan, attributes=attributes, **options)
    return _contents(memory)


@lru_cache(maxsize=256)
def _constant_files(
    dims: tuple[str, ...], shape: tuple[int, ...], dtype: str, content: bytes | tuple[str, ...]
) -> dict[str, bytes]:
    values = np.frombuffer(content, dtype) if isinstance(content, bytes) else np.array(content, dtype=object)
    memory = Files(None)
    array = _create_array(
        memory,
        dims,
        shape=shape,
        chunks=tuple(max(1, length) for length in shape),
        dtype=str if _is_text(values) else values.dtype,
        fill_value=np.nan if values.dtype.kind == "f" else None,
    )
    array[...] = values.reshape(shape)
    return _contents(memory)


def _contents(memory: Files) -> dict[str, bytes]:
    return {key: memory.read(key) or b"" for key in memory.keys("")}


def _create_array(memory: Files, dims: tuple[str, ...], **options: Any) -> zarr.Array:
    return zarr.create_array(
        ZarrAdapter(memory),
        dimension_names=dims,
        compressors=[ZstdCodec(level=1), Crc32cCodec()],
        chunk_key_encoding={"name": "default", "separator": "."},  # no folder per axis: a third of the inodes
        config=_CONFIG,
        **options,
    )


def _is_text(values: np.ndarray) -> bool:
    return values.dtype.kind in "OUT"


def open_array(files: Files, path: str) -> zarr.Array:
    return zarr.open_array(ZarrAdapter(files), path=path, mode="r+", zarr_format=3).with_config(_CONFIG)


def damaged_chunks(files: Files, keys: Sequence[str]) -> list[str]:
    return [key for key in keys if unseal(files.read(key)) is None]
