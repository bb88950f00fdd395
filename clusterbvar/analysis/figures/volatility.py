"""How large the errors were at each date, and which of them were outliers."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from clusterbvar.analysis.figures import canvas
from clusterbvar.analysis.query import Query
from clusterbvar.analysis.tables import volatility as tables

# At most so many of a shock's likely outliers are marked with their dates.
MOST_MARKED = 2


def volatility(query: Query) -> Figure:
    subtitle = "The standard deviation of each variable's one-step error, apart from outliers and fat tails."
    figure, panels = _panels(query, tables.volatility(query), "variable", "Volatility", subtitle)
    handles: dict[str, Any] = {}
    for variable, rows, when, axes in panels:
        mean = rows["mean"].to_numpy()
        handles["mean"] = axes.plot(when, mean, color=canvas.BLUE, lw=1.5, zorder=3)[0]
        # A lognormal with the stored mean and sd keeps the band above zero.
        spread = np.sqrt(np.log1p((rows["sd"].to_numpy() / mean) ** 2))
        low, high = (mean * np.exp(side * spread - spread**2 / 2) for side in (-1, 1))
        handles["about 68%"] = axes.fill_between(when, low, high, color=canvas.SHADES(0.25), lw=0)
        canvas.caption(axes, "date", query.units(variable))
        top = 4 * np.quantile(high, 0.9)
        canvas.cut_off(axes, when, mean, (0, min(top, 1.05 * high.max())))
    canvas.legend(figure, handles)
    return figure


def outliers(query: Query) -> Figure:
    subtitle = "The probability that a shock was 2 to 20 times its usual size."
    figure, panels = _panels(query, tables.outliers(query), "shock", "Outliers", subtitle)
    for _, rows, when, axes in panels:
        axes.vlines(when, 0, rows["probability"], color=canvas.BLUE, lw=1.5)
        likely = rows.assign(when=when).query("probability > 0.5").nlargest(MOST_MARKED, "size")
        marks = ", ".join(f"{row['date']} ({row['size']:.0f}×)" for _, row in likely.iterrows())
        axes.text(
            0,
            1,
            marks and f"Largest: {marks}",
            transform=axes.transAxes,
            va="top",
            size=7,
            color=canvas.MUTED,
        )
        axes.set(ylim=(0, 1.15), yticks=[0, 0.5, 1])
        canvas.caption(axes, "date", "probability")
    return figure


def _panels(
    query: Query, table: pd.DataFrame, axis: str, title: str, subtitle: str
) -> tuple[Figure, list[tuple[str, pd.DataFrame, np.ndarray, Axes]]]:
    """Make a panel with dates for each model and label on `axis`, and pair it with its label and rows."""
    table, case = canvas.one_case(query, table, "replication", "horizon", "origin")
    models, note = canvas.some_forecasters(table, max(1, 12 // table[axis].nunique()))
    groups = list(table[table["label"].isin(models)].groupby(["label", axis], sort=False))
    shown, fewer = canvas.first(groups, 12, "panels")
    each = len(groups) // len(models)
    columns = each if 1 < each <= 4 and len(models) > 1 else canvas.columns_for(len(shown))
    figure, panels = canvas.panels(title, subtitle + case + note + fewer, len(shown), columns, 2.1)
    paired = []
    for ((model, label), rows), axes in zip(shown, panels, strict=True):
        when = canvas.positions(query, rows["date"])
        canvas.date_axis(query, axes, when[0], when[-1])
        canvas.heading(axes, f"{model}: {label}")
        paired.append((label, rows, when, axes))
    return figure, paired
