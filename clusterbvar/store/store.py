"""Open a store for reading. That is safe during a run."""

import hashlib
import json
import os
import re
from collections import Counter, defaultdict
from functools import cached_property
from typing import Any, NamedTuple

import xarray as xr

from clusterbvar.core import variables
from clusterbvar.core.real_time import RealTime
from clusterbvar.core.series import SeriesInfo
from clusterbvar.errors import InputError, StoreError
from clusterbvar.store.adapter import CheckedAdapter
from clusterbvar.store.arrays import TIME_COORDINATES
from clusterbvar.store.descriptions import read_descriptions
from clusterbvar.store.files import Files
from clusterbvar.store.ledger import JOB, RELEASES, ROOT, Ledger, Page

FORMAT_VERSION = 1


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
    """Write what a file system or Zarr would misread in a model's name as ``~`` and hex digits."""
    name = re.sub(r'^[._]|[\x00-\x1f/\\~%:*?"<>|#]', lambda found: f"~{ord(found[0]):02x}", model)
    if len(name.encode()) > 200:
        name = (
            name.encode()[:180].decode(errors="ignore")
            + "~"
            + hashlib.sha256(model.encode()).hexdigest()[:12]
        )
    return name


def read_record(files: Files) -> dict[str, Any] | None:
    """Return the root's attributes, or None if nothing is there yet. Anything but a store is refused."""
    try:
        record = Ledger(files).read_json(JOB) or _root_attributes(files)
        strangers = [] if record else [name for name in files.names("") if name != ROOT]
    except StoreError as error:
        raise InputError(
            f"The store {files.url} cannot be read: {error.reason}. Check its name and your access."
        ) from None
    if not record and files.folder and files.folder.is_file():
        raise InputError(f"{files.url} is a file, not a store. A store is a folder, such as us.zarr.")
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
        self.release: int = attributes.get("release", 1)
        """The number of these results, counted from 1. Each update keeps the release before it."""
        self._checked = CheckedAdapter(files)
        self._datasets: dict[str, xr.Dataset] = {}

    @classmethod
    def open(cls, url: str | os.PathLike[str]) -> "Store":
        """Open a store, or one of its releases if the name ends in ``@`` and a number."""
        files = Files(url)
        if record := read_record(files):
            return cls(files, record)
        if numbered := re.fullmatch(r"(.+)@(\d{1,9})", files.url):
            return cls.open(numbered[1]).open_release(int(numbered[2]))
        raise InputError(f"There is no store at {files.url}. Check the path, or run the job first.")

    def releases(self) -> list[int]:
        """List the numbers of the releases that can be opened, which end with this one."""
        kept = (int(name) for name in self.files.names(RELEASES) if name.isdecimal())
        earlier = [n for n in kept if n < self.release and self.files.read(f"{RELEASES}/{n}/{JOB}")]
        return [*sorted(earlier), self.release]

    def open_release(self, number: int) -> "Store":
        if number not in (releases := self.releases()):
            raise InputError(
                f"{self.url} has no release {number}. Choose from: {', '.join(map(str, releases))}."
            )
        return self if number == self.release else Store.open(f"{self.url}/{RELEASES}/{number}")

    @cached_property
    def models(self) -> dict[str, dict[str, Any]]:
        """The attributes of each model that has arrays. In a large job, some get them only in their turn."""
        models, work = self.attributes["models"], self.attributes["work"]
        waiting = {work[name]["id"] for name in models if work[name].get("deferred")}
        if waiting:
            waiting -= Ledger(self.files).started_models()
        return {name: model for name, model in models.items() if work[name]["id"] not in waiting}

    def has(self, path: str) -> bool:
        return path in self._datasets or self.files.read(f"{_group_path(path)}/zarr.json") is not None

    def dataset(self, path: str) -> xr.Dataset:
        """Open one group, such as ``ssvs/forecast``, with its dates as text only."""
        if path not in self._datasets:
            if not self.has(path):
                raise KeyError(path)
            self._datasets[path] = self._open(
                xr.open_dataset, group=_group_path(path), drop_variables=TIME_COORDINATES
            )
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
        """Return the data as used: (date, series), led by replication in a Monte Carlo study."""
        return self.dataset("data")[variables.values.name]

    def series(self) -> dict[str, SeriesInfo]:
        """Return the label, units, source and transformation of every series, by name."""
        return read_descriptions(self.attributes)

    def untransformed(self) -> xr.DataArray | None:
        """Return the series before transformation and scale as (date, series), if the store holds them.

        They begin earlier than `data` by the dates that the transformations used up.
        """
        values = self.dataset("data").get("untransformed")
        return None if values is None else values.rename(source_date="date")

    @cached_property
    def real_time(self) -> RealTime:
        """The ragged edges and the vintages of the data, if the job has any."""
        names = self.attributes["sample"].get("real_time", ())
        return RealTime(**{name: self.dataset("data")[name].to_numpy() for name in names})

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
        steps = Counter(key.rpartition("/")[2].split(".")[0] for key in ledger.steps())
        rows = []
        for name in self.attributes["models"]:
            work = self.attributes["work"][name]
            saved = steps[work["id"]]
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
