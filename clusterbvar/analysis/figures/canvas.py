"""The look that all figures share."""

import io
import math
import textwrap
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from clusterbvar.analysis.frames import labels
from clusterbvar.analysis.query import NotApplicable, Query

INK, MUTED, FAINT = "#1f2933", "#66727f", "#e4e7eb"
BLUE, ORANGE = "#1f6fb2", "#d55e00"
# After Okabe and Ito: told apart with any colour vision.
COLOURS = (BLUE, ORANGE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#5d3a9b", "#7f7f7f")
SHADES = LinearSegmentedColormap.from_list("probability", ["#f7fafc", "#8fbfe3", BLUE, "#0b2e4f"])
WIDTH = 9.0
Item = TypeVar("Item")


class Chart(Figure):
    """A figure that a notebook shows even though pyplot has not been imported."""

    def _repr_png_(self) -> bytes:
        return png(self, dpi=110)


def png(figure: Figure, dpi: int) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=dpi, metadata={"Software": None})
    return image.getvalue()


def plain(name: object, width: int = 200) -> str:
    """Return a user's name as matplotlib text, where dollar signs would start mathematics."""
    text = str(name)
    if len(text) > width:
        text = "\n".join(textwrap.wrap(text.replace(",", ",\0 "), width)).replace("\0 ", "").replace("\0", "")
    return text.replace("$", r"\$")


