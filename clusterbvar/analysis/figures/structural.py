"""Structural shocks: responses, variance shares, historical contributions and scenarios."""

from itertools import product
from typing import Any, Literal, Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from clusterbvar.analysis.figures import canvas
from clusterbvar.analysis.published.known import StoredData
from clusterbvar.analysis.query import Query
from clusterbvar.analysis.structural.dynamics import cumulations
from clusterbvar.analysis.structural.fits import StoredFit
from clusterbvar.analysis.structural.history import INITIAL_CONDITIONS, OTHER_SHOCKS, TERMS
from clusterbvar.analysis.structural.identification import ShockOptions
from clusterbvar.analysis.structural.options import Order, Steps
from clusterbvar.analysis.structural.responses import Impact
from clusterbvar.analysis.structural.selected import VARIANTS, SelectedFit
from clusterbvar.analysis.structural.targets import Paths
from clusterbvar.analysis.tables import from_draws

MOST_VARIABLES = 6
GREY = "#c5ccd3"


def irf(
    query: Query,
    *,
    steps: Steps = 20,
    cumulative: bool | Order = False,
    impact: Impact | None = None,
    **options: Unpack[ShockOptions],
) -> Figure:
    given = {"steps": steps, "cumulative": cumulative, "impact": impact, **options}
    model, table, variables, said = _ask(query, from_draws.irf, given)
    shocks, fewer = canvas.first(table["shock"].unique(), 4, "shocks")
    size = "." if impact else " of one standard deviation."
    pairs = list(product(variables, shocks))
    columns = len(shocks) if len(shocks) > 1 else canvas.columns_for(len(pairs))
    subtitle = f"To {_scheme(options)}{size}{said}{fewer}"
    figure, panels = canvas.panels(f"Impulse responses of {model}", subtitle, len(pairs), columns, 2.1)
    if query.models[model]["kind"] == "dds":
        case = table.iloc[0]
        fit: StoredFit = SelectedFit(query.store, model, case["origin"], case.get("replication"), dict(case))
    else:
        fit = StoredFit(query.store, model)
    cumulated = cumulations(fit, cumulative)
    for (variable, shock), axes in zip(pairs, panels, strict=True):
        rows = table[(table["variable"] == variable) & (table["shock"] == shock)]
        handles = _centre_and_bands(axes, rows["horizon"], rows)
        axes.axhline(0, color=canvas.INK, lw=0.7)
        axes.locator_params(axis="x", integer=True)
        canvas.heading(axes, f"{shock} → {variable}")
        units = (
            query.units(variable)
            + ("", ", cumulated", ", cumulated twice")[cumulated[fit.position(variable)]]
        )
        canvas.caption(axes, f"{canvas.periods(query)} after the shock", units)
    canvas.legend(figure, handles)
    return figure


def fevd(
    query: Query, *, steps: Steps = 20, cumulative: bool | Order = False, **options: Unpack[ShockOptions]
) -> Figure:
    model, table, variables, said = _ask(
        query, from_draws.fevd, {"steps": steps, "cumulative": cumulative, **options}
    )
    subtitle = f"Mean shares of {_scheme(options)} in the variance of the forecast error.{said}"
    count = len(variables)
    figure, panels = canvas.panels(
        f"Variance decomposition of {model}", subtitle, count, canvas.columns_for(count)
    )
    for variable, axes in zip(variables, panels, strict=True):
        shares = _by_shock(table[table["variable"] == variable], "horizon", "shock")
        if (rest := 1 - shares.sum(axis=1)).max() > 1e-6:
            shares[OTHER_SHOCKS] = shares.get(OTHER_SHOCKS, 0) + rest
        handles = _stacked(axes, shares.index.to_numpy(), shares)
        axes.set_ylim(0, 1)
        axes.locator_params(axis="x", integer=True)
        canvas.heading(axes, variable)
        canvas.caption(axes, f"{canvas.periods(query)} ahead", "share of the variance")
    canvas.legend(figure, handles)
    return figure


def historical(query: Query, **options: Unpack[ShockOptions]) -> Figure:
    model, table, variables, said = _ask(query, from_draws.historical, dict(options))
    subtitle = (
        f"Mean contributions of {_scheme(options)} to each series' gap from its path without shocks.{said}"
    )
    figure, panels = canvas.panels(f"Historical decomposition of {model}", subtitle, len(variables), 1, 1.9)
    table = table[~table["component"].isin([INITIAL_CONDITIONS, TERMS])]
    for variable, axes in zip(variables, panels, strict=True):
        parts = _by_shock(table[table["variable"] == variable], "date", "component")
        x, total = canvas.positions(query, parts.index), parts.sum(axis=1)
        handles = _stacked(axes, x, parts) | {"all shocks": axes.plot(x, total, color=canvas.INK, lw=0.9)[0]}
        heights = np.r_[parts.clip(lower=0).sum(axis=1), parts.clip(upper=0).sum(axis=1)]
        canvas.cut_off(
            axes, x, total, canvas.limits_without_extremes(heights, np.quantile(heights, [0.002, 0.998]))
        )
        canvas.date_axis(query, axes, x[0], x[-1], most=9)
        canvas.heading(axes, variable)
        canvas.caption(axes, "date", query.units(variable))
    canvas.legend(figure, handles)
    return figure


