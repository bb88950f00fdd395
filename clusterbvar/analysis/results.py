"""What `fit`, `run` and `open` return."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from clusterbvar.analysis.answers import make_figure, make_table
from clusterbvar.analysis.catalog import FIGURES, TABLES
from clusterbvar.analysis.paths import joint_paths
from clusterbvar.analysis.published.measures import AS, PATHS
from clusterbvar.analysis.query import Query
from clusterbvar.analysis.saving import save
from clusterbvar.analysis.tables.work import describe
from clusterbvar.analysis.wide import wide_table
from clusterbvar.errors import InputError

if TYPE_CHECKING:
    from distributed import Client
    from matplotlib.figure import Figure

    from clusterbvar.store import Store

MAX_MODELS_SHOWN = 12


class Results:
    """The results of a job, as `fit`, `run` and `open` return them. Nothing is read until it is asked for.

    Examples
    --------
    >>> import numpy as np, pandas as pd, clusterbvar as cb
    >>> dates = pd.period_range("2000Q1", "2009Q4", freq="Q")
    >>> data = pd.DataFrame({"gdp": np.random.default_rng(0).normal(size=40)}, dates)
    >>> models = {"ols": cb.OLS(), "walk": cb.RandomWalk()}
    >>> results = cb.fit(data, models, forecast={"first_origin": "2008Q4"})
    >>> results.models
    ['ols', 'walk']
    >>> results.warnings
    []
    >>> scores = results.table("scores", exclude="2009Q2")
    >>> scores[["model", "horizon", "n"]]
      model  horizon  n
    0   ols        1  3
    1  walk        1  3
    >>> scores.attrs["window"]
    'Evaluation window: forecasts for 2009Q1 to 2009Q4, leaving out 2009Q2.'
    >>> figure = results.plot("fan", model="ols", history=8)
    >>> results.tree["ols/forecast"]["mean"].dims
    ('origin', 'horizon', 'variable')
    """

    def __init__(self, store: "Store") -> None:
        self.store = store

    @property
    def models(self) -> list[str]:
        """The models' names, in the order of the job."""
        return list(self.store.models)

    @cached_property
    def tree(self) -> xr.DataTree:
        """The whole store as an xarray tree. Its arrays load when they are indexed."""
        return self.store.tree()

    @property
    def warnings(self) -> list[str]:
        """What to know before trusting these results. Each warning names its cure."""
        from clusterbvar.analysis.report.warnings import warnings

        return warnings(Query(self.store))

    def table(
        self,
        name: str,
        /,
        *,
        where: Mapping[str, Any] | None = None,
        wide: bool | str = False,
        client: "Client | None" = None,
        **filters: Any,
    ) -> pd.DataFrame:
        """Compute one tidy table, as ``clusterbvar show`` prints it.

        Parameters
        ----------
        name
            ``"forecasts"``, ``"scores"``, ``"coefficients"``, or any other in ``clusterbvar show --help``.
        where
            More filters, for keys that are no Python names, such as ``{"selection.probability": 0.5}``.
        wide
            Spread one column over the horizons, as ``h1``, ``h2`` and so on, with the stars of
            Diebold-Mariano tests in ``h1_stars``. Name the column, or give True for the usual one.
        client
            A Dask client, for the tables that can share out their work.
        **filters
            ``model``, ``variable``, ``horizon``, ``origin``, ``exclude``, a swept setting or any other
            column, each with one value or a list. Dates also take a window, ``"1990Q1..1999Q4"``, and
            origins ``"last"`` or ``"all"``. The table's own options, such as ``benchmark``, go here too.
            So does ``as_``, which asks for levels or annual rates, as in `paths`.

        Returns
        -------
        pandas.DataFrame
            Its ``attrs["notes"]`` say what was left out or looks doubtful. A table of scores also states its
            evaluation window in ``attrs["window"]``.

        Raises
        ------
        InputError
            If the table does not apply to the models, or a filter matches nothing.
        """
        query, given = Query(self.store, client=client), _merged(where, filters)
        return wide_table(query, name, wide, **given) if wide else make_table(query, name, **given)

    def plot(
        self,
        name: str,
        /,
        *,
        where: Mapping[str, Any] | None = None,
        client: "Client | None" = None,
        **filters: Any,
    ) -> "Figure":
        """Draw one figure, without touching pyplot or its settings.

        Parameters
        ----------
        name
            ``"fan"``, ``"relative"``, ``"irf"``, or any other in ``clusterbvar plot --help``.
        where, client, **filters
            As in `table`.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its ``savefig`` writes it to a file.
        """
        return make_figure(Query(self.store, client=client), name, **_merged(where, filters))

    def paths(
        self,
        model: str | None = None,
        *,
        variable: str | Sequence[str] | None = None,
        as_: str | Mapping[str, str] | None = None,
        count: int = PATHS,
        **choices: Any,
    ) -> xr.DataArray:
        """Simulate joint paths from a predictive distribution. They are equally likely, and seeded.

        Parameters
        ----------
        model
            A model or a pool. It may be left out if the store has only one.
        variable
            By default, all of the model's.
        as_
            ``"level"``, ``"yoy"``, ``"annualised"``, ``"annual_average"`` or ``"annual_growth"``, or a dict
            of those by variable. By default the paths are in the model's units.
        count
            How many paths.
        **choices
            ``steps``, by default the job's last horizon; ``origin``, by default the last; and in a Monte
            Carlo study, ``replication``.

        Returns
        -------
        xarray.DataArray
            By ``path``, ``horizon`` and ``variable``, with the coordinates ``date`` and ``units``.

        Examples
        --------
        >>> import numpy as np, pandas as pd, clusterbvar as cb
        >>> gdp = 100 * np.exp(np.random.default_rng(0).normal(0.005, 0.01, 40).cumsum())
        >>> data = pd.DataFrame({"gdp": gdp}, pd.period_range("2000Q1", "2009Q4", freq="Q"))
        >>> results = cb.fit(data, cb.AR(), data_settings={"transform": "log_diff"})
        >>> paths = results.paths(as_="yoy", steps=8, count=1000)
        >>> dict(paths.sizes)
        {'path': 1000, 'horizon': 8, 'variable': 1}
        """
        filters = {"model": model, "variable": variable, AS: as_}
        return joint_paths(Query(self.store, filters), count=count, **choices)

    def compare(self, old: "Results | str | os.PathLike[str] | None" = None, **filters: Any) -> pd.DataFrame:
        """Show how the forecasts from the last origin have moved since earlier results, and why.

        Parameters
        ----------
        old
            The earlier results, or the name of their store. By default, this store's previous release.
        **filters
            ``model``, ``variable`` or ``horizon``, as in `table`.

        Returns
        -------
        pandas.DataFrame
            The ``old`` and ``new`` mean for each date, and their ``change``. For a VAR with constant
            parameters, ``revisions``, the ``news`` of each series and ``reestimation`` add up to it.

        Examples
        --------
        >>> import numpy as np, pandas as pd, clusterbvar as cb
        >>> dates = pd.period_range("2000Q1", "2009Q4", freq="Q")
        >>> data = pd.DataFrame({"gdp": np.random.default_rng(0).normal(size=40)}, dates)
        >>> moves = cb.fit(data, cb.OLS()).compare(cb.fit(data[:-1], cb.OLS()))
        >>> list(moves.columns[-5:])
        ['change', 'revisions', 'news_gdp', 'reestimation', 'units']
        """
        from clusterbvar.analysis.compare import compare, previous_release
        from clusterbvar.store import Store

        if old is None:
            return compare(previous_release(self.store), self.store, filters)
        return compare(old.store if isinstance(old, Results) else Store.open(old), self.store, filters)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        where: Mapping[str, Any] | None = None,
        scenario: Mapping[str, Any] | None = None,
        **filters: Any,
    ) -> Path:
        """Write one HTML page, which needs no network, of the warnings, figures and tables that apply.

        Parameters
        ----------
        path
            The file to write.
        where, **filters
            The filters that the table ``scores`` takes, and ``benchmark``.
        scenario
            The options of the figure ``conditional``, such as ``path`` and ``shocks``, to include it.

        Returns
        -------
        pathlib.Path
            The file that was written.
        """
        from clusterbvar.analysis.report.page import page

        given = _merged(where, filters)
        benchmark = given.pop("benchmark", None)
        return save(path, lambda: page(Query(self.store, given), benchmark, scenario).encode())

    def __repr__(self) -> str:
        from clusterbvar.analysis.text import aligned

        _, header, rows = aligned(self._overview().head(MAX_MODELS_SHOWN), width=1000)
        more = ["..."] * (len(self.models) > MAX_MODELS_SHOWN)
        usage = "Use .table(name), .plot(name), .warnings, .report(path) or .tree."
        return "\n".join([f"clusterbvar results: {describe(self.store)}", header, *rows, *more, usage])

    def _repr_html_(self) -> str:
        from clusterbvar.analysis.report.markup import html_table, render

        models = html_table("Models", self._overview(), MAX_MODELS_SHOWN)
        return render(
            "notebook.html", summary=describe(self.store), models=models, tables=TABLES, figures=FIGURES
        )

    def _overview(self) -> pd.DataFrame:
        return self.table("models")[["model", "kind", "fits", "done", "failed"]]


def _merged(where: Mapping[str, Any] | None, filters: Mapping[str, Any]) -> dict[str, Any]:
    given = {} if where is None else dict(where)
    for key in given.keys() & filters.keys():
        raise InputError(f"{key} is given twice. Give it as a keyword or in where, not both.")
    given |= filters
    # Python reserves the word.
    if (measure := given.pop("as_", None)) is not None and given.setdefault(AS, measure) is not measure:
        raise InputError("as is given twice. Give it as the keyword as_ or in where, not both.")
    return given
