"""Impulse responses."""

from itertools import product
from typing import Any

from matplotlib.figure import Figure

from clusterbvar.analysis.figures import canvas
from clusterbvar.analysis.query import Query
from clusterbvar.analysis.structural import tables
from clusterbvar.analysis.structural.options import Order, Steps
from clusterbvar.analysis.structural.responses import Identification
from clusterbvar.core import variables as stored


def irf(
    query: Query,
    *,
    steps: Steps = 20,
    identification: Identification = "recursive",
    order: Order | None = None,
) -> Figure:
    models = query.models_with(stored.coef, 'stored draws: a sampled model without keep = "none"')
    query = canvas.first_replication(query.narrowed(model=models[0]))
    responses = tables.irf(query, steps=steps, identification=identification, order=order)
    table, case = canvas.one_case(query, responses, "replication", "origin")
    variables, fewer_variables = canvas.first(table["variable"].unique(), 6, "variables")
    shocks, fewer_shocks = canvas.first(table["shock"].unique(), 4, "shocks")
    subtitle = f"To {identification} shocks of one standard deviation.{case}{fewer_variables}{fewer_shocks}"
    pairs = list(product(variables, shocks))
    columns = len(shocks) if len(shocks) > 1 else canvas.columns_for(len(pairs))
    figure, panels = canvas.panels(f"Impulse responses of {models[0]}", subtitle, len(pairs), columns, 2.1)
    for (variable, shock), axes in zip(pairs, panels, strict=True):
        rows = table[(table["variable"] == variable) & (table["shock"] == shock)]
        line = axes.plot(rows["horizon"], rows["mean"], color=canvas.BLUE, lw=1.5, zorder=3)[0]
        handles: dict[str, Any] = {"mean": line} | canvas.bands(axes, rows["horizon"], rows, rows.get)
        axes.axhline(0, color=canvas.INK, lw=0.7)
        axes.margins(x=0)
        axes.locator_params(axis="x", integer=True)
        canvas.heading(axes, f"{shock} → {variable}")
        canvas.caption(axes, f"{canvas.periods(query)} after the shock", query.units(variable))
    canvas.legend(figure, handles)
    return figure
