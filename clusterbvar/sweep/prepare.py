"""Make a store ready for a run: create or grow it, and take back whatever is stale or damaged."""

import json
from collections.abc import Mapping
from itertools import filterfalse

import numpy as np

from clusterbvar import __version__
from clusterbvar.store import Store, group_name
from clusterbvar.store.arrays import create, damaged_chunks, open_array
from clusterbvar.store.files import Files
from clusterbvar.store.ledger import JOB, LAYOUTS, MARKS, PARTS, ROOT, STEPS, Ledger, Page, step_prefix
from clusterbvar.store.store import read_record
from clusterbvar.store.verify import lost_fits
from clusterbvar.sweep.paging import Fit, Paging, is_draw, page_study
from clusterbvar.sweep.record import build_record, refuse_other_job, root_layout
from clusterbvar.sweep.study import Study


def existing_store(study: Study, files: Files, overwrite: bool = False) -> Store | None:
    """The store that this study would go on in, if there is one. Changes nothing."""
    record = read_record(files)
    files.refuse_if_unwritable()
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
    record = json.loads(json.dumps(build_record(study, pagings, before)))
    by_id = {paging.id: paging for paging in pagings.values()}
    # What is stale is taken back before the record changes, so that it never counts as done for the new job.
    stale = {page: _retract(ledger, by_id[page.model_id], page) for page in ledger.pages()}
    if before:
        _drop_outdated(ledger, before, pagings)
    if ledger.read_json(JOB) != record:
        ledger.write_json(JOB, record)
        files.flush(JOB)  # its only copy, in the root's attributes, is rewritten next
    create(files, ROOT, root_layout(study, record))
    for name, paging in pagings.items():
        create(files, paging.id, paging.layout(record["models"].get(name, {})))
    for page, positions in stale.items():
        if positions and by_id[page.model_id].exogenous:
            _blank(files, by_id[page.model_id], page, positions)
    _drop_unusable_work(ledger, by_id)
    return Store(files, record), pagings


def _clear(files: Files) -> None:
    """Delete the old job's results, and nothing that a user has put beside them."""
    record = read_record(files)
    groups = ["data", *map(group_name, record["work"])] if record else []
    # Marks go first, so that nothing deleted is ever vouched for. The record stays until it is replaced.
    for folder in (MARKS, PARTS, STEPS, LAYOUTS, *groups):
        files.delete_folder(folder)


def _retract(ledger: Ledger, paging: Paging, page: Page) -> set[int]:
    """Take a page's damaged and stale fits off its mark, and return the stale ones."""
    mark = ledger.mark(page)
    lost, faulty = lost_fits(ledger.files, mark)
    stamps = {fit.position: paging.stamp(fit.origin) for fit in paging.fits(page)}
    stale = {position for position, stamp in mark.stamps.items() if stamp != stamps[position]}
    gone = lost | stale
    if gone or faulty:
        faulty += [key for position in gone for key in mark.draws.pop(position, [])]
        mark.stamps = {position: stamp for position, stamp in mark.stamps.items() if position not in gone}
        mark.chunks = mark.chunks if mark.stamps else []
        for key in faulty:
            ledger.files.delete(key)
        ledger.write_mark(page, mark)
    return stale


def _blank(files: Files, paging: Paging, page: Page, positions: set[int]) -> None:
    """Forecasts for another future of the exogenous series must not pass for this one's."""
    for key in filterfalse(is_draw, paging.variables):
        array, region = open_array(files, paging.path(key)), paging.page_region(page, key)
        block = np.array(array[region])
        for position in positions:
            block[paging.place_in_page(position)] = np.nan
        array[region] = block


def _drop_outdated(ledger: Ledger, before: Store, pagings: Mapping[str, Paging]) -> None:
    for name, work in before.attributes["work"].items():
        paging = pagings[name]
        # Under keep = "last", unmarked draws would pass for those of the new last origin.
        if work["epoch"] != paging.epoch:
            for key in paging.draw_chunks(Fit(0, 0, paging.origins[-1])):
                ledger.files.delete(key)
    if before.attributes["versions"]["clusterbvar"] != __version__:
        ledger.files.delete_folder(STEPS)  # another release may cut a fit into other steps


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
