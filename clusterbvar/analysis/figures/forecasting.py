"""Forecasts and their accuracy."""

from itertools import product
from typing import Annotated, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator
from pydantic import Field

from clusterbvar.analysis.figures import canvas
from clusterbvar.analysis.frames import label
from clusterbvar.analysis.published.known import StoredData
from clusterbvar.analysis.query import JOINT, NotApplicable, Query
from clusterbvar.analysis.tables import comparisons
from clusterbvar.analysis.tables.forecasts import forecasts
from clusterbvar.analysis.window import describe_window


def _grid(
    query: Query, table: pd.DataFrame, title: str, subtitle: str, height: float, **options: Any
) -> tuple[Figure, list[tuple[Axes, pd.DataFrame]]]:
    """Make a panel for each model (down) and variable (across), and return each with its rows."""
    names = table["variable"].value_counts(sort=False).sort_values(ascending=False, kind="stable").index
    variables, fewer_variables = canvas.first(names, 12 if table["label"].nunique() == 1 else 4, "variables")
    table = table[table["variable"].isin(variables)]
    models, fewer_models = canvas.some_forecasters(table, 12 if len(variables) == 1 else 6)
    groups = dict(list(table.groupby(["label", "variable"])))
    # Models that lack some of the variables come last, so that the columns above them line up.
    models.sort(key=lambda model: any((model, variable) not in groups for variable in variables))
    pairs = [pair for pair in product(models, variables) if pair in groups]
    columns = len(variables) if min(len(variables), len(models)) > 1 else canvas.columns_for(len(pairs))
    title += f" of {query.series[variables[0]].label}" if len(variables) == 1 else ""
    title += f": {models[0]}" if len(models) == 1 and len(variables) > 1 else ""
    subtitle += fewer_models + fewer_variables
    figure, panels = canvas.panels(title, subtitle, len(pairs), columns, height, **options)
    for (model, variable), axes in zip(pairs, panels, strict=True):
        named = [query.series[variable].label] * (len(variables) > 1) + [model] * (
            len(models) > 1 or len(variables) == 1
        )
        canvas.heading(axes, " · ".join(named))
    return figure, [(axes, groups[pair]) for pair, axes in zip(pairs, panels, strict=True)]


def fan(query: Query, *, history: Annotated[int, Field(gt=0, le=100_000)] = 20) -> Figure:
    query = canvas.first_replication(query.narrowed(origin=query.filters.get("origin", "last")))
    table, case = canvas.one_case(query, forecasts(query), "replication", "origin")
    table = table[table["variable"] != JOINT]
    if table.empty:
        raise NotApplicable("A fan chart shows single variables. Choose one.")
    left_out = "".join(f" {note}" for note in dict.fromkeys(query.notes) if "left out" in note.lower())
    figure, panels = _grid(
        query, table, "Forecasts", f"Predictive distributions.{case}{left_out}", height=2.3
    )
    data = StoredData(query.store, table["replication"].iloc[0] if "replication" in table else None)
    handles: dict[str, Any] = {}
    for variable in dict.fromkeys(rows["variable"].iloc[0] for _, rows in panels):
        own = [(axes, rows) for axes, rows in panels if rows["variable"].iloc[0] == variable]
        for axes, rows in own:
            origin = query.dates.get_loc(rows["origin"].iloc[0])
            series = data.series_seen_from(origin, variable, query.measures.get(variable))
            handles |= _draw_fan(query, axes, rows, series, history)
            canvas.caption(axes, "date", query.units(variable))
        _scale_fans(own)
    canvas.legend(figure, handles)
    return figure


