"""Open a store for reading. That is safe during a run."""

import asyncio
import hashlib
import json
import os
import re
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import xarray as xr
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import WrapperStore

from clusterbvar.core.series import SeriesInfo
from clusterbvar.errors import InputError
from clusterbvar.store.descriptions import read_descriptions
from clusterbvar.store.files import Files, unseal
from clusterbvar.store.ledger import JOB, ROOT, Ledger, Page, step_prefix

FORMAT_VERSION = 1
# Reading the ledger needs Zarr's threads, so whoever waits for it must not hold one of them.
_LEDGER_READER = ThreadPoolExecutor(1, "clusterbvar-ledger")


class Progress(NamedTuple):
    """A model's fits: one per replication and origin, or per replication if it does all origins at once."""

    model: str
    total: int
    done: int
    failed: int
    saved_steps: int
    """The saved steps of its unfinished fits."""


class Failure(NamedTuple):
    model: str
    replication: int | None
    origin: str
    cause: str


def group_name(model: str) -> str:
    """A model's name, with what a file system or Zarr would misread written as ``~`` and hex digits."""
    name = re.sub(r'^[._]|[\x00-\x1f/\\~%:*?"<>|#]', lambda found: f"~{ord(found[0]):02x}", model)
    if len(name.encode()) > 200:
        name = (
            name.encode()[:180].decode(errors="ignore")
            + "~"
            + hashlib.sha256(model.encode()).hexdigest()[:12]
        )
    return name


def read_record(files: Files) -> dict[str, Any] | None:
    """The root's attributes; None if nothing is there yet. Anything else at that place is refused."""
    if files.folder and files.folder.is_file():
        raise InputError(f"{files.url} is a file, not a store. A store is a folder, such as us.zarr.")
    try:
        record = Ledger(files).read_json(JOB) or _root_attributes(files)
        strangers = [] if record else [name for name in files.names("") if name != ROOT]
    except Exception as error:  # each backend has errors of its own
        reason = str(error).strip().splitlines()[0]
        raise InputError(
            f"The store {files.url} cannot be read: {reason}. Check its name and your access."
        ) from None
    if strangers:
        raise InputError(
            f"{files.url} holds other files and is not a clusterbvar store. Choose another store."
        )
    if record and record["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{files.url} has format {record['format_version']}, and this clusterbvar reads up to "
            f"{FORMAT_VERSION}. Upgrade clusterbvar."
        )
    return record


def _root_attributes(files: Files) -> dict[str, Any] | None:
    try:
        attributes = json.loads(files.read("zarr.json") or b"{}").get("attributes", {})
    except ValueError:
        return None
    return attributes if {"format_version", "work"} <= set(attributes) else None


class Store:
    """A store's attributes, arrays and state of work. Arrays load when they are indexed."""

    def __init__(self, files: Files, attributes: dict[str, Any]) -> None:
        self.files = files
        self.url = files.url
        self.attributes = attributes
        self.models: dict[str, dict[str, Any]] = attributes["models"]
        self._checked = _Checked(files)
        self._datasets: dict[str, xr.Dataset] = {}

    @classmethod
    def open(cls, url: str | os.PathLike[str]) -> "Store":
        files = Files(url)
        record = read_record(files)
        if record is None:
            raise InputError(f"There is no store at {files.url}. Check the path, or run the job first.")
        return cls(files, record)

    def has(self, path: str) -> bool:
        return path in self._datasets or self.files.read(f"{_group_path(path)}/zarr.json") is not None

    def dataset(self, path: str) -> xr.Dataset:
        """One group, such as ``ssvs/forecast``."""
        if path not in self._datasets:
            if not self.has(path):
                raise KeyError(path)
            self._datasets[path] = self._open(xr.open_dataset, group=_group_path(path))
        return self._datasets[path]

    def tree(self) -> xr.DataTree:
        return self._open(xr.open_datatree)

    def _open(self, opener: Any, **options: Any) -> Any:
        try:
            return opener(
                self._checked, engine="zarr", consolidated=False, zarr_format=3, cache=False, **options
            )
        except InputError:
            raise
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(
                "The store's layout is damaged, or a run is changing it. Try again, or run the job again."
            ) from error

    def data(self) -> xr.DataArray:
        """The data as used: (date, series), led by replication in a Monte Carlo study."""
        return self.dataset("data")["values"]

    def series(self) -> dict[str, SeriesInfo]:
        """Return the label, units, source and transformation of every series, by name."""
        return read_descriptions(self.attributes)

    def untransformed(self) -> xr.DataArray | None:
        """Return the series before transformation and scale as (date, series), if the store holds them.

        They begin earlier than `data` by the dates that the transformations used up.
        """
        values = self.dataset("data").get("untransformed")
        return None if values is None else values.rename(source_date="date")

    def progress(self) -> list[Progress]:
        ledger = Ledger(self.files)
        epochs = {work["id"]: work["epoch"] for work in self.attributes["work"].values()}
        # Parts first: a running task deletes them only after it has written their mark.
        in_parts: dict[Page, set[int]] = defaultdict(set)
        for part in ledger.parts():
            if epochs.get(part.page.model_id) == part.epoch:
                in_parts[part.page].update(range(part.start, part.stop))
        done: Counter[str] = Counter()
        failed: Counter[str] = Counter()
        for page in {*ledger.pages(), *in_parts}:
            mark = ledger.mark(page)
            finished = in_parts.get(page, set()) | set(mark.stamps)
            done[page.model_id] += len(finished)
            failed[page.model_id] += len(set(mark.failures) - finished)
        steps = ledger.steps()
        rows = []
        for name in self.models:
            work = self.attributes["work"][name]
            saved = sum(key.startswith(step_prefix(work["id"], work["epoch"])) for key in steps)
            rows.append(Progress(name, work["fits"], done[work["id"]], failed[work["id"]], saved))
        return rows

    def failures(self) -> list[Failure]:
        ledger = Ledger(self.files)
        found: dict[str, list[list[Any]]] = defaultdict(list)
        for page in ledger.pages():
            found[page.model_id] += [failure for _, failure in sorted(ledger.mark(page).failures.items())]
        work = self.attributes["work"]
        return [Failure(name, *failure) for name in self.models for failure in found[work[name]["id"]]]


def _group_path(path: str) -> str:
    model, _, group = path.rpartition("/")
    return f"{group_name(model)}/{group}" if model else group_name(group)


class _Checked(WrapperStore[Any]):
    """Names a damaged or lost chunk and its cure. Zarr would raise a bare error, or read the fill value."""

    def __init__(self, files: Files) -> None:
        super().__init__(files.zarr.with_read_only(True))
        self._ledger = Ledger(files)
        self._vouched: set[str] | None = None

    def _is_vouched(self, key: str) -> bool:
        if self._vouched is None:
            self._vouched = self._ledger.expected_files()
        return key in self._vouched

    async def get(self, key: str, prototype: BufferPrototype, byte_range: Any = None) -> Buffer | None:
        found = await self._store.get(key, prototype, byte_range)
        if byte_range is not None or not re.search(r"/c(\.\d+)*$", key):
            return found
        if found is None:
            if not await asyncio.wrap_future(_LEDGER_READER.submit(self._is_vouched, key)):
                return None
            found = await self._store.get(key, prototype)  # a run may have written it meanwhile
        if found is None or unseal(found.to_bytes()) is None:
            raise InputError(
                f"The store's chunk {key} is missing or damaged. Run the job again: it redoes only that part."
            )
        return found
