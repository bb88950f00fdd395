"""Posteriors: coefficient paths, steady states and traces."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from clusterbvar.analysis.figures import canvas
from clusterbvar.analysis.query import Query
from clusterbvar.analysis.tables import parameters
from clusterbvar.core import variables as stored
from clusterbvar.core.variables import Variable

_CASE = ("replication", "horizon", "origin")
MAX_POINTS = 600


def _one_model(query: Query, array: Variable, needs: str) -> tuple[Query, str]:
    models = query.models_with(array, needs)
    return query.only(models[0]), f" The first of {len(models)} models." if len(models) > 1 else ""


def paths(query: Query) -> Figure:
    query, note = _one_model(query, stored.path_mean, "a tvp model")
    table, case = canvas.one_case(query, parameters.paths(query), *_CASE)
    groups = table.groupby(["equation", "regressor"], sort=False)
    movement = (groups["mean"].max() - groups["mean"].min()) / groups["sd"].mean()
    moving = movement.fillna(0).nlargest(12).index
    if len(moving) < len(movement):
        note += f" Showing the {len(moving)} of {len(movement)} that move most, relative to their sd."
    title = f"Coefficient paths of {table['label'].iloc[0]}"
    figure, panels = canvas.panels(
        title, (case + note).strip(), len(moving), canvas.columns_for(len(moving)), 2.1
    )
    for (equation, regressor), axes in zip(
        [key for key in movement.index if key in moving], panels, strict=True
    ):
        rows = groups.get_group((equation, regressor))
        when, mean, sd = canvas.positions(query, rows["date"]), rows["mean"], rows["sd"]
        handles: dict[str, Any] = {"mean": axes.plot(when, mean, color=canvas.BLUE, lw=1.5, zorder=3)[0]}
        for width, shade in ((2, 0.13), (1, 0.31)):
            band = axes.fill_between(
                when, mean - width * sd, mean + width * sd, color=canvas.SHADES(shade), lw=0
            )
            handles[f"± {width} sd"] = band
        axes.axhline(0, color=canvas.INK, lw=0.7)
        canvas.date_axis(query, axes, when[0], when[-1])
        canvas.heading(axes, f"{equation} on {regressor}")
        canvas.caption(axes, "date", f"{query.units(equation)}, per unit")
        edges = np.r_[mean - 2 * sd, mean + 2 * sd]
        canvas.cut_off(axes, when, mean, canvas.limits_without_extremes(edges, [0]))
    canvas.legend(figure, handles)
    return figure


def _draws(query: Query, row: pd.Series, name: str) -> xr.DataArray | None:
    """Return the stored draws of the fit in a table's row, or None if they were not kept."""
    posterior = query.dataset(f"{row['model']}/posterior")
    if posterior is None or name not in posterior:
        return None
    if "origin" not in posterior[name].dims and row["origin"] != query.models[row["model"]]["last_origin"]:
        return None
    return posterior[name].sel({axis: row[axis] for axis in _CASE if axis in posterior[name].dims})


def _normal(x: np.ndarray, mean: float, sd: float) -> np.ndarray:
    return np.exp(-0.5 * ((x - mean) / sd) ** 2) / (sd * np.sqrt(2 * np.pi))


