"""Which models the data favour: DDS's subsets of variables, and the samplers' most visited restrictions."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from clusterbvar.analysis.frames import tidy
from clusterbvar.analysis.query import Query
from clusterbvar.analysis.tables.parameters import summaries

DDS = "a dds model (for var, ssvs and tvp, see inclusion in the table 'coefficients')"


def _members(flags: xr.DataArray, axes: Sequence[str], pattern: str) -> tuple[xr.DataArray, xr.DataArray]:
    """The flagged cells of `axes`, named by `pattern` and joined by spaces, and their number."""
    flags = flags.transpose(..., *axes)
    cells = pd.MultiIndex.from_product([flags[axis].values for axis in axes])
    names = np.array([pattern.format(*cell) for cell in cells], dtype=object)
    count = (flags == 1).sum(axes)
    rows = flags.values.reshape(count.size, len(names)) == 1
    joined = np.array([" ".join(names[row]) for row in rows], dtype=object)
    return count.copy(data=joined.reshape(count.shape)), count


def _top_subsets(query: Query, model: str, *, last: bool) -> xr.Dataset:
    names = ["top_members", "top_shrinkage", "top_probability"]
    stored = query.read(model, "summary", names, last=last, keep=["series"])
    variables, dimension = _members(stored["top_members"], ["series"], "{}")
    columns = {"variables": variables, "dimension": dimension, "shrinkage": stored["top_shrinkage"]}
    return xr.Dataset(columns | {"probability": stored["top_probability"]})


def _top_restrictions(query: Query, model: str) -> xr.Dataset:
    names = ["top_probability", "top_indicator", "top_psi_indicator"]
    stored = query.read(model, "summary", names, last=True, keep=["equation", "other_equation", "regressor"])
    top = xr.Dataset({"probability": stored["top_probability"]})
    if "top_indicator" in stored:
        top["coefficients"] = _members(stored["top_indicator"], ["equation", "regressor"], "{}:{}")[0]
    if "top_psi_indicator" in stored:
        above = stored["top_psi_indicator"].where(stored["equation"] != stored["other_equation"])
        top["psi"] = _members(above, ["equation", "other_equation"], "{}:{}")[0]
    return top


def selection(query: Query) -> pd.DataFrame:
    def rows(model: str) -> pd.DataFrame:
        best = _top_subsets(query.narrowed(rank=1), model, last=False).isel(rank=0, drop=True)
        return tidy(best, written=["probability"])

    return query.gather("summary/top_members", DDS, rows)


def top_models(query: Query) -> pd.DataFrame:
    """`odds` are those of the best model against each."""
    every_rank = query.narrowed(rank=None)

    def rows(model: str) -> pd.DataFrame:
        is_dds = query.has(model, "summary/top_members")
        top = _top_subsets(every_rank, model, last=True) if is_dds else _top_restrictions(every_rank, model)
        top["odds"] = top["probability"].isel(rank=0, drop=True) / top["probability"]
        order = ["probability", "odds", *(name for name in top if name not in ("probability", "odds"))]
        frame = tidy(top[order], written=["probability"])
        return frame if is_dds else frame[frame["probability"] > 0]

    return query.gather("summary/top_probability", "a dds or ssvs model, or a var with selection", rows)


def inclusion(query: Query) -> pd.DataFrame:
    def rows(model: str) -> pd.DataFrame:
        found = tidy(summaries(query, model, {"probability": "inclusion"}, last=False))
        return found.rename(columns={"candidate": "variable"})

    choosing = [m for m in query.models("summary/top_members", DDS) if query.has(m, "summary/inclusion")]
    if not choosing:
        raise query.not_applicable("a dds model with candidates")
    return query.stack({model: rows(model) for model in choosing})


def dimension(query: Query) -> pd.DataFrame:
    def rows(model: str) -> xr.Dataset:
        return summaries(query, model, {"probability": "dimension_probability"}, last=False)

    return query.gather("summary/dimension_probability", "a dds model", rows)
