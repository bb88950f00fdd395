"""What `fit`, `run` and `open` return."""

import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from clusterbvar.analysis.answers import make_figure, make_table
from clusterbvar.analysis.catalog import FIGURES, TABLES
from clusterbvar.analysis.query import Query
from clusterbvar.analysis.tables.work import describe
from clusterbvar.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from clusterbvar.store import Store

MAX_MODELS_SHOWN = 12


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
        from clusterbvar.analysis.report.warnings import warnings

        return warnings(Query(self.store))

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
        return make_table(Query(self.store), name, **{**(where or {}), **filters})

    def plot(self, name: str, /, *, where: Mapping[str, Any] | None = None, **filters: Any) -> "Figure":
        """One matplotlib figure, such as ``"fan"``. It takes the filters of `table`."""
        return make_figure(Query(self.store), name, **{**(where or {}), **filters})

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write one offline HTML page of the figures, tables and warnings that apply."""
        from clusterbvar.analysis.report.page import page

        target = Path(path)
        if not target.parent.is_dir():
            raise InputError(f"The folder {target.parent} does not exist. Create it, or choose another.")
        html = page(Query(self.store))
        try:
            target.write_text(html, encoding="utf-8")
        except OSError as error:
            raise InputError(f"{target} cannot be written: {error.strerror}. Choose another file.") from None
        return target

    def __repr__(self) -> str:
        from clusterbvar.analysis.text import aligned

        _, header, rows = aligned(self._overview().head(MAX_MODELS_SHOWN), width=1000)
        more = ["..."] * (len(self.models) > MAX_MODELS_SHOWN)
        usage = "Use .table(name), .plot(name), .warnings, .report(path) or .tree."
        return "\n".join([f"clusterbvar results: {describe(self.store)}", header, *rows, *more, usage])

    def _repr_html_(self) -> str:
        from clusterbvar.analysis.report.page import html_table, render

        models = html_table("Models", self._overview(), MAX_MODELS_SHOWN)
        return render(
            "notebook.html", summary=describe(self.store), models=models, tables=TABLES, figures=FIGURES
        )

    def _overview(self) -> pd.DataFrame:
        return self.table("models")[["model", "kind", "fits", "done", "failed"]]
