"""What `fit`, `run` and `open` return."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from clusterbvar.analysis.catalog import TABLES, find
from clusterbvar.analysis.options import checked_options, option_names
from clusterbvar.analysis.query import Query

if TYPE_CHECKING:
    from clusterbvar.store import Store


class Results:
    """The results of a job. Nothing is read until it is asked for."""

    def __init__(self, store: "Store") -> None:
        self.store = store

    @property
    def models(self) -> list[str]:
        """The models' names, in the order of the job."""
        return list(self.store.models)

    @cached_property
    def tree(self) -> xr.DataTree:
        """The whole store, lazy."""
        return self.store.tree()

    @property
    def warnings(self) -> list[str]:
        """What to know before trusting these results, each with its cure."""
        return []

    def table(self, name: str, /, *, where: Mapping[str, Any] | None = None, **filters: Any) -> pd.DataFrame:
        """One tidy table, as ``clusterbvar show`` prints it.

        Parameters
        ----------
        name
            ``"forecasts"``, ``"scores"``, ``"coefficients"``, or any other in ``clusterbvar show --help``.
        where
            More filters, for keys that are no Python names, such as ``{"selection.probability": 0.5}``.
        **filters
            ``model``, ``variable``, ``horizon``, ``origin``, a swept setting or any other column, each
            with one value or a list; and the table's own options, such as ``benchmark``. Dates also take
            a window, ``"1990Q1..1999Q4"``, and origins ``"last"`` or ``"all"``.
        """
        function = find("table", name, TABLES)
        query, options = self._ask(function, {**(where or {}), **filters})
        # Forecasts that explode give infinite scores, which the table shows.
        with np.errstate(all="ignore"):
            return query.finish(function(query, **options), option_names(function))

    def _ask(self, function: Callable[..., Any], given: Mapping[str, Any]) -> tuple[Query, dict[str, Any]]:
        filters = {key: value for key, value in given.items() if key not in option_names(function)}
        return Query(self.store, filters), checked_options(function, given)
