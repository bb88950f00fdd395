"""Which models the data favour: DDS's subsets of variables, and the samplers' most visited restrictions."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from clusterbvar.analysis.frames import tidy
from clusterbvar.analysis.query import Query
from clusterbvar.analysis.tables.parameters import summaries
from clusterbvar.core import variables as stored

DDS = "a dds model (for var, ssvs and tvp, see inclusion in the table 'coefficients')"


def _members(flags: xr.DataArray, axes: Sequence[str], pattern: str) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the flagged cells of `axes`, named by `pattern` and joined by spaces, and their number."""
    flags = flags.transpose(..., *axes)
    cells = pd.MultiIndex.from_product([flags[axis].values for axis in axes])
    names = np.array([pattern.format(*cell) for cell in cells], dtype=object)
    count = (flags == 1).sum(axes)
    rows = flags.values.reshape(count.size, len(names)) == 1
    joined = np.array([" ".join(names[row]) for row in rows], dtype=object)
    return count.copy(data=joined.reshape(count.shape)), count


def _top_subsets(query: Query, model: str, *, last: bool) -> xr.Dataset:
    arrays = [stored.top_members, stored.top_shrinkage, stored.top_probability]
    members, shrinkage, probability = query.read(model, arrays, last=last, keep=["series"]).values()
    variables, dimension = _members(members, ["series"], "{}")
    columns = {"variables": variables, "dimension": dimension, "shrinkage": shrinkage}
    return xr.Dataset(columns | {"probability": probability})


def _top_restrictions(query: Query, model: str) -> xr.Dataset:
    arrays = [stored.top_probability, stored.top_indicator, stored.top_psi_indicator]
    found = query.read(model, arrays, last=True, keep=["equation", "other_equation", "regressor"])
    top = xr.Dataset({"probability": found[stored.top_probability.name]})
    if (flags := found.get(stored.top_indicator.name)) is not None:
        top["coefficients"] = _members(flags, stored.BY_REGRESSOR, "{}:{}")[0]
    if (flags := found.get(stored.top_psi_indicator.name)) is not None:
        above = flags.where(found["equation"] != found["other_equation"])
        top["psi"] = _members(above, stored.BY_EQUATION, "{}:{}")[0]
    return top


def selection(query: Query) -> pd.DataFrame:
    def rows(model: str) -> pd.DataFrame:
        best = _top_subsets(query.narrowed(rank=1), model, last=False).isel(rank=0, drop=True)
        return tidy(best, written=["probability"])

    return query.gather(stored.top_members, DDS, rows)


def top_models(query: Query) -> pd.DataFrame:
    """List the most probable models, with the posterior odds of the best one against each."""
    every_rank = query.narrowed(rank=None)

    def rows(model: str) -> pd.DataFrame:
        is_dds = query.has(model, stored.top_members)
        top = _top_subsets(every_rank, model, last=True) if is_dds else _top_restrictions(every_rank, model)
        top["odds"] = top["probability"].isel(rank=0, drop=True) / top["probability"]
        order = ["probability", "odds", *(name for name in top if name not in ("probability", "odds"))]
        frame = tidy(top[order], written=["probability"])
        return frame if is_dds else frame[frame["probability"] > 0]

    return query.gather(stored.top_probability, "a dds or ssvs model, or a var with selection", rows)


def inclusion(query: Query) -> pd.DataFrame:
    def rows(model: str) -> pd.DataFrame:
        columns = {"probability": stored.candidate_inclusion}
        if query.has(model, stored.inclusion_mcse):
            columns["mc_error"] = stored.inclusion_mcse
        found = tidy(summaries(query, model, columns, last=False))
        return found.rename(columns={"candidate": "variable"})

    query.models_with(stored.top_members, DDS)
    return query.gather(stored.candidate_inclusion, "a dds model with candidates", rows)


def dimension(query: Query) -> pd.DataFrame:
    def rows(model: str) -> xr.Dataset:
        return summaries(query, model, {"probability": stored.dimension_probability}, last=False)

    return query.gather(stored.dimension_probability, "a dds model", rows)
