"""Every table and figure by name. Light to import, so that ``--help`` can list them."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any, NamedTuple

from clusterbvar.errors import InputError, unknown


class Entry(NamedTuple):
    """The function of the entry's name in `module` takes a Query, and its options as keywords."""

    module: str
    description: str


TABLES = {
    "forecasts": Entry("forecasts", "Predictive mean, sd and quantiles, with the outcome"),
    "scores": Entry("forecasts", "MSFE, MAFE, log score and CRPS on common origins"),
}


def find(what: str, name: str, entries: Mapping[str, Entry]) -> Callable[..., Any]:
    """The function behind a table or a figure."""
    if name not in entries:
        raise InputError(unknown(what, name, entries))
    return getattr(import_module(f"clusterbvar.analysis.{entries[name].module}"), name)
