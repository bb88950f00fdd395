"""What the models estimated: at the last origin, unless the filters name others."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from clusterbvar.analysis.frames import tidy
from clusterbvar.analysis.query import Query

BREAKS = "an ssvs model with breaks"
_PARAMETER_AXES = ("equation", "other_equation", "regressor")
COUNTED_FROM = 0.16
"""Jochmann, Koop and Strachan's BIC counts a coefficient from this inclusion probability (footnote 5)."""


def summaries(query: Query, model: str, columns: Mapping[str, str], *, last: bool = True) -> xr.Dataset:
    """Stored summaries under the names of `columns`. The first must exist; the others may be empty."""
    stored = query.read(model, "summary", list(columns.values()), last=last)
    blank = xr.full_like(stored[next(iter(columns.values()))], np.nan)
    return xr.Dataset({column: stored.get(name, blank) for column, name in columns.items()})


def upper_triangle(dataset: xr.Dataset) -> xr.DataArray:
    """Where ``equation`` does not come after ``other_equation``, whose labels are all the equations."""
    order = dataset.indexes["other_equation"]
    rows = xr.DataArray(order.get_indexer(dataset["equation"].values), dims="equation")
    return rows <= xr.DataArray(np.arange(len(order)), dims="other_equation")


def _table(query: Query, needs: str, **columns: str) -> pd.DataFrame:
    first = next(iter(columns))

    def rows(model: str) -> pd.DataFrame:
        return tidy(summaries(query, model, columns), written=[first])

    return query.gather(f"summary/{columns[first]}", needs, rows)


def _triangle(query: Query, needs: str, **columns: str) -> pd.DataFrame:
    def rows(model: str) -> pd.DataFrame:
        dataset = summaries(query.narrowed(other_equation=None), model, columns)
        return tidy(dataset.where(upper_triangle(dataset)), written=["mean"])

    return query.gather(f"summary/{columns['mean']}", needs, rows)


def _with_selected(
    query: Query, needs: str, columns: dict[str, str], selected: Callable[[Query, str], pd.DataFrame]
) -> pd.DataFrame:
    """A table of summaries in which a DDS model stands for the VAR that it selected."""
    frames = {}
    for model in query.chosen:
        if query.has(model, f"summary/{columns['mean']}"):
            frames[model] = tidy(summaries(query, model, columns), written=["mean"])
        elif query.has(model, "summary/selected_coef_mean"):
            frames[model] = selected(query, model).assign(**{list(columns)[-1]: np.nan})
    if not frames:
        raise query.not_applicable(needs)
    return query.stack(frames)


def _series_at(query: Query, model: str, rows: pd.DataFrame, positions: pd.Series) -> np.ndarray:
    """For each row, the series at that position, from 1, of the VAR that DDS selected."""
    members = query.narrowed(rank=1).read(model, "summary", ["top_members"], last=True, keep=["series"])
    chosen = tidy(members.isel(rank=0, drop=True)).query("top_members == 1")
    keys = [key for key in chosen if key not in ("series", "top_members")]
    chosen["position"] = chosen.groupby(keys).cumcount() + 1
    return rows[keys].assign(position=positions.astype(int)).merge(chosen, how="left")["series"].to_numpy()


def _selected_coefficients(query: Query, model: str) -> pd.DataFrame:
    columns = {"mean": "selected_coef_mean", "sd": "selected_coef_sd"}
    rows = tidy(summaries(query, model, columns), written=["mean"])
    slots = rows["slot"].astype(str)
    lagged = _series_at(query, model, rows, slots.str.extract(r"^(\d+)")[0].fillna("1"))
    names = [
        slot if slot == "const" else name + slot[slot.index(".") :]
        for name, slot in zip(lagged, slots, strict=True)
    ]
    named = rows.assign(position=_series_at(query, model, rows, rows["position"]), slot=names)
    return named.rename(columns={"position": "equation", "slot": "regressor"})


def _selected_covariance(query: Query, model: str) -> pd.DataFrame:
    rows = tidy(summaries(query, model, {"mean": "selected_sigma"}))
    named = rows.assign(
        **{key: _series_at(query, model, rows, rows[key]) for key in ("position", "other_position")}
    )
    return named.rename(columns={"position": "equation", "other_position": "other_equation"})


