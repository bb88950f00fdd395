"""Keep a store's results as an earlier release: a whole store of its own, inside the ledger's folder."""

from clusterbvar.store.ledger import JOB, LAYOUTS, RELEASES, Ledger
from clusterbvar.store.store import Store


def keep_release(store: Store) -> Store:
    """Save the results as they stand, and return the store under the next release's number.

    The record says ``updating`` until the run replaces it. A run that was killed before then may have taken
    results back already, so the next one must not save them again.
    """
    if store.attributes.get("updating"):
        return store
    files, ledger, folder = store.files, Ledger(store.files), f"{RELEASES}/{store.release}"
    files.delete_folder(folder)
    layouts = [f"{LAYOUTS}/{name}" for name in files.names(LAYOUTS)]
    for key in (*sorted(ledger.expected_files()), *layouts, *(page.key for page in ledger.pages())):
        files.copy(key, f"{folder}/{key}")
    ledger.write_json(f"{folder}/{JOB}", store.attributes)
    files.flush(f"{folder}/{JOB}")
    record = store.attributes | {"release": store.release + 1, "updating": True}
    ledger.write_json(JOB, record)
    files.flush(JOB)
    return Store(files, record)
