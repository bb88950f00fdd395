"""Evaluation samples: the forecasts of one variable at one horizon, on the origins that models share."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from clusterbvar.analysis.frames import VARIANTS
from clusterbvar.analysis.query import JOINT, Query
from clusterbvar.analysis.window import WINDOW
from clusterbvar.core import variables as stored
from clusterbvar.core.variables import Variable
from clusterbvar.errors import InputError

Point = Literal["mean", "median"]
"""Which point forecast is scored."""

JOINT_OF = "joint_of"
"""The column that names the variables of a joint score, where the models of a table differ in them."""


@dataclass(frozen=True)
class Forecaster:
    """The forecasts of one model, or of one alpha, kappa and rule of a DDS model."""

    identity: dict[str, Any]
    """The cells that name the forecaster in a table."""
    origins: np.ndarray
    """The position of each origin in the data. In a study, the replications are laid end to end."""
    horizons: list[int]
    variables: list[str]
    """The variables that were read, followed by `JOINT` if it was."""
    all_variables: frozenset[str]
    """All the variables that the model forecasts, which are those of its joint score."""
    values: dict[str, np.ndarray]
    """Each stored array by name, with the axes (origin, horizon, variable) and then any of its own."""
    scored: np.ndarray
    """By (origin, horizon, variable), whether a forecast and its outcome exist and pass the filters."""


@dataclass(frozen=True)
class EvaluationSample:
    """The forecasters of one variable at one horizon, and the origins on which all of them are scored."""

    variable: str
    horizon: int
    forecasters: list[Forecaster]
    origins: np.ndarray
    dates: np.ndarray
    """The dates that the forecasts from those origins are for."""
    joint_of: str | None = None

    def each(self, array: Variable) -> list[np.ndarray]:
        """Return each forecaster's values of a stored array at the common origins."""
        return [
            one.values[array.name][
                np.searchsorted(one.origins, self.origins),
                one.horizons.index(self.horizon),
                one.variables.index(self.variable),
            ]
            for one in self.forecasters
        ]

    def values(self, array: Variable) -> np.ndarray:
        """Return a stored array with the axes (forecaster, origin)."""
        return np.array(self.each(array))

    def errors(self) -> np.ndarray:
        return self.values(stored.actual) - self.values(stored.mean)

    def names(self) -> str:
        """List the models for a note."""
        names = list(dict.fromkeys(one.identity["model"] for one in self.forecasters))
        return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")

    def rows(self, **columns: Any) -> list[dict[str, Any]]:
        """Return a row for each forecaster. A column holds one value for all, or one for each."""
        shared = {"variable": self.variable, "horizon": self.horizon, "n": len(self.origins)}
        shared |= zip(WINDOW, (min(self.dates, default=None), max(self.dates, default=None)), strict=True)
        shared |= {JOINT_OF: self.joint_of} if self.joint_of else {}
        return [
            one.identity | shared | {name: x[i] if np.ndim(x) else x for name, x in columns.items()}
            for i, one in enumerate(self.forecasters)
        ]


def read_forecasts(query: Query, model: str, arrays: Sequence[Variable]) -> xr.Dataset:
    """Read a model's forecasts. If log scores are asked for, the joint score is one more variable."""
    dataset = query.read(model, arrays)
    if query.has_joint(model) and stored.log_score in arrays and query.mask("variable", [JOINT])[0]:
        dataset = dataset.pad(variable=(0, 1)).assign_coords(variable=[*dataset["variable"].values, JOINT])
        dataset[stored.log_score.name][{"variable": -1}] = query.array(model, stored.joint_log_score)
    return dataset


def read_forecasters(
    query: Query, arrays: Sequence[Variable] = (), point: Point = "mean"
) -> list[Forecaster]:
    """Read the means, the outcomes and the further `arrays` of every forecaster that passes the filters.

    If `point` asks for the medians, they take the place of the means.
    """
    found: list[Forecaster] = []
    for model in query.models_with(stored.mean):
        dataset = read_forecasts(query, model, [stored.mean, stored.actual, *arrays])
        if point == "median":
            dataset[stored.mean.name] = _median(query, model)
        found += _variants(query, model, dataset)
    return found


def _median(query: Query, model: str) -> xr.DataArray:
    if 0.5 not in query.labels(model, "quantile"):
        raise InputError(
            f'point = "median" needs the quantile 0.5, which {model} does not store. Leave that model out, '
            "or add 0.5 to quantiles under [forecast] and run the job into a new store."
        )
    return query.array(model, stored.quantiles).sel(quantile=0.5, drop=True)