def panels(
    title: str, subtitle: str, count: int, columns: int = 3, height: float = 2.3, **grid: Any
) -> tuple[Figure, list[Axes]]:
    """Make a titled figure with `count` styled panels, each `height` inches high."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    subtitle = textwrap.fill(subtitle, 130)
    top = 0.62 + 0.16 * subtitle.count("\n")
    total = (3.4 if count == 1 and height < 3 and not grid else rows * height) + top + 0.2
    figure = Chart(figsize=(WIDTH, total), facecolor="white")
    figure.set_layout_engine("constrained", rect=(0.005, 0, 0.99, 1 - top / total), h_pad=0.07, w_pad=0.07)
    figure.text(0.012, 1 - 0.1 / total, plain(title), va="top", size=13, weight="bold", color=INK)
    figure.text(0.012, 1 - 0.36 / total, plain(subtitle, 10**6), va="top", size=9, color=MUTED)
    every = list(figure.subplots(rows, columns, squeeze=False, **grid).ravel())
    for axes in every[count:]:
        axes.remove()
    for axes in every[:count]:
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.spines["bottom"].set_color(MUTED)
        axes.tick_params(colors=MUTED, labelsize=8, length=3)
        axes.tick_params(axis="y", length=0)
        axes.locator_params(nbins=5)
        axes.grid(axis="y", color=FAINT, linewidth=0.7)
        axes.set_axisbelow(True)
    return figure, every[:count]


def columns_for(count: int) -> int:
    return 2 if count in (2, 4) else 3


def heading(axes: Axes, *lines: object) -> None:
    spec = axes.get_subplotspec()
    width = 104 // (spec.get_gridspec().ncols if spec else 1)
    axes.set_title("\n".join(plain(line, width) for line in lines), loc="left", size=9, color=INK, pad=5)


def caption(axes: Axes, x: str, y: str) -> None:
    """Say what each axis measures. Long units are wrapped to the height of the panel."""
    spec, figure = axes.get_subplotspec(), axes.get_figure(root=True)
    assert spec is not None and figure is not None
    rows, columns = spec.get_gridspec().get_geometry()
    letters = max(14, int(15 * ((figure.get_figheight() - 1) / rows - 0.6)))
    axes.set_xlabel(plain(x, 120 // columns), size=7.5, color=MUTED)
    axes.set_ylabel(plain(y, letters), size=7.5, color=MUTED)


def periods(query: Query) -> str:
    """Return the word for the periods of the data, such as "quarters"."""
    words = {"Y": "years", "Q": "quarters", "M": "months", "W": "weeks", "D": "days"}
    return words.get(query.store.attributes["frequency"][0], "periods")


def limits_without_extremes(values: Any, kept: Any) -> tuple[float, float] | None:
    """Return limits for an axis that leave out the few `values` that would flatten the rest, if any would.

    The limits always hold the central 80% of the values, and all of `kept`.
    """
    values, kept = (np.asarray(x, dtype=float)[np.isfinite(x)] for x in (values, kept))
    core = np.r_[np.quantile(values, [0.1, 0.9], method="nearest"), kept]
    near = np.abs(values - np.clip(values, core.min(), core.max())) <= np.ptp(core)
    if near.all() or not np.ptp(core):
        return None
    shown = np.r_[values[near], core]
    return shown.min() - 0.15 * np.ptp(shown), shown.max() + 0.15 * np.ptp(shown)


def cut_off(axes: Axes, x: Any, y: Any, limits: tuple[float, float] | None) -> None:
    """Set the limits of the y axis, and write at its edges the most extreme values that they leave out."""
    if limits is None:
        return
    axes.set_ylim(limits)
    x, y = np.asarray(x), np.asarray(y)
    edges = (np.nanargmin(y), limits[0], "▼", "bottom"), (np.nanargmax(y), limits[1], "▲", "top")
    for at, edge, arrow, side in edges:
        if not limits[0] <= y[at] <= limits[1]:
            axes.text(x[at], edge, f" {arrow} {y[at]:.3g}", va=side, size=7, color=ORANGE, zorder=5)


def legend(figure: Figure, handles: dict[str, Any]) -> None:
    columns = max(1, min(len(handles), 120 // (max(map(len, handles)) + 8)))
    names = [plain(name) for name in handles]
    figure.legend(
        handles.values(), names, loc="outside lower center", ncols=columns, frameon=False, fontsize=8.5
    )


def bands(axes: Axes, x: Any, rows: pd.DataFrame, heights: Callable[[str], Any]) -> dict[str, Any]:
    """Shade between the outermost quantile columns of `rows`, then darker between the next, and so on."""
    levels = sorted((float(name[1:]), name) for name in rows.filter(regex=r"^q\d").dropna(axis=1))
    handles = {}
    for i in range(len(levels) // 2):
        (low, lower), (high, upper) = levels[i], levels[-1 - i]
        shade = SHADES(0.13 + 0.36 * i / (len(levels) // 2))
        handles[f"{low:g}% to {high:g}%"] = axes.fill_between(
            x, heights(lower), heights(upper), color=shade, lw=0
        )
    return handles


def positions(query: Query, dates: Any) -> np.ndarray:
    """Return dates as numbers of periods, for the x axis."""
    return pd.PeriodIndex(list(dates), freq=query.store.attributes["frequency"]).asi8


def date_axis(query: Query, axes: Axes, first: int, last: int, most: int = 5) -> None:
    """Put ticks at round years, or at single periods over a short span."""
    span = pd.PeriodIndex.from_ordinals(range(first, last + 1), freq=query.store.attributes["frequency"])
    starts = span[span.year != (span - 1).year]
    if len(starts) >= 2:
        steps = (size * 10**power for power in range(5) for size in (1, 2, 5))
        step = next(step for step in steps if (starts.year % step == 0).sum() <= most)
        ticks = starts[starts.year % step == 0]
        axes.set_xticks(ticks.asi8, ticks.year.astype(str))
    else:
        ticks = span[:: math.ceil(len(span) / max(most - 2, 2))]
        axes.set_xticks(ticks.asi8, ticks.astype(str))
    axes.set_xlim(first - 0.5, last + 0.5)


def first(items: Sequence[Item], most: int, what: str) -> tuple[list[Item], str]:
    """Return as many items as a figure holds, and a sentence for the subtitle if some are left out."""
    return list(items[:most]), f" Showing {most} of {len(items)} {what}." if len(items) > most else ""


def first_replication(query: Query) -> Query:
    data = query.store.data()
    if "replication" not in data.dims or "replication" in query.filters:
        return query
    return query.narrowed(replication=data["replication"].values[0])


def one_case(query: Query, table: pd.DataFrame, *axes: str) -> tuple[pd.DataFrame, str]:
    """Filter a table down to one label on each of `axes` for each model, and say which in a sentence.

    Rows get the column ``label``, which names their forecaster.
    """
    table = query.finish(table)
    if table.empty:
        raise NotApplicable("There is nothing to draw: the fits are unfinished, or no outcome is known yet.")
    said = []
    for axis in axes:
        if axis in table:
            chosen = table.groupby("model")[axis].transform("last" if axis == "origin" else "first")
            table = table[table[axis].isna() | (table[axis] == chosen)]
            said.append(f"{axis} {', '.join(map(str, table[axis].dropna().unique()[:3]))}")
    sentence = "; ".join(said)
    return table.assign(label=labels(table)), f" {sentence[0].upper()}{sentence[1:]}." if said else ""


def some_forecasters(table: pd.DataFrame, most: int) -> tuple[list[str], str]:
    """Choose forecasters, in the table's order. Every model has one before any model has a second."""
    each = table.drop_duplicates("label")
    turn = each.groupby(each["model"].str.partition("[")[0]).cumcount()
    kept, note = first(each["label"][turn.sort_values(kind="stable").index].tolist(), most, "models")
    return [name for name in each["label"] if name in kept], note
