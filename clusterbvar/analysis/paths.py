"""The joint predictive paths of one model or pool from one origin, as an xarray object."""

from typing import Annotated, Any

import pandas as pd
import xarray as xr
from pydantic import Field

from clusterbvar.analysis.options import checked_options, option_names
from clusterbvar.analysis.query import Query
from clusterbvar.analysis.structural.options import Steps
from clusterbvar.core import variables as stored
from clusterbvar.errors import InputError, unknown

_CHOICES = ("origin", "replication")


def joint_paths(query: Query, **given: Any) -> xr.DataArray:
    """Simulate the query's one model. `given` holds the options of `paths` and the `_CHOICES`."""
    for key in given.keys() - {*_CHOICES, *option_names(paths)}:
        raise InputError(unknown("option", key, [*_CHOICES, *option_names(paths)]))
    query = query.narrowed(origin=given.get("origin") or "last", replication=given.get("replication"))
    return paths(query, **checked_options(paths, given))


def paths(query: Query, *, count: Annotated[int, Field(gt=0)], steps: Steps | None = None) -> xr.DataArray:
    model, *others = query.chosen + query.pools
    if others:
        raise InputError(f"Paths come from one model. Name one of: {', '.join([model, *others][:8])}.")
    whole = query.dataset(f"{model}/{stored.mean.group}") or xr.Dataset()
    part = query.select(whole)
    query.finish(pd.DataFrame())
    for axis in _CHOICES:
        if part.sizes.get(axis, 1) != 1:
            raise InputError(f"Paths come from one {axis}. Choose one, such as {whole[axis].values[-1]}.")
    steps = steps or whole.attrs.get("horizons", whole["horizon"].values.tolist())[-1]
    pool = query.pool(model) if query.pools else None
    found = query.published.paths(model, part, steps, count, pool)
    units = [query.units(name) for name in found["variable"].values.tolist()]
    return found.assign_coords(units=("variable", units)).assign_attrs(notes=query.notes)