def conditional(
    query: Query,
    *,
    path: Paths,
    steps: Steps | None = None,
    weights: Literal["path", "equal"] | None = None,
    shocks: Order | None = None,
    **options: Unpack[ShockOptions],
) -> Figure:
    given = {"path": path, "steps": steps, "weights": weights, "shocks": shocks, **options}
    model, table, variables, said = _ask(query, from_draws.conditional, given)
    meaning = "The path is news, which all shocks help to meet: it is not the effect of a policy."
    if shocks:
        largest = table["largest_shock"].iloc[0]
        meaning = f"Only shocks to {', '.join(shocks)} deliver the path, of up to {largest:.1f} sd."
    count = len(variables)
    figure, panels = canvas.panels(f"Scenario of {model}", meaning + said, count, canvas.columns_for(count))
    data = StoredData(query.store, table.get("replication", pd.Series([None])).iloc[0])
    origin = query.dates.get_loc(table["origin"].iloc[0])
    for variable, axes in zip(variables, panels, strict=True):
        rows = table[table["variable"] == variable]
        values = data.series_seen_from(origin, variable, query.measures.get(variable))[: origin + 1]
        x, seen = (
            canvas.positions(query, rows["date"]),
            np.flatnonzero(np.isfinite(values))[-max(8, len(rows)) :],
        )
        past = data.dates.asi8[seen]
        handles = {"data": axes.plot(past, values[seen], color=canvas.INK, lw=1.2)[0]}
        handles |= _centre_and_bands(axes, x, rows)
        handles["baseline mean"] = axes.plot(
            x, rows["baseline"], color=canvas.ORANGE, ls="--", lw=1.4, zorder=4
        )[0]
        canvas.date_axis(query, axes, min(*past, *x), x[-1])
        canvas.heading(axes, variable)
        canvas.caption(axes, "date", query.units(variable))
    canvas.legend(figure, handles)
    return figure


def _ask(
    query: Query, table: from_draws.Question, options: dict[str, Any]
) -> tuple[str, pd.DataFrame, list[str], str]:
    """The first model that can answer, its rows, the variables to draw, and what to say of those choices."""
    models = from_draws.chosen_models(query)
    # Draws give bands, which point estimates do not.
    model = next((name for name in models if query.store.has(f"{name}/posterior")), models[0])
    query = canvas.first_replication(query.narrowed(model=model))
    answer = table(query, **options)
    rows, case = canvas.one_case(query, answer, "replication", "origin", *VARIANTS)
    variables, fewer = canvas.first(rows["variable"].unique(), MOST_VARIABLES, "variables")
    shown = [
        note
        for note in answer.attrs["notes"]
        if note.startswith(("Warning", "The shock '")) or "far outside" in note
    ]
    return model, rows, variables, case + fewer + "".join(f" {note}" for note in shown)


def _scheme(options: ShockOptions) -> str:
    name = options.get("identification", "recursive")
    if name in ("recursive", "generalised", "long_run"):
        return f"{str(name).replace('_', '-')} shocks"
    return f"the shocks of '{name}'" if isinstance(name, str) else "the named shocks"


def _centre_and_bands(axes: Axes, x: Any, rows: pd.DataFrame) -> dict[str, Any]:
    """The median if there is one, since scaled responses and scenarios can have heavy tails."""
    name, column = ("median", "q50") if "q50" in rows else ("mean", "mean")
    line = axes.plot(x, rows[column], color=canvas.BLUE, lw=1.5, zorder=3)[0]
    axes.margins(x=0)
    return {name: line} | canvas.bands(axes, x, rows, rows.get)


def _by_shock(rows: pd.DataFrame, index: str, shock: str) -> pd.DataFrame:
    """The means with a column for each shock. Those beyond the colours join the other shocks."""
    means = rows.pivot(index=index, columns=shock, values="mean")[rows[shock].unique()]
    if means.shape[1] <= len(canvas.COLOURS):
        return means
    kept = len(canvas.COLOURS) - 1
    return means.iloc[:, :kept].assign(**{OTHER_SHOCKS: means.iloc[:, kept:].sum(axis=1)})


def _stacked(axes: Axes, x: np.ndarray, parts: pd.DataFrame) -> dict[str, Any]:
    """Bars without gaps: positive parts pile up from zero, and negative ones down."""
    edges, handles = np.append(x, x[-1] + 1) - 0.5, {}
    above, below = np.zeros((2, len(x)))
    for colour, (name, values) in zip((*canvas.COLOURS, GREY), parts.items(), strict=False):
        start = np.where(values >= 0, above, below)
        shade = GREY if name == OTHER_SHOCKS else colour
        handles[str(name)] = axes.stairs(start + values, edges, baseline=start, fill=True, color=shade, lw=0)
        above, below = above + values.clip(lower=0), below + values.clip(upper=0)
    axes.margins(x=0)
    return handles