def steady_state(query: Query) -> Figure:
    table, case = canvas.one_case(query, parameters.steady_state(query), *_CASE)
    each = table.groupby("label", sort=False).size().max()
    models, note = canvas.some_forecasters(table, max(1, 12 // each))
    shown = table[table["label"].isin(models)]
    rows, fewer = canvas.first([row for _, row in shown.iterrows()], 12, "steady states")
    columns = each if 1 < each <= 4 and len(models) > 1 else canvas.columns_for(len(rows))
    subtitle = f"What the data add to the prior.{case}{note}{fewer}"
    figure, panels = canvas.panels("Steady states", subtitle, len(rows), columns, 2.2)
    handles: dict[str, Any] = {}
    for row, axes in zip(rows, panels, strict=True):
        prior, posterior = (row["prior_mean"], row["prior_sd"]), (row["mean"], row["sd"])
        # A vague prior would squeeze the posterior into a line.
        visible = [posterior, prior] if prior[1] < 10 * posterior[1] else [posterior]
        x = np.linspace(min(m - 3.5 * s for m, s in visible), max(m + 3.5 * s for m, s in visible), 201)
        handles["prior"] = axes.plot(x, _normal(x, *prior), color=canvas.ORANGE, lw=1.5, zorder=3)[0]
        draws = _draws(query, row, stored.steady_state.name)
        fill: dict[str, Any] = {"facecolor": canvas.SHADES(0.31), "edgecolor": canvas.BLUE, "lw": 1}
        if draws is None:
            handles["posterior, as a normal"] = axes.fill_between(x, _normal(x, *posterior), **fill)
        else:
            values = draws.sel(equation=row["variable"], term=row["term"]).values.ravel()
            edges = posterior[0] + posterior[1] * np.linspace(-3.5, 3.5, 29)
            density = np.histogram(values, edges)[0] / np.isfinite(values).sum() / np.diff(edges)
            handles["posterior"] = axes.stairs(density, edges, fill=True, **fill)
        axes.set_yticks([])
        axes.set_ylim(bottom=0)
        term = "" if row["term"] == "const" else f", {row['term']}"
        canvas.heading(axes, f"{query.series[row['variable']].label}{term} · {row['label']}")
        canvas.caption(axes, query.units(row["variable"]), "density")
    canvas.legend(figure, handles)
    return figure


def _places(posterior: xr.Dataset) -> dict[str, tuple[str, dict[str, Any]]]:
    """Map the name that the diagnostics give each parameter to its stored array and labels."""
    places = {}
    for name, values in posterior.items():
        axes = [str(axis) for axis in values.dims if axis not in ("chain", "draw", *_CASE)]
        for cell in product(*(posterior[axis].values.tolist() for axis in axes)):
            key = f"{name}[{','.join(map(str, cell))}]" if axes else str(name)
            places[key] = (str(name), dict(zip(axes, cell, strict=True)))
    return places


def traces(query: Query) -> Figure:
    query, note = _one_model(query, stored.coef, 'stored draws: a sampled model without keep = "none"')
    query = query.narrowed(model=query.chosen, origin=query.filters.get("origin", "last"))
    table, case = canvas.one_case(query, parameters.diagnostics(query), *_CASE)
    places = _places(query.store.dataset(f"{query.chosen[0]}/posterior"))
    table = table[table["parameter"].isin(places)]
    if "parameter" not in query.filters:
        # The trace of an indicator is a solid block.
        table = table[[not places[name][0].endswith("indicator") for name in table["parameter"]]]
    if table.empty or _draws(query, table.iloc[0], stored.coef.name) is None:
        raise query.not_applicable('the draws of this origin: set keep = "all" under [sampler]')
    worst = table.sort_values("ess", kind="stable").head(6)
    subtitle = f"The parameters with the fewest effective draws. Chains should overlap.{case}{note}"
    figure, panels = canvas.panels(
        f"Traces of {query.chosen[0]}", subtitle, len(worst), columns=2, height=2.1
    )
    for (_, row), axes in zip(worst.iterrows(), panels, strict=True):
        name, cell = places[row["parameter"]]
        draws = _draws(query, row, name)
        assert draws is not None
        thinned = draws.sel(cell).isel(draw=slice(None, None, 1 + draws.sizes["draw"] // MAX_POINTS))
        handles = {}
        for i, (chain, values) in enumerate(zip(thinned["chain"].values[:8], thinned.values, strict=False)):
            line = axes.plot(thinned["draw"], values, color=canvas.COLOURS[i], lw=0.6, alpha=0.75)
            handles[f"chain {chain}"] = line[0]
        axes.margins(x=0)
        canvas.heading(axes, row["parameter"], f"R-hat {row['rhat']:.2f}, {row['ess']:.0f} effective draws")
        canvas.caption(axes, "draw", "value")
    canvas.legend(figure, handles)
    return figure
