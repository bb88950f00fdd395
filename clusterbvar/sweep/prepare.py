"""Make a store ready for a run: create or grow it, and take back whatever is stale or damaged."""

import json
from collections.abc import Mapping

from clusterbvar.store import Store, group_name
from clusterbvar.store.arrays import create, damaged_chunks
from clusterbvar.store.files import Files
from clusterbvar.store.ledger import JOB, LAYOUTS, MARKS, PARTS, ROOT, STEPS, Ledger, Page, step_prefix
from clusterbvar.store.store import read_record
from clusterbvar.store.verify import lost_fits
from clusterbvar.sweep.paging import Paging, page_study
from clusterbvar.sweep.record import build_record, refuse_other_job, root_layout
from clusterbvar.sweep.study import Study


def existing_store(study: Study, files: Files, overwrite: bool = False) -> Store | None:
    """The store that this study would go on in, if there is one. Changes nothing."""
    record = read_record(files)
    if record is None or overwrite:
        return None
    store = Store(files, record)
    refuse_other_job(study, store)
    return store


def prepare(study: Study, files: Files, overwrite: bool) -> tuple[Store, dict[str, Paging]]:
    """Call this under the store's claim. A kill at any point leaves a store that the next run can mend."""
    ledger = Ledger(files)
    files.remove_unfinished()
    if overwrite:
        _clear(files)
    before = existing_store(study, files, overwrite)
    pagings = page_study(study, before.attributes if before else None)
    record = json.loads(json.dumps(build_record(study, pagings)))
    if ledger.read_json(JOB) != record:
        ledger.write_json(JOB, record)
    create(files, ROOT, root_layout(study, record))
    by_id = {paging.id: paging for paging in pagings.values()}
    for page in ledger.pages():
        _retract(ledger, by_id[page.model_id], page)
    for name, paging in pagings.items():
        create(files, paging.id, paging.layout(record["models"].get(name, {})))
    _drop_unusable_work(ledger, by_id)
    return Store(files, record), pagings


def _clear(files: Files) -> None:
    """Delete the old job's results, and nothing that a user has put beside them."""
    record = read_record(files)
    groups = ["data", *map(group_name, record["work"])] if record else []
    # Marks go first, so that nothing deleted is ever vouched for. The record stays until it is replaced.
    for folder in (MARKS, PARTS, STEPS, LAYOUTS, *groups):
        files.delete_folder(folder)


def _retract(ledger: Ledger, paging: Paging, page: Page) -> None:
    mark = ledger.mark(page)
    lost, faulty = lost_fits(ledger.files, mark)
    for fit in paging.fits(page):
        if mark.stamps.get(fit.position, paging.stamp(fit.origin)) != paging.stamp(fit.origin):
            lost.add(fit.position)
    if lost or faulty:
        # Draws go first: under keep = "last" they would pass for those of the new last origin.
        for key in faulty + [key for position in lost for key in mark.draws.pop(position, [])]:
            ledger.files.delete(key)
        mark.stamps = {position: stamp for position, stamp in mark.stamps.items() if position not in lost}
        mark.chunks = mark.chunks if mark.stamps else []
        ledger.write_mark(page, mark)


def _drop_unusable_work(ledger: Ledger, by_id: Mapping[str, Paging]) -> None:
    files = ledger.files
    for part in ledger.parts():
        paging = by_id[part.page.model_id]
        fits = [fit for fit in paging.fits(part.page) if part.start <= fit.position < part.stop]
        draws = [key for fit in fits for key in paging.draw_chunks(fit)]
        if part.epoch != paging.epoch or damaged_chunks(files, [part.key, *draws]):
            files.delete(part.key)
    current = tuple(step_prefix(paging.id, paging.epoch) for paging in by_id.values())
    for key in ledger.steps():
        if not key.startswith(current) or damaged_chunks(files, [key]):
            files.delete(key)