def _variants(query: Query, model: str, dataset: xr.Dataset) -> Iterator[Forecaster]:
    if "replication" in dataset.dims:
        samples = query.store.data().indexes["replication"].get_indexer(dataset["replication"].values)
    else:
        dataset, samples = dataset.expand_dims("replication"), np.zeros(1, dtype=int)
    origins, horizons = dataset["origin"].values, dataset["horizon"].values.tolist()
    positions = (samples[:, None] * len(query.dates) + query.dates.get_indexer(origins.tolist())).ravel()
    in_window = np.ones((len(origins), len(horizons)), dtype=bool)
    if query.filters.keys() & {"date", "exclude"}:
        dates = query.dates_after(np.repeat(origins, len(horizons)).tolist(), np.tile(horizons, len(origins)))
        in_window = query.in_window(dates).reshape(in_window.shape)
    in_window = np.tile(in_window, (len(samples), 1))[:, :, None]
    variables = dataset["variable"].values.tolist()
    all_variables = frozenset(query.labels(model, "variable"))
    axes = [axis for axis in VARIANTS if axis in dataset.dims]
    for labels in product(*(dataset[axis].values.tolist() for axis in axes)):
        variant = dict(zip(axes, labels, strict=True))
        chosen = dataset.sel(variant).transpose("replication", "origin", "horizon", "variable", ...)
        values = {str(name): x.values.reshape(len(positions), *x.shape[2:]) for name, x in chosen.items()}
        scored = ~np.isnan(values[stored.mean.name]) & ~np.isnan(values[stored.actual.name])
        if JOINT in variables:
            scored[:, :, -1] = ~np.isnan(values[stored.log_score.name][:, :, -1])
        identity = query.identity(model) | variant
        yield Forecaster(identity, positions, horizons, variables, all_variables, values, scored & in_window)


def evaluation_samples(query: Query, forecasters: Sequence[Forecaster]) -> Iterator[EvaluationSample]:
    """Yield the sample of each variable and horizon. A forecaster with no scores there is left out.

    Joint scores compare only between models of the same variables, so each set of variables has its sample.
    """
    variables = sorted({name: None for one in forecasters for name in one.variables}, key=JOINT.__eq__)
    for variable, horizon in product(variables, sorted({h for one in forecasters for h in one.horizons})):
        groups: dict[frozenset[str], list[tuple[Forecaster, np.ndarray]]] = defaultdict(list)
        for one in forecasters:
            if variable in one.variables and horizon in one.horizons:
                scored = one.scored[:, one.horizons.index(horizon), one.variables.index(variable)]
                if scored.any():
                    names = one.all_variables if variable == JOINT else frozenset()
                    groups[names].append((one, one.origins[scored]))
        for names, group in groups.items():
            origins = common_origins([own for _, own in group])
            dates = query.dates_at(origins % len(query.dates) + horizon)
            joint_of = " ".join(name for name in query.series if name in names) if len(groups) > 1 else None
            yield EvaluationSample(variable, horizon, [one for one, _ in group], origins, dates, joint_of)


def note_extreme_date(query: Query, samples: Sequence[EvaluationSample]) -> None:
    """Say so if the forecasts for one date make up much of the typical model's squared errors."""
    found = []
    for sample in samples if query.truth is None else ():
        if sample.variable != JOINT and len(sample.origins):
            squares = sample.errors() ** 2
            shares = np.median(np.nan_to_num(squares / squares.sum(axis=1, keepdims=True)), axis=0)
            # In a short sample, the largest of the errors has a large share by chance.
            if shares.max() > max(1 / 3, 12 / len(shares)):
                found.append((shares.max(), sample.dates[shares.argmax()], sample.variable, sample.horizon))
    if found:
        share, date, variable, horizon = max(found)
        query.notes.append(
            f"{date} alone makes up {share:.0%} of the squared errors of {variable} at horizon {horizon}. "
            "To score without such dates, use --exclude FROM..TO."
        )


def common_origins(origins: Sequence[np.ndarray]) -> np.ndarray:
    values, counts = np.unique(np.concatenate(origins), return_counts=True)
    return values[counts == len(origins)]


def mean(values: np.ndarray) -> np.ndarray:
    """Average over the last axis. The average of nothing is NaN, without NumPy's warning."""
    return values.mean(axis=-1) if values.shape[-1] else np.full(values.shape[:-1], np.nan)


def table_of(query: Query, rows: Sequence[dict[str, Any]], columns: Sequence[str]) -> pd.DataFrame:
    """Make a table, model by model, of rows that hold a forecaster's identity and the `columns`."""
    by_model: dict[str, list[dict[str, Any]]] = {name: [] for name in query.models}
    for row in rows:
        by_model[row["model"]].append(row)
    frames = [pd.DataFrame(own) for own in by_model.values() if own]
    table = query.join(frames) if frames else pd.DataFrame(columns=["model", *columns])
    last = [column for column in (*WINDOW, JOINT_OF) if column in table]
    return table[[*table.columns.drop(last), *last]]
