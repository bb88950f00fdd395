"""Tables of estimated parameters. They are for the last origin, unless a filter names others."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from clusterbvar.analysis.frames import tidy
from clusterbvar.analysis.query import Query
from clusterbvar.core import variables as stored
from clusterbvar.core.variables import Variable

BREAKS = "an ssvs model with breaks"
_PARAMETER_AXES = ("equation", "other_equation", "regressor")
MIN_COUNTED_INCLUSION = 0.16
"""Jochmann, Koop and Strachan's BIC counts a coefficient from this inclusion probability (footnote 5)."""


def summaries(query: Query, model: str, columns: Mapping[str, Variable], *, last: bool = True) -> xr.Dataset:
    """Read summaries under the names of their `columns`. Only the first must exist."""
    found = query.read(model, list(columns.values()), last=last)
    blank = xr.full_like(found[next(iter(columns.values())).name], np.nan)
    return xr.Dataset({column: found.get(array.name, blank) for column, array in columns.items()})


def upper_triangle(dataset: xr.Dataset) -> xr.DataArray:
    """Flag the upper triangle of a matrix. Its axis ``other_equation`` must be unfiltered."""
    order = dataset.indexes["other_equation"]
    rows = xr.DataArray(order.get_indexer(dataset["equation"].values), dims="equation")
    return rows <= xr.DataArray(np.arange(len(order)), dims="other_equation")


def summary_table(query: Query, needs: str, **columns: Variable) -> pd.DataFrame:
    first = next(iter(columns))

    def rows(model: str) -> pd.DataFrame:
        return tidy(summaries(query, model, columns), written=[first])

    return query.gather(columns[first], needs, rows)


def _triangle(query: Query, needs: str, **columns: Variable) -> pd.DataFrame:
    def rows(model: str) -> pd.DataFrame:
        dataset = summaries(query.narrowed(other_equation=None), model, columns)
        return tidy(dataset.where(upper_triangle(dataset)), written=["mean"])

    return query.gather(columns["mean"], needs, rows)


def _with_selected(
    query: Query, needs: str, columns: dict[str, Variable], selected: Callable[[Query, str], pd.DataFrame]
) -> pd.DataFrame:
    """Make a table of summaries in which a DDS model stands for the VAR that it selected."""
    frames = {}
    for model in query.chosen:
        if query.has(model, columns["mean"]):
            frames[model] = tidy(summaries(query, model, columns), written=["mean"])
        elif query.has(model, stored.selected_coef_mean):
            frames[model] = selected(query, model).assign(**{list(columns)[-1]: np.nan})
    if not frames:
        raise query.not_applicable(needs)
    return query.stack(frames)


def _series_at(query: Query, model: str, rows: pd.DataFrame, positions: pd.Series) -> np.ndarray:
    """Name, for each row, the series at that position of the VAR that DDS selected, counting from 1."""
    members = query.narrowed(rank=1).read(model, [stored.top_members], last=True, keep=["series"])
    chosen = tidy(members.isel(rank=0, drop=True)).query(f"{stored.top_members.name} == 1")
    keys = [key for key in chosen if key not in ("series", stored.top_members.name)]
    chosen["position"] = chosen.groupby(keys).cumcount() + 1
    return rows[keys].assign(position=positions.astype(int)).merge(chosen, how="left")["series"].to_numpy()


def _selected_coefficients(query: Query, model: str) -> pd.DataFrame:
    columns = {"mean": stored.selected_coef_mean, "sd": stored.selected_coef_sd}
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
    rows = tidy(summaries(query, model, {"mean": stored.selected_sigma}))
    named = rows.assign(
        **{key: _series_at(query, model, rows, rows[key]) for key in ("position", "other_position")}
    )
    return named.rename(columns={"position": "equation", "other_position": "other_equation"})


def coefficients(query: Query) -> pd.DataFrame:
    columns = {"mean": stored.coef_mean, "sd": stored.coef_sd, "inclusion": stored.inclusion}
    return _with_selected(query, "a model with coefficients", columns, _selected_coefficients)