def _scale_fans(panels: list[tuple[Axes, pd.DataFrame]]) -> None:
    """Give the fans of one variable one scale, which neither an extreme date nor a wild model flattens."""
    fans = {
        axes: rows.filter(regex=r"^(q\d|mean$)").dropna(axis=1).to_numpy().ravel() for axes, rows in panels
    }
    typical = np.quantile([np.ptp(fan) for fan in fans.values() if len(fan)], 0.5, method="lower")
    alike = [axes for axes, fan in fans.items() if np.ptp(fan) <= 2.5 * typical]
    for group in (alike, *([axes] for axes in fans if axes not in alike)):
        data = np.concatenate([axes.lines[0].get_ydata() for axes in group])
        limits = canvas.limits_without_extremes(data, np.concatenate([fans[axes] for axes in group]))
        for axes in group:
            if axes is not group[0]:
                axes.sharey(group[0])
            axes.autoscale(axis="y")
        for axes in group:
            canvas.cut_off(axes, *axes.lines[0].get_data(), limits)


def _draw_fan(
    query: Query, axes: Axes, rows: pd.DataFrame, series: np.ndarray, history: int
) -> dict[str, Any]:
    origin = query.dates.get_loc(rows["origin"].iloc[0])
    # An annual measure has values at the ends of years only, and its fan opens from the last of them.
    filled = np.flatnonzero(np.isfinite(series))
    start = filled[filled <= origin][-1:]
    seen = filled[(filled >= min([origin - history, *start])) & (filled <= origin + rows["horizon"].max())]
    past = canvas.positions(query, query.dates[seen])
    ahead = canvas.positions(query, [*query.dates[start], *rows["date"]])
    handles: dict[str, Any] = {"data": axes.plot(past, series[seen], color=canvas.INK, lw=1.2, zorder=4)[0]}

    def path(column: str) -> np.ndarray:
        return np.r_[series[start], rows[column]]

    mean_style: dict[str, Any] = {"color": canvas.BLUE, "lw": 1.6, "marker": "o", "ms": 2.5, "zorder": 3}
    handles["mean"] = axes.plot(ahead, path("mean"), markevery=slice(len(start), None), **mean_style)[0]
    handles |= canvas.bands(axes, ahead, rows, path)
    axes.axvline(ahead[0], color=canvas.MUTED, lw=0.6, ls=":")
    canvas.date_axis(query, axes, min(*past, *ahead), ahead[-1], most=4)
    return handles


def relative(query: Query, *, benchmark: str | None = None) -> Figure:
    table, _ = canvas.one_case(query, comparisons.relative(query, benchmark=benchmark))
    notes = [note for note in query.notes if not note.startswith("Left out: the joint")]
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
    subtitle = " ".join([subtitle, describe_window(query, table), *notes])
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
        ratios = [1, *table["rmsfe"][table["variable"] == variable]]
        if 0 < 8 * min(ratios) < max(ratios):
            axes.set_yscale("log")
            ticks = LogLocator(subs=(1, 2, 5) if max(ratios) < 300 * min(ratios) else (1,))
            axes.yaxis.set(major_locator=ticks, major_formatter="{x:g}", minor_locator=NullLocator())
        canvas.heading(axes, query.series[variable].label)
        canvas.caption(axes, f"horizon, in {canvas.periods(query)}", "ratio of RMSFEs")
    canvas.legend(figure, handles)
    return figure


def pits(query: Query, *, bins: comparisons.Bins = 10) -> Figure:
    table, case = canvas.one_case(query, comparisons.pits(query, bins=bins), "horizon")
    subtitle = f"Where outcomes fell in the predictive distribution (PIT): flat is calibrated.{case} "
    subtitle += describe_window(query, table)
    figure, panels = _grid(query, table, "Calibration", subtitle, height=1.6, sharey=True)
    for axes, rows in panels:
        axes.stairs(rows["share"], np.linspace(0, 1, bins + 1), fill=True, color=canvas.SHADES(0.45))
        axes.vlines(rows["lower"], 0, rows["share"], color="white", lw=min(1.5, 20 / bins))
        canvas.caption(axes, "PIT", "share")
        axes.axhline(1 / bins, color=canvas.INK, lw=0.9)
        axes.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
        axes.locator_params(axis="y", nbins=3)
    return figure
