"""Forecasters side by side: one variable at one horizon, on the origins that they have in common."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from clusterbvar.analysis.query import JOINT, VARIANTS, Query


@dataclass(frozen=True)
class Forecaster:
    """A model, or one alpha, kappa and rule of it. A case is one origin of one replication."""

    identity: dict[str, Any]
    cases: np.ndarray
    """(case,): the origin's place in the data, with the replications laid end to end."""
    horizons: list[int]
    variables: list[str]
    """Those read, with `JOINT` last if it applies."""
    system: frozenset[str]
    """The variables that the joint score is about."""
    values: dict[str, np.ndarray]
    """(case, horizon, variable), and then any axis of the stored variable's own."""
    scored: np.ndarray
    """(case, horizon, variable): there is a forecast, its outcome is known, and it passes the filters."""


@dataclass(frozen=True)
class Contest:
    variable: str
    horizon: int
    forecasters: list[Forecaster]
    cases: np.ndarray

    def each(self, name: str) -> list[np.ndarray]:
        """Each forecaster's values of a stored variable, on the common cases."""
        return [
            one.values[name][
                np.searchsorted(one.cases, self.cases),
                one.horizons.index(self.horizon),
                one.variables.index(self.variable),
            ]
            for one in self.forecasters
        ]

    def values(self, name: str) -> np.ndarray:
        """(forecaster, case)."""
        return np.array(self.each(name))

    def errors(self) -> np.ndarray:
        return self.values("actual") - self.values("mean")

    def comparable(self) -> list["Contest"]:
        """Joint scores compare only between models of the same variables."""
        if self.variable != JOINT:
            return [self]
        systems = dict.fromkeys(one.system for one in self.forecasters)
        return [replace(self, forecasters=[f for f in self.forecasters if f.system == s]) for s in systems]

    def rows(self, **columns: Any) -> list[dict[str, Any]]:
        """A row for each forecaster; a column is one value for all, or one each."""
        shared = {"variable": self.variable, "horizon": self.horizon, "n": len(self.cases)}
        return [
            one.identity | shared | {name: x[i] if np.ndim(x) else x for name, x in columns.items()}
            for i, one in enumerate(self.forecasters)
        ]


def label(identity: Mapping[str, Any], axes: Sequence[str] = VARIANTS) -> str:
    """A forecaster's name, such as ``dds (alpha 0.99, kappa 0.9, select)``."""
    known = [axis for axis in axes if pd.notna(identity.get(axis)) and f"{axis}=" not in identity["model"]]
    parts = [identity[axis] if axis == "rule" else f"{axis} {identity[axis]:g}" for axis in known]
    return identity["model"] + (f" ({', '.join(parts)})" if parts else "")


def labels(table: pd.DataFrame) -> pd.Series:
    """Each row's `label`, without the axes on which all rows agree."""
    axes = [axis for axis in VARIANTS if axis in table and table[axis].nunique() > 1]
    names = [label(row, axes) for row in table[["model", *axes]].to_dict("records")]
    return pd.Series(names, index=table.index, dtype=object)


def read_forecasts(query: Query, model: str, names: Sequence[str]) -> xr.Dataset:
    """A model's forecasts. With `log_score` and several variables, `JOINT` is one more variable."""
    dataset = query.read(model, "forecast", names)
    several = len(query.labels(model, "variable")) > 1
    if several and "log_score" in names and query.mask("variable", [JOINT])[0]:
        score = query.read(model, "forecast", ["joint_log_score"])["joint_log_score"]
        dataset = dataset.pad(variable=(0, 1)).assign_coords(variable=[*dataset["variable"].values, JOINT])
        dataset["log_score"][{"variable": -1}] = score
    return dataset


def forecasters(query: Query, names: Sequence[str]) -> list[Forecaster]:
    """Every forecaster that passes the filters, with the stored forecast variables in `names`."""
    wanted = list(dict.fromkeys(["mean", "actual", *names]))
    found: list[Forecaster] = []
    for model in query.models("forecast/mean"):
        found += _variants(query, model, read_forecasts(query, model, wanted))
    return found


def _variants(query: Query, model: str, dataset: xr.Dataset) -> Iterator[Forecaster]:
    if "replication" in dataset.dims:
        samples = query.store.data().indexes["replication"].get_indexer(dataset["replication"].values)
    else:
        dataset, samples = dataset.expand_dims("replication"), np.zeros(1, dtype=int)
    origins, horizons = dataset["origin"].values, dataset["horizon"].values
    rows = query.dates.get_indexer(origins.tolist())
    cases = (samples[:, None] * len(query.dates) + rows).ravel()
    in_window = np.ones((len(origins), len(horizons)), dtype=bool)
    if "date" in query.filters:
        dates = query.dates_after(np.repeat(origins, len(horizons)).tolist(), np.tile(horizons, len(origins)))
        in_window = query.mask("date", dates).reshape(in_window.shape)
    in_window = np.tile(in_window, (len(samples), 1))[:, :, None]
    variables = dataset["variable"].values.tolist()
    system = frozenset(query.labels(model, "variable"))
    axes = [axis for axis in VARIANTS if axis in dataset.dims]
    for labels in product(*(dataset[axis].values.tolist() for axis in axes)):
        variant = dict(zip(axes, labels, strict=True))
        chosen = dataset.sel(variant).transpose("replication", "origin", "horizon", "variable", ...)
        values = {str(name): x.values.reshape(len(cases), *x.shape[2:]) for name, x in chosen.items()}
        scored = ~np.isnan(values["mean"]) & ~np.isnan(values["actual"])
        if JOINT in variables:
            scored[:, :, -1] = ~np.isnan(values["log_score"][:, :, -1])
        identity = query.identity(model) | variant
        yield Forecaster(identity, cases, horizons.tolist(), variables, system, values, scored & in_window)


def contests(entrants: Sequence[Forecaster]) -> Iterator[Contest]:
    """For each variable and horizon, the forecasters with any scores and the cases that they all have."""
    variables = sorted({name: None for one in entrants for name in one.variables}, key=lambda v: v == JOINT)
    for variable, horizon in product(variables, sorted({h for one in entrants for h in one.horizons})):
        field, cases = [], []
        for one in entrants:
            if variable in one.variables and horizon in one.horizons:
                scored = one.scored[:, one.horizons.index(horizon), one.variables.index(variable)]
                if scored.any():
                    field.append(one)
                    cases.append(one.cases[scored])
        if field:
            yield Contest(variable, horizon, field, common(cases))


def common(cases: Sequence[np.ndarray]) -> np.ndarray:
    values, counts = np.unique(np.concatenate(cases), return_counts=True)
    return values[counts == len(cases)]


def mean(values: np.ndarray) -> np.ndarray:
    """Over the last axis; NaN, and no warning, where it is empty."""
    return values.mean(axis=-1) if values.shape[-1] else np.full(values.shape[:-1], np.nan)


def table_of(query: Query, rows: Sequence[dict[str, Any]], columns: Sequence[str]) -> pd.DataFrame:
    """Rows that start with a forecaster's identity, model by model; `columns` are the others."""
    by_model: dict[str, list[dict[str, Any]]] = {name: [] for name in query.store.models}
    for row in rows:
        by_model[row["model"]].append(row)
    frames = [pd.DataFrame(own) for own in by_model.values() if own]
    return query.join(frames) if frames else pd.DataFrame(columns=["model", *columns])
