"""What the data choose: coefficients, variables, breaks and the members of a pool."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from clusterbvar.analysis.figures import canvas
from clusterbvar.analysis.query import JOINT, Query
from clusterbvar.analysis.tables import parameters, pooling, selection
from clusterbvar.core import variables as stored

MAX_CANDIDATES = 20
LEADING_CANDIDATES, PEAK_ORIGINS = 14, 12


def _wide(rows: pd.DataFrame, index: str, columns: str, values: str) -> pd.DataFrame:
    """Pivot a table, averaging over any other axis and keeping the labels in their stored order."""
    table = rows.pivot_table(index=index, columns=columns, values=values, dropna=False)
    return table.reindex(index=rows[index].unique(), columns=rows[columns].unique())


def _heat(axes: Axes, table: pd.DataFrame, first: float = 0, **options: Any) -> Any:
    extent = (first - 0.5, first + table.shape[1] - 0.5, len(table) - 0.5, -0.5)
    image = axes.imshow(
        table,
        cmap=canvas.SHADES,
        vmin=0,
        vmax=1,
        aspect="auto",
        interpolation="nearest",
        extent=extent,
        **options,
    )
    axes.set_yticks(range(len(table)), [canvas.plain(name) for name in table.index])
    axes.tick_params(labelcolor=canvas.INK)
    axes.grid(visible=False)
    axes.spines["bottom"].set_visible(False)
    axes.hlines(np.arange(1, len(table)) - 0.5, *extent[:2], color="white", lw=1.2)
    return image


def _scale(figure: Figure, image: Any, panels: list[Axes]) -> None:
    height = figure.get_figheight()
    bar = figure.colorbar(
        image, ax=panels, shrink=min(1, 2.2 / height), aspect=16, pad=0.015, ticks=[0, 0.5, 1]
    )
    bar.outline.set(visible=False)
    bar.ax.tick_params(colors=canvas.MUTED, labelsize=8, length=0)
    bar.set_label("probability", size=7.5, color=canvas.MUTED)


def inclusion_map(query: Query) -> Figure:
    selecting = query.models_with(stored.inclusion, "an ssvs model, or a var or tvp with selection")
    models, note = canvas.first(selecting, 6, "models")
    query = query.narrowed(model=models)
    table, case = canvas.one_case(query, parameters.coefficients(query), "horizon", "origin")
    note += " Averaged over the samples." if "replication" in table else ""
    maps = {
        name: _wide(x, "equation", "regressor", "inclusion") for name, x in table.groupby("label", sort=False)
    }
    heights = [min(0.3 * len(one), 4) for one in maps.values()]
    figure, panels = canvas.panels(
        "Inclusion probabilities",
        f"The probability that a regressor (across) belongs in an equation (down).{case}{note}",
        len(maps),
        columns=1,
        height=np.mean(heights) + 1.2,
        height_ratios=heights,
    )
    for (name, one), axes in zip(maps.items(), panels, strict=True):
        image = _heat(axes, one)
        step, width = 1 + one.shape[1] // 64, one.shape[1]
        names = [canvas.plain(name) for name in one.columns[::step]]
        slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
        axes.set_xticks(
            range(0, width, step), names, **(slant if width <= 30 else {"rotation": 90, "size": 7})
        )
        axes.vlines(np.arange(1, width) - 0.5, -0.5, len(one) - 0.5, color="white", lw=min(1.2, 40 / width))
        canvas.heading(axes, name)
        canvas.caption(axes, "regressor", "equation")
        for (i, j), value in np.ndenumerate(one.to_numpy()) if width <= 21 and len(one) <= 14 else ():
            colour = "white" if value > 0.55 else canvas.INK
            axes.text(j, i, f"{value:.2f}", ha="center", va="center", size=7, color=colour)
    _scale(figure, image, panels)
    return figure


def _over_time(query: Query, rows: pd.DataFrame, index: str) -> tuple[pd.DataFrame, int]:
    """Return the probabilities by `index` and period, and the position of the first origin."""
    table = _wide(rows, index, "origin", "probability")
    table.columns = canvas.positions(query, table.columns)
    return table.reindex(columns=range(table.columns.min(), table.columns.max() + 1)), table.columns.min()


def _leading(table: pd.DataFrame) -> pd.DataFrame:
    """Order the candidates. Of many, keep those that mattered most at some time, and one row for the rest."""
    if len(table) <= MAX_CANDIDATES:
        return table.loc[table.mean(axis=1).sort_values(ascending=False, kind="stable").index]
    smooth = table.T.rolling(PEAK_ORIGINS, min_periods=1, center=True).mean()
    kept = smooth[smooth.max().nlargest(LEADING_CANDIDATES).index].idxmax().sort_values(kind="stable").index
    rest = table.drop(kept).max().rename(f"highest of the other {len(table) - len(kept)}")
    return pd.concat([table.loc[kept], rest.to_frame().T])


def inclusion(query: Query) -> Figure:
    table, case = canvas.one_case(query, selection.inclusion(query), "replication", "horizon")
    models, note = canvas.some_forecasters(table, 6)
    tables = [_over_time(query, table[table["label"] == name], "variable") for name in models]
    if any(len(one) > MAX_CANDIDATES for one, _ in tables):
        note += (
            f" Showing the {LEADING_CANDIDATES} candidates that rise highest, in the order of their peaks."
        )
    tables = [(_leading(one), start) for one, start in tables]
    subtitle = f"The probability that each candidate is in the VAR, by origin.{case}{note}"
    height = 0.2 * max(len(one) for one, _ in tables) + 0.85
    figure, panels = canvas.panels("Variables over time", subtitle, len(models), 1, height, sharex=False)
    for name, (one, start), axes in zip(models, tables, panels, strict=True):
        image = _heat(axes, one, start)
        canvas.date_axis(query, axes, start, one.columns[-1], most=10)
        canvas.heading(axes, name)
        canvas.caption(axes, "origin", "candidate")
    _scale(figure, image, panels)
    return figure


def dimension(query: Query) -> Figure:
    table, case = canvas.one_case(query, selection.dimension(query), "replication", "horizon")
    selected, _ = canvas.one_case(query, selection.selection(query), "replication", "horizon")
    models, note = canvas.some_forecasters(table, 3)
    subtitle = f"The number of variables in the VAR, by origin.{case}{note}"
    figure, panels = canvas.panels("Dimension over time", subtitle, len(models), columns=1)
    for name, axes in zip(models, panels, strict=True):
        one, start = _over_time(query, table[table["label"] == name], "dimension")
        sizes = one.index.to_numpy()
        extent = (start - 0.5, one.columns[-1] + 0.5, sizes[0] - 0.5, sizes[-1] + 0.5)
        # Past 1, so that the darkest shade still shows the lines.
        axes.imshow(
            one,
            canvas.SHADES,
            vmin=0,
            vmax=2.5,
            aspect="auto",
            origin="lower",
            extent=extent,
            interpolation="nearest",
        )
        axes.grid(visible=False)
        best = selected[selected["label"] == name]
        when = canvas.positions(query, best["origin"])
        handles = {
            "selected": axes.plot(when, best["dimension"], "o", color=canvas.ORANGE, ms=2.2, zorder=4)[0],
            "mean": axes.plot(one.columns, sizes @ one.to_numpy(), color=canvas.INK, lw=1.3)[0],
            "probability": Patch(color=canvas.SHADES(0.33)),
        }
        axes.locator_params(axis="y", integer=True, min_n_ticks=1)
        canvas.date_axis(query, axes, start, one.columns[-1], most=10)
        canvas.heading(axes, name)
        canvas.caption(axes, "origin", "number of variables")
    canvas.legend(figure, handles)
    return figure


def breaks(query: Query) -> Figure:
    table, case = canvas.one_case(query, parameters.breaks(query), "replication", "horizon", "origin")
    all_dates = query.narrowed(date=None, exclude=None)
    counts, _ = canvas.one_case(
        all_dates, parameters.regime_count(all_dates), "replication", "horizon", "origin"
    )
    models, note = canvas.some_forecasters(table, 4)
    subtitle = (
        f"The probability that a new regime starts at each date, and of each number of regimes.{case}{note}"
    )
    figure, panels = canvas.panels(
        "Breaks", subtitle, 2 * len(models), 2, 2.5, width_ratios=[3, 1], sharey=True
    )
    for name, by_date, by_count in zip(models, panels[::2], panels[1::2], strict=True):
        rows = table[table["label"] == name]
        when = canvas.positions(query, rows["date"])
        by_date.bar(when, rows["probability"], 1, color=canvas.BLUE)
        by_date.set_ylim(0, 1.02)
        canvas.date_axis(query, by_date, when[0], when[-1], most=10)
        canvas.heading(by_date, name)
        canvas.caption(by_date, "date", "probability")
        rows = counts[counts["label"] == name]
        by_count.bar(rows["regime_count"], rows["probability"], 0.8, color=canvas.ORANGE)
        by_count.set_xticks(rows["regime_count"].iloc[:: 1 + len(rows) // 11])
        canvas.caption(by_count, "number of regimes", "probability")
    return figure


def weights(query: Query) -> Figure:
    query = canvas.first_replication(query)
    table, case = canvas.one_case(query, pooling.weights(query), "replication", "horizon")
    largest = table.groupby("member", sort=False)["weight"].mean().nlargest(len(canvas.COLOURS)).index
    members = [name for name in table["member"].unique() if name in largest]
    if len(members) < table["member"].nunique():
        members = largest[:-1].tolist()
        table = table.assign(member=table["member"].where(table["member"].isin(members), "(others)"))
        members.append("(others)")
    groups, note = canvas.first(list(table.groupby(["model", "variable"], sort=False)), 9, "panels")
    subtitle = f"The weight of each member, from the outcomes known at each origin.{case}{note}"
    figure, panels = canvas.panels("Pool weights", subtitle, len(groups), canvas.columns_for(len(groups)))
    for ((pool, variable), rows), axes in zip(groups, panels, strict=True):
        shares = rows.pivot_table("weight", "member", "origin", "sum").reindex(members, fill_value=0)
        when = canvas.positions(query, shares.columns)
        # Each origin fills one period, so that a single origin shows too.
        edges = (when[:, None] + [-0.5, 0.5]).ravel()
        areas = axes.stackplot(edges, shares.to_numpy().repeat(2, axis=1), colors=canvas.COLOURS, lw=0)
        axes.set_ylim(0, 1)
        canvas.date_axis(query, axes, when[0], when[-1])
        canvas.heading(axes, f"{variable if variable == JOINT else query.series[variable].label} · {pool}")
        canvas.caption(axes, "origin", "weight")
    canvas.legend(figure, dict(zip(members, areas, strict=True)))
    return figure
