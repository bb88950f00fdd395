"""Forecasts and their accuracy."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pydantic import PositiveInt

from clusterbvar.analysis.figures import canvas
from clusterbvar.analysis.frames import label
from clusterbvar.analysis.query import JOINT, NotApplicable, Query
from clusterbvar.analysis.tables import comparisons
from clusterbvar.analysis.tables.forecasts import forecasts


def _grid(
    table: pd.DataFrame, title: str, subtitle: str, height: float, **options: Any
) -> tuple[Figure, list[tuple[Axes, pd.DataFrame]]]:
    """A panel, with its rows, for each model and variable: models down, variables across."""
    names = table["variable"].value_counts(sort=False).sort_values(ascending=False, kind="stable").index
    variables, fewer_variables = canvas.first(names, 12 if table["label"].nunique() == 1 else 4, "variables")
    table = table[table["variable"].isin(variables)]
    models, fewer_models = canvas.some_forecasters(table, 12 if len(variables) == 1 else 6)
    groups = dict(list(table.groupby(["label", "variable"])))
    # Models that lack some of the variables come last, so that the columns above them line up.
    models.sort(key=lambda model: any((model, variable) not in groups for variable in variables))
    pairs = [pair for pair in product(models, variables) if pair in groups]
    columns = len(variables) if min(len(variables), len(models)) > 1 else canvas.columns_for(len(pairs))
    title += f" of {variables[0]}" if len(variables) == 1 else ""
    title += f": {models[0]}" if len(models) == 1 and len(variables) > 1 else ""
    subtitle += fewer_models + fewer_variables
    figure, panels = canvas.panels(title, subtitle, len(pairs), columns, height, **options)
    for (model, variable), axes in zip(pairs, panels, strict=True):
        named = [variable] * (len(variables) > 1) + [model] * (len(models) > 1 or len(variables) == 1)
        canvas.heading(axes, " · ".join(named))
    return figure, [(axes, groups[pair]) for pair, axes in zip(pairs, panels, strict=True)]


def fan(query: Query, *, history: PositiveInt = 20) -> Figure:
    query = canvas.first_replication(query.narrowed(origin=query.filters.get("origin", "last")))
    table, case = canvas.one_case(query, forecasts(query), "replication", "origin")
    table = table[table["variable"] != JOINT]
    if table.empty:
        raise NotApplicable("A fan chart shows single variables. Choose one.")
    figure, panels = _grid(table, "Forecasts", f"Predictive distributions.{case}", height=2)
    data = query.store.data()
    if "replication" in data.dims:
        data = data.sel(replication=table["replication"].iloc[0])
    handles: dict[str, Any] = {}
    first_of: dict[str, Axes] = {}
    for axes, rows in panels:
        variable = rows["variable"].iloc[0]
        if first_of.setdefault(variable, axes) is not axes:
            axes.sharey(first_of[variable])
        handles |= _draw_fan(query, axes, rows, data.sel(series=variable).values, history)
    canvas.legend(figure, handles)
    return figure


def _draw_fan(
    query: Query, axes: Axes, rows: pd.DataFrame, series: np.ndarray, history: int
) -> dict[str, Any]:
    origin = query.dates.get_loc(rows["origin"].iloc[0])
    seen = slice(max(0, origin - history), origin + 1 + rows["horizon"].max())
    past = canvas.positions(query, query.dates[seen])
    ahead = canvas.positions(query, [query.dates[origin], *rows["date"]])
    handles: dict[str, Any] = {"data": axes.plot(past, series[seen], color=canvas.INK, lw=1.2, zorder=4)[0]}

    def path(column: str) -> np.ndarray:
        return np.r_[series[origin], rows[column]]

    mean_style: dict[str, Any] = {"color": canvas.BLUE, "lw": 1.6, "marker": "o", "ms": 2.5, "zorder": 3}
    handles["mean"] = axes.plot(ahead, path("mean"), markevery=slice(1, None), **mean_style)[0]
    handles |= canvas.bands(axes, ahead, rows, path)
    axes.axvline(ahead[0], color=canvas.MUTED, lw=0.6, ls=":")
    canvas.date_axis(query, axes, past[0], ahead[-1], most=4)
    return handles


def relative(query: Query, *, benchmark: str | None = None) -> Figure:
    table, _ = canvas.one_case(query, comparisons.relative(query, benchmark=benchmark))
    name = table["benchmark"].iloc[0]
    is_benchmark = np.array([label(row) == name for row in table.to_dict("records")])
    table = table[np.isfinite(table["rmsfe"]) & ~is_benchmark]
    if table.empty:
        raise query.not_applicable("scores from a benchmark and from another model")
    best_first = table.iloc[np.argsort(table.groupby("label")["rmsfe"].transform("mean").to_numpy())]
    best, note = canvas.some_forecasters(best_first, len(canvas.COLOURS))
    table = table[table["label"].isin(best)]
    models = table["label"].unique()
    variables, fewer_variables = canvas.first(table["variable"].unique(), 9, "variables")
    note = note.replace(".", ", the best of each grid.") + fewer_variables
    subtitle = f"Root mean squared forecast error over that of {name}: below 1 is better.{note}"
    figure, panels = canvas.panels(
        "Relative accuracy",
        subtitle,
        len(variables),
        canvas.columns_for(len(variables)),
        height=3.3 if len(variables) <= 3 else 2.6,
    )
    horizons = sorted(table["horizon"].unique())
    handles = {}
    for variable, axes in zip(variables, panels, strict=True):
        axes.axhline(1, color=canvas.INK, lw=0.9)
        for i, model in enumerate(models):
            rows = table[(table["variable"] == variable) & (table["label"] == model)]
            # With one horizon, markers would hide each other.
            shift = (i - (len(models) - 1) / 2) * 0.08 * (len(horizons) == 1)
            style: dict[str, Any] = {"color": canvas.COLOURS[i], "marker": "osD^vP<>"[i], "ms": 4, "lw": 1.4}
            handles[model] = axes.plot(rows["horizon"] + shift, rows["rmsfe"], **style)[0]
        axes.set_xticks(horizons[:: 1 + len(horizons) // 13])
        axes.set_xlim(horizons[0] - 0.4, horizons[-1] + 0.4)
        canvas.heading(axes, variable)
        canvas.caption(axes, x="horizon")
    canvas.legend(figure, handles)
    return figure


def pits(query: Query, *, bins: PositiveInt = 10) -> Figure:
    table, case = canvas.one_case(query, comparisons.pits(query, bins=bins), "horizon")
    subtitle = f"Where outcomes fell in the predictive distribution: flat is calibrated.{case}"
    figure, panels = _grid(table, "Calibration", subtitle, height=1.45, sharey=True)
    for axes, rows in panels:
        axes.bar(rows["lower"] + 0.5 / bins, rows["share"], 0.9 / bins, color=canvas.SHADES(0.45))
        axes.axhline(1 / bins, color=canvas.INK, lw=0.9)
        axes.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
        axes.locator_params(axis="y", nbins=3)
    return figure
