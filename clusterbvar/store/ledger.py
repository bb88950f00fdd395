"""The bookkeeping that says what is done. Every file carries a checksum; a damaged one counts as absent.

A model's fits are grouped in pages, and a page is one chunk of each of the model's arrays. Finished fits
wait in *parts* until one task writes their page, and then its *mark*. A fit of several steps saves each
*step* until the next has used it.
"""

import io
import json
import re
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from clusterbvar.store.files import Files, seal, unseal

# Zarr does not look inside an array's folder, so these files lie under an array of this name.
ROOT = "ledger"
JOB, CLAIM = f"{ROOT}/job", f"{ROOT}/claim"
LAYOUTS, MARKS, PARTS, STEPS = (f"{ROOT}/{name}" for name in ("layouts", "marks", "parts", "steps"))
RELEASES, STATES = f"{ROOT}/releases", f"{ROOT}/states"


class Page(NamedTuple):
    """A page of a model: its number along the replications, and along the origins."""

    model_id: str
    row: int
    column: int

    @property
    def key(self) -> str:
        return f"{MARKS}/{self.model_id}.{self.row}.{self.column}"


class Part(NamedTuple):
    """The outputs of the fits at positions `start` to `stop` - 1 of a page, for the data of one `epoch`."""

    page: Page
    epoch: str
    start: int
    stop: int

    @property
    def key(self) -> str:
        return f"{PARTS}/" + ".".join(map(str, (*self.page, *self[1:])))


@dataclass
class Mark:
    """What a page holds, by position. It is written after the chunks that it names."""

    stamps: dict[int, str] = field(default_factory=dict)
    """The finished fits, each with a stamp of the data it saw."""
    failures: dict[int, list[Any]] = field(default_factory=dict)
    """The replication, origin and cause of each failed fit."""
    draws: dict[int, list[str]] = field(default_factory=dict)
    """The chunks of a fit's stored draws."""
    chunks: list[str] = field(default_factory=list)


class Ledger:
    """Reads and writes the bookkeeping files of one store."""

    def __init__(self, files: Files) -> None:
        self.files = files

    def read_json(self, key: str) -> Any:
        content = unseal(self.files.read(key))
        return None if content is None else json.loads(content)

    def write_json(self, key: str, value: Any) -> None:
        self.files.write(key, seal(json.dumps(value).encode()))

    def read_arrays(self, key: str) -> dict[str, np.ndarray] | None:
        content = unseal(self.files.read(key))
        if content is None:
            return None
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            return {name[1:]: archive[name] for name in archive.files}

    def write_arrays(self, key: str, arrays: dict[str, np.ndarray], compress: bool = False) -> None:
        archive, save = io.BytesIO(), np.savez_compressed if compress else np.savez
        # The prefix keeps names clear of savez's own arguments.
        save(archive, allow_pickle=False, **{f"_{name}": values for name, values in arrays.items()})
        self.files.write(key, seal(archive.getvalue()))

    def mark(self, page: Page) -> Mark:
        saved = self.read_json(page.key)
        if saved is None:
            return Mark()
        chunks = saved.pop("chunks")
        by_position = {name: {int(at): value for at, value in saved[name].items()} for name in saved}
        return Mark(chunks=chunks, **by_position)

    def write_mark(self, page: Page, mark: Mark) -> None:
        self.write_json(page.key, asdict(mark))

    def pages(self) -> list[Page]:
        """List the pages that have a mark."""
        fields = self._fields(MARKS, r"(\w+)\.(\d+)\.(\d+)")
        return sorted(Page(model_id, int(row), int(column)) for model_id, row, column in fields)

    def parts(self) -> list[Part]:
        fields = self._fields(PARTS, r"(\w+)\.(\d+)\.(\d+)\.(\w+)\.(\d+)\.(\d+)")
        return [
            Part(Page(model_id, int(row), int(column)), epoch, int(start), int(stop))
            for model_id, row, column, epoch, start, stop in fields
        ]

    def _fields(self, folder: str, pattern: str) -> list[tuple[str, ...]]:
        return [found.groups() for name in self.files.names(folder) if (found := re.fullmatch(pattern, name))]

    def layout_files(self, name: str) -> list[str]:
        """List the metadata, labels and constants of one layout."""
        saved = self.read_json(f"{LAYOUTS}/{name}")
        return list(saved["files"]) if saved else []

    def expected_files(self) -> set[str]:
        """Return every file that a layout or a mark says is there."""
        keys = {key for name in self.files.names(LAYOUTS) for key in self.layout_files(name)}
        for mark in map(self.mark, self.pages()):
            keys.update(mark.chunks, *mark.draws.values())
        return keys

    def started_models(self) -> set[str]:
        """Return the ids of the models whose arrays have been created."""
        return {*self.files.names(LAYOUTS), *(page.model_id for page in self.pages())}

    def steps(self) -> list[str]:
        return [f"{STEPS}/{name}" for name in self.files.names(STEPS)]


class SavedStates:
    """What the steps of one model keep for a later run on longer data. They check it against that data."""

    def __init__(self, ledger: Ledger, model_id: str) -> None:
        self.ledger, self.prefix = ledger, f"{STATES}/{model_id}."

    def get(self, step: tuple[int, ...]) -> dict[str, np.ndarray] | None:
        return self.ledger.read_arrays(self._key(step))

    def __setitem__(self, step: tuple[int, ...], arrays: dict[str, np.ndarray]) -> None:
        # Results are padded with NaN, which shrinks to almost nothing. Scores would not shrink at all.
        padded = any(values.dtype.kind == "f" and np.isnan(values).any() for values in arrays.values())
        self.ledger.write_arrays(self._key(step), arrays, compress=padded)

    def _key(self, step: tuple[int, ...]) -> str:
        return self.prefix + ".".join(map(str, step))


def step_prefix(model_id: str, epoch: str) -> str:
    return f"{STEPS}/{model_id}.{epoch}."


def step_key(model_id: str, epoch: str, replication: int, origin: int, step: tuple[int, ...]) -> str:
    return step_prefix(model_id, epoch) + ".".join(map(str, (replication, origin, *step)))
