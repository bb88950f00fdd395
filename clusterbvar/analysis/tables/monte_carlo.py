"""A Monte Carlo study: averages over the samples against the truth. An ``_se`` is a Monte Carlo error."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from clusterbvar.analysis.frames import tidy
from clusterbvar.analysis.query import Query
from clusterbvar.analysis.tables import statistics
from clusterbvar.analysis.tables.comparisons import first_of_kind
from clusterbvar.analysis.tables.parameters import summaries, upper_triangle
from clusterbvar.analysis.tables.samples import common_origins, read_forecasters, table_of
from clusterbvar.core import variables as stored
from clusterbvar.core.variables import Variable

Threshold = Annotated[float, Field(ge=0, le=1)]


def _truth(query: Query) -> xr.Dataset:
    if query.truth is None:
        raise query.not_applicable("a Monte Carlo study, which is a job with a [simulate] table")
    return query.truth


def _exploded(query: Query) -> int:
    flags = _truth(query)[stored.exploded.name]
    return int((flags.values[query.mask("replication", flags["replication"].values)] == 1).sum())


def _averages(query: Query, samples: xr.Dataset) -> xr.Dataset:
    """Return the number of finished samples, and each variable's mean over them with its standard error."""
    first = samples[next(iter(samples))]
    averages = {"n": first.count("replication"), "exploded": xr.DataArray(_exploded(query))}
    for name, values in samples.items():
        n = values.count("replication")
        average = values.sum("replication") / n.where(n > 0)
        variance = ((values - average) ** 2).sum("replication") / (n - 1).where(n > 1)
        averages |= {str(name): average, f"{name}_se": (variance / n) ** 0.5}
    return xr.Dataset(averages)


def _estimates(
    query: Query,
    needs: str,
    columns: dict[str, Variable],
    true_values: Callable[[str, xr.Dataset], xr.DataArray],
    threshold: float = 0.5,
) -> pd.DataFrame:
    def rows(model: str) -> pd.DataFrame:
        samples = summaries(query.narrowed(other_equation=None), model, columns)
        if "other_equation" in samples.dims:
            samples = samples.where(upper_triangle(samples))
        if "inclusion" in samples:
            samples["selected"] = (samples["inclusion"] > threshold).where(samples["inclusion"].notnull())
        truth = true_values(model, samples)
        if "horizon" in samples.dims:
            # A direct regression beyond one step estimates other parameters than the process's own.
            truth = truth.where(samples["horizon"] == 1)
        averages = _averages(query, samples)
        return tidy(averages.assign(truth=truth)[["n", "exploded", "truth", *list(averages)[2:]]], ["mean"])

    _truth(query)
    return query.gather(columns["mean"], needs, rows)


def study_coefficients(query: Query, *, threshold: Threshold = 0.5) -> pd.DataFrame:
    def true_values(model: str, samples: xr.Dataset) -> xr.DataArray:
        axes = {axis: samples[axis].values for axis in ("equation", "regressor")}
        return _truth(query)[stored.true_coef.name].compute().reindex(axes, fill_value=0.0)

    columns = {"mean": stored.coef_mean, "sd": stored.coef_sd, "inclusion": stored.inclusion}
    return _estimates(query, "a model with coefficients", columns, true_values, threshold)


def study_psi(query: Query, *, threshold: Threshold = 0.5) -> pd.DataFrame:
    def true_values(model: str, samples: xr.Dataset) -> xr.DataArray:
        psi = _truth(query)[stored.true_psi.name].compute()
        # Psi belongs to one ordering of all the variables.
        same_system = psi.indexes["other_equation"].equals(samples.indexes["other_equation"])
        axes = {axis: samples[axis].values for axis in ("equation", "other_equation")}
        return psi.reindex(axes) * (1 if same_system else np.nan)

    columns = {"mean": stored.psi_mean, "sd": stored.psi_sd, "inclusion": stored.psi_inclusion}
    return _estimates(query, "an ssvs model", columns, true_values, threshold)


def study_steady_state(query: Query) -> pd.DataFrame:
    def true_values(model: str, samples: xr.Dataset) -> xr.DataArray:
        if stored.true_steady_state.name not in _truth(query):
            return xr.DataArray(np.nan)
        level = (
            _truth(query)[stored.true_steady_state.name]
            .compute()
            .reindex(equation=samples["equation"].values)
        )
        return level.where(samples["term"] == "const", 0.0)

    columns = {"mean": stored.steady_state_mean, "sd": stored.steady_state_sd}
    table = _estimates(query, "a var model with a steady_state", columns, true_values)
    return table.rename(columns={"equation": "variable"})


def true_model(query: Query) -> pd.DataFrame:
    """Give the share of draws at the true restrictions, and the share of samples with any such draw."""

    def rows(model: str) -> pd.DataFrame:
        samples = summaries(query, model, {"probability": stored.true_model_probability})
        samples["visited"] = (samples["probability"] > 0).where(samples["probability"].notnull())
        return tidy(_averages(query, samples), ["probability"])

    _truth(query)
    return query.gather(stored.true_model_probability, "an ssvs model, or a var with selection", rows)


def forecast_gain(query: Query, *, benchmark: str | None = None) -> pd.DataFrame:
    """Compare one-step forecasts with the true conditional mean, as in George, Sun and Ni, section 4.1."""
    conditional_mean = _truth(query)[stored.conditional_mean.name]
    name = first_of_kind(query, "ols") if benchmark is None else query.model(benchmark)
    if name is None:
        raise query.not_applicable("an ols model in the job, or another one named as the benchmark")
    asked = query.narrowed(horizon=1, origin=query.filters.get("origin", "last"))
    forecasters = [one for one in read_forecasters(asked) if one.horizons]
    if not forecasters:
        raise query.not_applicable("horizon 1 among the horizons under [forecast]")
    reference = read_forecasters(asked.only(name))[0]
    truth = conditional_mean.transpose("replication", "date", "equation")
    rows, exploded = [], _exploded(query)
    for variable in dict.fromkeys(v for one in forecasters for v in one.variables):
        if variable not in reference.variables or not reference.horizons:
            continue
        expected = truth.sel(equation=variable).values.ravel()
        having = [one for one in forecasters if variable in one.variables]
        losses = [
            pd.Series(
                (one.values[stored.mean.name][:, 0, one.variables.index(variable)] - expected[one.origins])
                ** 2
            )
            .set_axis(one.origins)
            .dropna()
            for one in (reference, *having)
        ]
        origins = common_origins(
            [loss.index.to_numpy() for loss in losses if len(loss)] or [np.empty(0, dtype=int)]
        )
        # Origins of one sample are not independent, so each sample counts once.
        theirs, *ours = (loss.reindex(origins).groupby(origins // len(query.dates)).mean() for loss in losses)
        for one, loss in zip(having, ours, strict=True):
            if loss.notna().any():
                gain, error = statistics.gain(loss.to_numpy(), theirs.to_numpy())
                counts = {"variable": variable, "n": len(loss), "exploded": exploded, "benchmark": name}
                found = {"mse": loss.mean(), "mse_se": loss.sem(), "gain": gain, "gain_se": error}
                rows.append(one.identity | counts | found)
    return table_of(
        query, rows, ["variable", "n", "exploded", "benchmark", "mse", "mse_se", "gain", "gain_se"]
    )
