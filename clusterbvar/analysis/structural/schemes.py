"""Find the identification that a query names: built in, in the job, in a file, or given in Python."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from clusterbvar.core.shocks import BUILT_IN, Identification, Identifications, Shock
from clusterbvar.errors import InputError, unknown
from clusterbvar.settings import Settings, read_toml
from clusterbvar.store import Store


class _Several(Settings):
    shocks: Identifications = {}


class _One(Settings):
    identification: Identification


def read_scheme(store: Store, given: Any) -> tuple[str, dict[str, Shock]]:
    """The name of an identification and its shocks; a built-in scheme has none."""
    if isinstance(given := load_shocks(given), Mapping):
        return "given", dict(given)
    if given in BUILT_IN:
        return given, {}
    known = _Several.parse({"shocks": store.attributes["job_as_given"].get("shocks", {})}).shocks
    if given not in known:
        raise InputError(unknown("identification", given, [*BUILT_IN, *known]))
    return given, known[given]


def load_shocks(given: Any) -> Any:
    """Read the files that an `identification` option names, so that it can travel to a worker.

    A name is returned as it is. A file holds ``[shocks.NAME.SHOCK]`` tables; "FILE.toml:NAME" picks one.
    """
    from clusterbvar.data.instruments import with_instrument_values

    if isinstance(given, Mapping):
        return with_instrument_values(_One.parse({"identification": given}).identification, Path())
    file, suffix, name = os.fspath(given).rpartition(".toml")
    if not suffix or name[:1] not in ("", ":"):
        return os.fspath(given)
    path = Path(file + suffix)
    known = _Several.parse(
        {"shocks": read_toml(path, "file of shocks").get("shocks", {})}, f"{path}: "
    ).shocks
    if not known:
        raise InputError(f"{path} identifies no shocks. Add a table such as [shocks.signs.policy].")
    if not name and len(known) > 1:
        raise InputError(
            f"{path} has {len(known)} identifications. Choose one, as in {path}:{next(iter(known))}."
        )
    if (name := name[1:] or next(iter(known))) not in known:
        raise InputError(f"{path}: {unknown('identification', name, known)}")
    return with_instrument_values(known[name], path.parent)