def coefficients(query: Query) -> pd.DataFrame:
    columns = {"mean": "coef_mean", "sd": "coef_sd", "inclusion": "inclusion"}
    return _with_selected(query, "a model with coefficients", columns, _selected_coefficients)


def covariance(query: Query) -> pd.DataFrame:
    columns = {"mean": "sigma_mean", "sd": "sigma_sd"}
    return _with_selected(query, "a model with an error covariance", columns, _selected_covariance)


def psi(query: Query) -> pd.DataFrame:
    return _triangle(query, "an ssvs model", mean="psi_mean", sd="psi_sd", inclusion="psi_inclusion")


def steady_state(query: Query) -> pd.DataFrame:
    return _table(
        query,
        "a var model with a steady_state",
        mean="steady_state_mean",
        sd="steady_state_sd",
        prior_mean="steady_state_prior_mean",
        prior_sd="steady_state_prior_sd",
    ).rename(columns={"equation": "variable"})


def paths(query: Query) -> pd.DataFrame:
    return _table(query, "a tvp model", mean="path_mean", sd="path_sd")


def breaks(query: Query) -> pd.DataFrame:
    return _table(query, BREAKS, probability="break_probability")


def regime_count(query: Query) -> pd.DataFrame:
    return _table(query, BREAKS, probability="regime_count_probability")


def regimes(query: Query) -> pd.DataFrame:
    return _table(query, BREAKS, probability="regime_probability")


def regime_coefficients(query: Query) -> pd.DataFrame:
    return _table(query, BREAKS, mean="regime_coef_mean", sd="regime_coef_sd", inclusion="regime_inclusion")


def regime_covariance(query: Query) -> pd.DataFrame:
    return _table(query, BREAKS, mean="regime_sigma_mean")


def regime_psi(query: Query) -> pd.DataFrame:
    return _triangle(query, BREAKS, mean="regime_psi_mean", inclusion="regime_psi_inclusion")


def diagnostics(query: Query) -> pd.DataFrame:
    def rows(model: str) -> xr.Dataset:
        names = ["rhat", "ess"] + ["thin"] * query.has(model, "summary/thin")
        return summaries(query, model, {name: name for name in names}, last=False)

    return query.gather("summary/rhat", "a sampled model: var, ssvs or tvp", rows)


def bic(query: Query) -> pd.DataFrame:
    def rows(model: str) -> pd.DataFrame:
        names = ["log_likelihood", "observations", "parameter_count"]
        names += ["coef_mean", "inclusion", "psi_inclusion"]
        stored = query.read(model, "summary", names, last=True, keep=_PARAMETER_AXES)
        count = stored["parameter_count"] if "parameter_count" in stored else _count_parameters(stored)
        fit = stored[["log_likelihood", "observations"]].assign(parameters=count)
        fit["bic"] = -2 * fit["log_likelihood"] + fit["parameters"] * np.log(fit["observations"])
        return tidy(fit, written=["log_likelihood"]).astype({"observations": int, "parameters": int})

    needs = "an ols, var or ssvs model"
    # Drifting coefficients have no number of parameters.
    counted = [
        m for m in query.models("summary/log_likelihood", needs) if not query.has(m, "summary/path_mean")
    ]
    if not counted:
        raise query.not_applicable(needs)
    return query.stack({model: rows(model) for model in counted})


def _count_parameters(stored: xr.Dataset) -> xr.DataArray | int:
    """The coefficients and the free elements of the covariance, less those that selection leaves out."""
    n = stored.sizes["equation"]
    count: xr.DataArray | int = n * stored.sizes["regressor"] + n * (n + 1) // 2
    if "inclusion" in stored:
        count = count - (stored["inclusion"] < COUNTED_FROM).sum(["equation", "regressor"])
    if "psi_inclusion" in stored:
        above = upper_triangle(stored) & (stored["equation"] != stored["other_equation"])
        count = count - ((stored["psi_inclusion"] < COUNTED_FROM) & above).sum(["equation", "other_equation"])
    return count
