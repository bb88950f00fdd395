"""Answer a request for a table or a figure by name."""

from collections.abc import Callable, Mapping
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from clusterbvar.analysis.catalog import FIGURES, TABLES, find
from clusterbvar.analysis.filters import as_list
from clusterbvar.analysis.options import checked_options, option_names, refuse_labels
from clusterbvar.analysis.published.measures import AS, TAKE_AS
from clusterbvar.analysis.query import Query
from clusterbvar.analysis.window import describe_window
from clusterbvar.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REPEATABLE = ("benchmark", "event", "loss")
"""The options that a table takes several of. It is computed for each, and a column says which."""


# Forecasts that explode give infinite scores. The table shows them, so NumPy need not warn.
@np.errstate(all="ignore")
def make_table(query: Query, name: str, /, **given: Any) -> pd.DataFrame:
    """Compute a table. `given` holds its options, and filters that replace those of the `query`.

    Its ``attrs`` hold the ``notes`` that a reader should see and, for scores, the evaluation ``window``.
    """
    function = find("table", name, TABLES)
    query, options = _with_filters(query, function, given), option_names(function)
    repeated = {key: _each(key, given.get(key)) for key in REPEATABLE if key in options}
    parts = []
    for values in product(*repeated.values()):
        chosen = dict(zip(repeated, values, strict=True))
        part = function(query, **checked_options(function, given | chosen))
        query.notes += part.attrs.pop("notes", [])
        for key in chosen:
            if len(repeated[key]) > 1 and key not in part:
                part.insert(0, key, chosen[key])
        parts.append(part)
    table = query.finish(parts[0] if len(parts) == 1 else query.join(parts), options)
    table.attrs["notes"] = list(dict.fromkeys(query.notes))
    if window := describe_window(query, table):
        table.attrs["window"] = window
    return table


@np.errstate(all="ignore")
def make_figure(query: Query, name: str, /, **given: Any) -> "Figure":
    """Draw a figure. `given` is as in `make_table`."""
    function = find("figure", name, FIGURES)
    return function(_with_filters(query, function, given), **checked_options(function, given))


def _with_filters(query: Query, function: Callable[..., Any], given: Mapping[str, Any]) -> Query:
    options = option_names(function)
    filters = {key: value for key, value in given.items() if key not in options}
    if (filters.get(AS) is not None or AS in query.filters) and function.__name__ not in TAKE_AS:
        raise InputError(f"as does not apply to {function.__name__}. It applies to: {', '.join(TAKE_AS)}.")
    return query.afresh(**filters)


def _each(key: str, given: Any) -> list[Any]:
    refuse_labels(key, given)
    values = as_list(key, given)
    return [value for i, value in enumerate(values) if value not in values[:i]] or [None]