def covariance(query: Query) -> pd.DataFrame:
    columns = {"mean": stored.sigma_mean, "sd": stored.sigma_sd}
    return _with_selected(query, "a model with an error covariance", columns, _selected_covariance)


def psi(query: Query) -> pd.DataFrame:
    return _triangle(
        query, "an ssvs model", mean=stored.psi_mean, sd=stored.psi_sd, inclusion=stored.psi_inclusion
    )


def steady_state(query: Query) -> pd.DataFrame:
    return summary_table(
        query,
        "a var model with a steady_state",
        mean=stored.steady_state_mean,
        sd=stored.steady_state_sd,
        prior_mean=stored.steady_state_prior_mean,
        prior_sd=stored.steady_state_prior_sd,
    ).rename(columns={"equation": "variable"})


def paths(query: Query) -> pd.DataFrame:
    return summary_table(query, "a tvp model", mean=stored.path_mean, sd=stored.path_sd)


def breaks(query: Query) -> pd.DataFrame:
    return summary_table(query, BREAKS, probability=stored.break_probability)


def regime_count(query: Query) -> pd.DataFrame:
    return summary_table(query, BREAKS, probability=stored.regime_count_probability)


def regimes(query: Query) -> pd.DataFrame:
    return summary_table(query, BREAKS, probability=stored.regime_probability)


def regime_coefficients(query: Query) -> pd.DataFrame:
    return summary_table(
        query,
        BREAKS,
        mean=stored.regime_coef_mean,
        sd=stored.regime_coef_sd,
        inclusion=stored.regime_inclusion,
    )


def regime_covariance(query: Query) -> pd.DataFrame:
    return summary_table(query, BREAKS, mean=stored.regime_sigma_mean)


def regime_psi(query: Query) -> pd.DataFrame:
    return _triangle(query, BREAKS, mean=stored.regime_psi_mean, inclusion=stored.regime_psi_inclusion)


def diagnostics(query: Query) -> pd.DataFrame:
    def rows(model: str) -> xr.Dataset:
        arrays = [stored.rhat, stored.ess, stored.switches, stored.thin]
        return query.read(model, [array for array in arrays if query.has(model, array)])

    return query.gather(stored.rhat, "a sampled model: var, ssvs or tvp", rows)


def bic(query: Query) -> pd.DataFrame:
    def rows(model: str) -> pd.DataFrame:
        fit = summaries(
            query, model, {"log_likelihood": stored.log_likelihood, "observations": stored.observations}
        )
        fit["parameters"] = _count_parameters(query, model)
        fit["bic"] = -2 * fit["log_likelihood"] + fit["parameters"] * np.log(fit["observations"])
        return tidy(fit, written=["log_likelihood"]).astype({"observations": int, "parameters": int})

    needs = "an ols, var or ssvs model without volatility"
    # Drifting coefficients and variances have no number of parameters.
    counted = [
        m
        for m in query.models_with(stored.log_likelihood, needs)
        if not (query.has(m, stored.path_mean) or query.has(m, stored.volatility_mean))
    ]
    if not counted:
        raise query.not_applicable(needs)
    return query.stack({model: rows(model) for model in counted})


def _count_parameters(query: Query, model: str) -> xr.DataArray | int:
    """Count the coefficients and the free elements of the covariance that selection leaves in."""
    arrays = [stored.parameter_count, stored.coef_mean, stored.inclusion, stored.psi_inclusion]
    found = query.read(model, arrays, last=True, keep=_PARAMETER_AXES)
    if stored.parameter_count.name in found:
        return found[stored.parameter_count.name]
    n = found.sizes["equation"]
    count: xr.DataArray | int = n * found.sizes["regressor"] + n * (n + 1) // 2
    if (inclusion := found.get(stored.inclusion.name)) is not None:
        count = count - (inclusion < MIN_COUNTED_INCLUSION).sum(stored.inclusion.dims)
    if (inclusion := found.get(stored.psi_inclusion.name)) is not None:
        above = upper_triangle(found) & (found["equation"] != found["other_equation"])
        count = count - ((inclusion < MIN_COUNTED_INCLUSION) & above).sum(stored.psi_inclusion.dims)
    return count
