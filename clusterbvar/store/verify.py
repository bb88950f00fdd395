"""Find results whose files are damaged or missing."""

from collections.abc import Iterator
from typing import NamedTuple

from clusterbvar.store.arrays import damaged_chunks, damaged_layout
from clusterbvar.store.files import Files
from clusterbvar.store.ledger import JOB, ROOT, Ledger, Mark
from clusterbvar.store.store import Store


class Damage(NamedTuple):
    model: str
    files: list[str]
    fits: int
    """How many finished fits are lost; none if the files follow from the job."""


def lost_fits(files: Files, mark: Mark) -> tuple[set[int], list[str]]:
    """Return the positions of a page that must be computed again, and the files at fault."""
    faulty = damaged_chunks(files, mark.chunks)
    lost = set(mark.stamps) if faulty else set()
    for position, keys in mark.draws.items():
        if faulty_draws := damaged_chunks(files, keys):
            lost.add(position)
            faulty += faulty_draws
    return lost, faulty


def verify(store: Store) -> Iterator[Damage]:
    """Read every file that the ledger lists, and yield the damage. This changes nothing."""
    files, ledger = store.files, Ledger(store.files)
    names = {work["id"]: name for name, work in store.attributes["work"].items()}
    if faulty := damaged_layout(files, ROOT) + damaged_chunks(files, [JOB]):
        yield Damage("(root)", faulty, 0)
    for model_id, name in names.items():
        waiting = name in store.attributes["models"] and name not in store.models
        if not waiting and (faulty := damaged_layout(files, model_id)):
            yield Damage(name, faulty, 0)
    for page in ledger.pages():
        lost, faulty = lost_fits(files, ledger.mark(page))
        if faulty := faulty + damaged_chunks(files, [page.key]):
            yield Damage(names[page.model_id], faulty, len(lost))
    for part in ledger.parts():
        # A running task may have used and deleted it since the listing.
        if damaged_chunks(files, [part.key]) and files.read(part.key) is not None:
            yield Damage(names[part.page.model_id], [part.key], part.stop - part.start)
