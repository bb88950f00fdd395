"""Answer a request for a table or a figure by name."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from clusterbvar.analysis.catalog import FIGURES, TABLES, find
from clusterbvar.analysis.options import checked_options, option_names
from clusterbvar.analysis.query import Query

if TYPE_CHECKING:
    from matplotlib.figure import Figure


# Forecasts that explode give infinite scores. The table shows them, so NumPy need not warn.
@np.errstate(all="ignore")
def make_table(query: Query, name: str, /, **given: Any) -> pd.DataFrame:
    """Compute a table. `given` holds its options, and filters that replace those of the `query`."""
    function = find("table", name, TABLES)
    query, options = _split(query, function, given)
    return query.finish(function(query, **options), option_names(function))


@np.errstate(all="ignore")
def make_figure(query: Query, name: str, /, **given: Any) -> "Figure":
    """Draw a figure. `given` is as in `make_table`."""
    function = find("figure", name, FIGURES)
    query, options = _split(query, function, given)
    return function(query, **options)


def _split(query: Query, function: Callable[..., Any], given: Mapping[str, Any]) -> tuple[Query, Any]:
    options = option_names(function)
    filters = {key: value for key, value in given.items() if key not in options}
    return Query(query.store, query.filters | filters), checked_options(function, given)
