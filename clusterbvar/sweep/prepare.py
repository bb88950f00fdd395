"""Make a store ready for a run: create or grow it, and take back whatever is stale or damaged.

A kill at any point leaves a store that the next run can mend, because the steps keep one order: the earlier
release is saved, then marks are taken back, then the results under them, and only then the record changes.
"""

import json
from collections.abc import Mapping
from contextlib import suppress
from itertools import filterfalse

import numpy as np

from clusterbvar.store import Store, group_name
from clusterbvar.store.arrays import create, damaged_chunks, open_array
from clusterbvar.store.files import Files, logger
from clusterbvar.store.ledger import (
    JOB,
    LAYOUTS,
    MARKS,
    PARTS,
    RELEASES,
    ROOT,
    STATES,
    STEPS,
    Ledger,
    Page,
    step_prefix,
)
from clusterbvar.store.releases import keep_release
from clusterbvar.store.store import read_record
from clusterbvar.store.verify import lost_fits
from clusterbvar.sweep.changes import Changes, Mode, find_changes, refuse_other_job
from clusterbvar.sweep.paging import Fit, Paging, is_draw, saved_origins
from clusterbvar.sweep.record import build_record, root_layout
from clusterbvar.sweep.study import Study


def existing_store(study: Study, files: Files, mode: Mode = "resume") -> Store | None:
    """Return the store that this study would go on in, if there is one. This changes nothing."""
    record = read_record(files)
    files.refuse_if_unwritable()
    if record is None or mode == "overwrite":
        return None
    store = Store(files, record)
    refuse_other_job(study, store, mode)
    return store


def prepare(study: Study, files: Files, mode: Mode = "resume") -> tuple[Store, dict[str, Paging]]:
    """Bring the store in line with the study. The caller must hold the store's claim."""
    ledger = Ledger(files)
    files.remove_unfinished()
    if mode == "overwrite":
        _clear(files)
    before = existing_store(study, files, mode)
    changes = find_changes(study, before, mode)
    if before:
        for notice in changes.notices:
            logger.warning("Note: %s", notice)
        before = keep_release(before) if changes.new_release else before
        _take_back(ledger, before, changes)
    record = json.loads(json.dumps(build_record(study, changes.pagings, before)))
    if ledger.read_json(JOB) != record:
        ledger.write_json(JOB, record)
        files.flush(JOB)  # its only copy, in the root's attributes, is rewritten next
    create(files, ROOT, root_layout(study, record))
    started = ledger.started_models()
    for name, paging in changes.pagings.items():
        if paging.id in started or not record["work"][name].get("deferred"):
            create(files, paging.id, paging.layout(record["models"].get(name, {})))
    _drop_unusable_work(ledger, {paging.id: paging for paging in changes.pagings.values()})
    return Store(files, record), changes.pagings


def _clear(files: Files) -> None:
    """Delete the old job's results, and nothing that a user has put beside them."""
    record = read_record(files)
    groups = ["data", *map(group_name, record["work"])] if record else []
    # Marks go first, so that nothing deleted ever counts as done. The record stays until it is replaced.
    for folder in (MARKS, PARTS, STEPS, STATES, LAYOUTS, RELEASES, *groups):
        files.delete_folder(folder)


def _take_back(ledger: Ledger, before: Store, changes: Changes) -> None:
    """Remove whatever must not count as done under the new record."""
    files, by_id = ledger.files, {paging.id: paging for paging in changes.pagings.values()}
    if changes.new_code or changes.new_release:
        # Other code may cut a fit into other steps, or save other arrays in them.
        files.delete_folder(STEPS)
        files.delete_folder(PARTS)
    if changes.new_code or changes.restarted:
        files.delete_folder(STATES)
    for page in ledger.pages():
        paging = by_id[page.model_id]
        if paging.name in changes.restarted:
            files.delete(page.key)
        else:
            _retract(ledger, paging, page, changes.obsolete.get(paging.name, set()))
    for name, work in before.attributes["work"].items():
        paging = changes.pagings[name]
        if name in changes.restarted:
            _delete_results(ledger, paging)
        elif name in changes.obsolete:
            _blank(ledger, paging, changes.obsolete[name])
        # Under keep = "last", unmarked draws would pass for those of the new last origin.
        if saved_origins(work)[-1] != paging.origins[-1]:
            _delete_draws(files, paging, Fit(0, 0, paging.origins[-1]))


def _retract(ledger: Ledger, paging: Paging, page: Page, obsolete: set[int]) -> None:
    """Take a page's damaged, stale and obsolete fits off its mark."""
    mark = ledger.mark(page)
    gone, faulty = lost_fits(ledger.files, mark)
    gone |= {
        position
        for position, _, origin in paging.fits(page)
        if position in mark.stamps
        and (mark.stamps[position] != paging.stamp(origin) or _is_obsolete(paging, origin, obsolete))
    }
    if gone or faulty:
        faulty += [key for position in gone for key in mark.draws.pop(position, [])]
        mark.stamps = {position: stamp for position, stamp in mark.stamps.items() if position not in gone}
        mark.chunks = mark.chunks if mark.stamps else []
        for key in faulty:
            ledger.files.delete(key)
        ledger.write_mark(page, mark)


def _is_obsolete(paging: Paging, origin: int, obsolete: set[int]) -> bool:
    return bool(obsolete) if paging.at_once else origin in obsolete


def _blank(ledger: Ledger, paging: Paging, obsolete: set[int]) -> None:
    """Erase results for other data, so that they cannot pass for the new ones while those are computed."""
    for page in paging.pages():
        fits = [fit for fit in paging.fits(page) if _is_obsolete(paging, fit.origin, obsolete)]
        if not fits:
            continue
        for fit in fits:
            _delete_draws(ledger.files, paging, fit)
        marked = set(ledger.mark(page).chunks)
        for key in filterfalse(is_draw, paging.variables):
            path, region = paging.path(key), paging.page_region(page, key)
            for chunk in set(paging.variables[key].chunk_keys(path, region)) - marked:
                ledger.files.delete(chunk)
            # The model may have gained this array, or its metadata may be damaged.
            with suppress(ValueError, KeyError, TypeError, FileNotFoundError):
                if marked:
                    array = open_array(ledger.files, path)
                    block = np.array(array[region])
                    for fit in fits:
                        block[paging.place_in_page(fit.position)] = np.nan
                    array[region] = block


def _delete_draws(files: Files, paging: Paging, fit: Fit) -> None:
    for key in paging.draw_chunks(fit):
        files.delete(key)


def _delete_results(ledger: Ledger, paging: Paging) -> None:
    """Delete every chunk that a task wrote. The labels stay, so the model opens and reads as NaN."""
    layout = set(ledger.layout_files(paging.id))
    for key in ledger.files.keys(group_name(paging.name)):
        if key not in layout:
            ledger.files.delete(key)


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
