"""A query: a store and the user's filters. It reads only the models and labels that pass them."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from clusterbvar.analysis.filters import DATE_KEYS, as_cell, as_list, matching, within
from clusterbvar.analysis.frames import VARIANTS, as_slice, tidy
from clusterbvar.analysis.pools.pool import PooledForecasts, pool_records
from clusterbvar.analysis.published.measures import AS, read_measures, units_of
from clusterbvar.core import variables as stored
from clusterbvar.core.variables import Variable
from clusterbvar.errors import InputError, unknown

if TYPE_CHECKING:
    from distributed import Client

    from clusterbvar.analysis.from_paths import PublishedForecasts
    from clusterbvar.core.series import SeriesInfo
    from clusterbvar.store import Store

JOINT = "(joint)"
_VARIABLE_AXES = ("variable", "equation", "candidate")
_COMMON_KEYS = ("model", "variable", "horizon", "origin")


class NotApplicable(InputError):
    """No chosen model has what a table or figure needs."""


class Query:
    """A store seen through filters.

    A filter on an axis narrows the models that have that axis, and leaves the others whole. A filter on a
    swept setting chooses models. `finish` applies what is left to the columns of a table. It refuses a
    filter that matches nothing, unless the query is not `strict`. A `client` may share out long work.
    """

    def __init__(
        self,
        store: "Store",
        filters: Mapping[str, Any] | None = None,
        *,
        client: "Client | None" = None,
        strict: bool = True,
    ) -> None:
        self.store, self.client, self.strict = store, client, strict
        self.notes: list[str] = []
        """What a reader of the answer should know, such as what was left out."""
        self.models = store.models | pool_records(store)
        """The record of every model and pool of the store."""
        given = {key: as_list(key, value) for key, value in (filters or {}).items() if value is not None}
        self.filters = {key: values for key, values in given.items() if values}
        self.measures = read_measures(self.filters[AS], self.series) if AS in self.filters else {}
        """The published measure of each series that has one. Forecasts are then read in those."""
        self._datasets: dict[str, xr.Dataset | None] = {}
        self._labels_seen: dict[tuple[str, str], dict[Any, None]] = {}
        self.swept_keys = list({key: None for model in self.models.values() for key in model["swept"]})
        self._pools: dict[str, PooledForecasts] = {}
        self._pooled_arrays: dict[Any, xr.Variable] = {}
        self._choose(self._passing_models())

    def _choose(self, names: list[str]) -> None:
        self.chosen = [name for name in names if name in self.store.models]
        """The fitted models that pass the filters."""
        self.pools = [name for name in names if name not in self.store.models]
        """The pools that pass the filters. They have forecasts and nothing else."""

    def afresh(self, /, **filters: Any) -> "Query":
        """Return a query for another table, with some filters replaced. A value of None removes a filter."""
        query = Query(self.store, self.filters | filters, client=self.client, strict=self.strict)
        query._datasets, query._pools, query._pooled_arrays = self._datasets, self._pools, self._pooled_arrays
        return query

    def narrowed(self, /, **filters: Any) -> "Query":
        """Return a query like `afresh` for a part of the same table, whose notes it shares."""
        query = self.afresh(**filters)
        query._labels_seen, query.notes = self._labels_seen, self.notes
        return query

    def only(self, model: str) -> "Query":
        """Return this query for one model, which need not be among those chosen."""
        lifted = dict.fromkeys(key for key in self.swept_keys if key not in VARIANTS)
        query = self.narrowed(model=None, **lifted)
        query._choose([model])
        return query

    def _named(self, name: Any) -> list[str]:
        models = self.models
        found = [key for key, model in models.items() if str(name) in (key, model["base_name"])]
        if not found:
            known = {model["base_name"]: None for model in models.values()} | dict.fromkeys(models)
            raise InputError(unknown("model", name, known))
        return found

    def _passing_models(self) -> list[str]:
        models = self.models
        chosen = list(models)
        if "model" in self.filters:
            named = {name for wanted in self.filters["model"] for name in self._named(wanted)}
            chosen = [name for name in chosen if name in named]
        for key in self.swept_keys:
            if key in self.filters and key not in VARIANTS:
                values = {name: as_cell(m["swept"][key]) for name, m in models.items() if key in m["swept"]}
                self._see(key, values.values())
                self._check_labels(key)
                chosen = [n for n in chosen if n in values and matching([values[n]], self.filters[key])[0]]
        if not chosen:
            raise InputError("No model passes all of these filters. Leave one of them out.")
        return chosen

    def model(self, name: str) -> str:
        """Return the one model that an option names, whatever the filters."""
        found = [name] if name in self.models else self._named(name)
        if len(found) > 1:
            raise InputError(f"'{name}' is a grid of {len(found)} models. Name one, such as '{found[0]}'.")
        return found[0]

    def dataset(self, path: str) -> xr.Dataset | None:
        """Open a whole group without loading it, or return None if the store lacks it."""
        own = self._own_dataset(path)
        return (
            self.published.template(own)
            if own is not None and self._is_published(path.rpartition("/")[2])
            else own
        )

    def _is_published(self, group: str) -> bool:
        return bool(self.measures) and group == stored.mean.group

    @cached_property
    def published(self) -> "PublishedForecasts":
        from clusterbvar.analysis.from_paths import PublishedForecasts  # which most queries need not load

        return PublishedForecasts(self.store, self.measures, self.notes)

    def _own_dataset(self, path: str) -> xr.Dataset | None:
        name, _, group = path.rpartition("/")
        if self.models.get(name, {}).get("kind") == "pool":
            return self.pool(name).template if group == stored.mean.group else None
        if path not in self._datasets:
            self._datasets[path] = self.store.dataset(path) if self.store.has(path) else None
        return self._datasets[path]

    def pool(self, name: str) -> PooledForecasts:
        if name not in self._pools:
            self._pools[name] = PooledForecasts(self.store, self.settings(name), self._pooled_arrays)
        return self._pools[name]

    def has_joint(self, model: str) -> bool:
        """Return whether a model has a joint score of several variables."""
        return len(self.labels(model, "variable")) > 1 and self.has(model, stored.joint_log_score)

    def labels(self, model: str, axis: str) -> list[Any]:
        """Return the labels of an axis of a model's forecasts, whatever the filters."""
        dataset = self.dataset(f"{model}/forecast")
        return [] if dataset is None or axis not in dataset.dims else dataset[axis].values.tolist()

    @property
    def truth(self) -> xr.Dataset | None:
        """The true parameters of a Monte Carlo study, or None if the data are real."""
        return self.dataset("truth/summary")

    def settings(self, model: str) -> dict[str, Any]:
        """Return all the settings of a model, defaults included."""
        return self.models[model]["settings"]

    def has(self, model: str, array: Variable) -> bool:
        """Return whether a model stores an array."""
        dataset = self.dataset(f"{model}/{array.group}")
        # Two arrays may share a name, and then their axes tell them apart.
        return (
            dataset is not None and array.name in dataset and set(array.dims) <= set(dataset[array.name].dims)
        )

    def models_with(self, array: Variable, needs: str | None = None) -> list[str]:
        """Return the chosen models that store an array. If none does, the error says what it `needs`."""
        found = [name for name in self.chosen + self.pools if self.has(name, array)]
        if not found:
            raise self.not_applicable(needs or f"a model that stores {array.key}")
        return self._with_paths(found) if self._is_published(array.group) else found

    def _with_paths(self, models: list[str]) -> list[str]:
        """Return the models that have paths from the chosen origins, and say why the others have none."""
        faults = {}
        for name in models:
            part = self.select(self.dataset(f"{name}/{stored.mean.group}") or xr.Dataset())
            members = [name] if name in self.store.models else self.settings(name)["models"]
            if fault := self.published.obstacle(members, part):
                faults[name] = fault if name in self.store.models else f"In the pool '{name}': {fault}"
        if len(faults) == len(models) or (faults and "model" in self.filters):
            raise InputError(next(iter(faults.values())))
        self.notes += [f"Left out: {fault}" for fault in faults.values()]
        return [name for name in models if name not in faults]

    def not_applicable(self, needs: str) -> NotApplicable:
        names = list({self.models[name]["base_name"]: None for name in self.chosen + self.pools})
        shown = ", ".join(names[:8]) + (", ..." if len(names) > 8 else "")
        return NotApplicable(f"This does not apply to {shown}: it needs {needs}.")

    def array(self, model: str, array: Variable) -> xr.DataArray:
        """Load one stored array of a model, filtered on every axis."""
        return self.read(model, [array])[array.name]

    def read(
        self, model: str, arrays: Sequence[Variable], *, last: bool = False, keep: Collection[str] = ()
    ) -> xr.Dataset:
        """Load those of the `arrays` that a model stores, filtered on every axis but those in `keep`.

        The arrays belong to one group. With `last`, only the last origin is read by default.
        """
        dataset = self.dataset(f"{model}/{arrays[0].group}")
        if dataset is None:
            raise KeyError(f"{model}/{arrays[0].group}")
        dataset = dataset[list({array.name: None for array in arrays if array.name in dataset})]
        dataset = self.select(dataset, last=last, keep=keep)
        pool = None if model in self.store.models else self.pool(model)
        if self._is_published(arrays[0].group):
            return self.published.fill(model, dataset, pool)
        return pool.fill(dataset) if pool else dataset.compute()

    def select(self, dataset: xr.Dataset, *, last: bool = False, keep: Collection[str] = ()) -> xr.Dataset:
        """Apply the filters to the axes of a dataset, as `read` does, without loading it."""
        positions = {}
        for axis in map(str, dataset.dims):
            key = "variable" if axis in _VARIABLE_AXES and axis not in self.filters else axis
            wanted = self.filters.get(key, ["last"] if last and axis == "origin" else None)
            if wanted is not None and axis not in keep:
                positions[axis] = as_slice(np.flatnonzero(self.mask(key, dataset[axis].values, wanted)))
        return dataset.isel(positions)

    def mask(self, key: str, labels: Collection[Any], wanted: Sequence[Any] | None = None) -> np.ndarray:
        """Return which `labels` pass the filter on `key`. Without such a filter, all do."""
        wanted = self.filters.get(key) if wanted is None else wanted
        if wanted is None:
            return np.ones(len(labels), dtype=bool)
        self._see(key, labels)
        if key not in DATE_KEYS:
            return matching(labels, wanted)
        windows = [value for value in wanted if value != "last"]
        frequency = self.store.attributes["frequency"]
        inside = within(labels, windows, frequency, key) if windows else np.zeros(len(labels), dtype=bool)
        if len(windows) < len(wanted):
            inside[-1:] = True
        return inside

    def in_window(self, dates: Collection[str]) -> np.ndarray:
        """Return which `dates` pass the filter on dates and are not excluded."""
        unique, places = np.unique(np.asarray(dates, dtype=str), return_inverse=True)
        inside = self.mask("date", unique.tolist())
        if "exclude" in self.filters:
            # Any date of the data may be excluded, even if other filters have dropped it already.
            self._see("exclude", self.dates)
            inside &= ~self.mask("exclude", unique.tolist())
        return inside[places]

    @cached_property
    def series(self) -> dict[str, "SeriesInfo"]:
        """The label, units and transformation of every series."""
        return self.store.series()

    def units(self, variable: str) -> str:
        if variable == JOINT:
            return "log density"
        return units_of(variable, self.series[variable], self.measures.get(variable))

    @cached_property
    def dates(self) -> pd.Index:
        """The dates of the data, as text."""
        return pd.Index(self.store.data()["date"].values.tolist())

    def dates_after(self, origins: Any, horizons: Any) -> np.ndarray:
        """Return the dates that forecasts are for, which may lie beyond the data."""
        return self.dates_at(self.dates.get_indexer(origins) + np.asarray(horizons, dtype=int))

    def dates_at(self, rows: np.ndarray) -> np.ndarray:
        """Return the dates of rows of the data, or of the rows that would follow them."""
        dates = self.dates.to_numpy()
        if (beyond := rows.max(initial=0) + 1 - len(dates)) > 0:
            later = pd.period_range(dates[-1], periods=beyond + 1, freq=self.store.attributes["frequency"])
            dates = np.concatenate([dates, later[1:].astype(str).to_numpy()])
        return dates[rows]

    def identity(self, model: str) -> dict[str, Any]:
        """Return the cells that name a model in a table."""
        swept = self.models[model]["swept"]
        return {"model": model} | {key: as_cell(value) for key, value in swept.items()}

    def stack(self, frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
        """Join each model's rows under its name and swept settings."""
        named = [
            frame.assign(**{key: value for key, value in self.identity(model).items() if key not in frame})
            for model, frame in frames.items()
        ]
        return self.join(named)

    def join(self, frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
        """Concatenate frames whose columns may differ. Integers stay integers beside empty cells."""
        order: list[str] = []
        whole: dict[str, bool] = {}
        for frame in frames:
            position = 0
            for column, dtype in frame.dtypes.items():
                if column not in order:
                    order.insert(position, column)
                position = order.index(column) + 1
                whole[column] = whole.get(column, True) and dtype.kind in "iu"
        filled = [frame for frame in frames if len(frame)] or frames[:1]
        table = pd.concat(filled, ignore_index=True).reindex(columns=self.ordered(order))
        gaps = [column for column in order if whole[column] and table[column].dtype.kind == "f"]
        return table.astype(dict.fromkeys(gaps, "Int64"))

    def ordered(self, columns: Sequence[str]) -> list[str]:
        """Return the `columns` with those that identify a row first."""
        swept = [key for key in self.swept_keys if key not in VARIANTS]
        leading = [key for key in ("model", *swept, *VARIANTS, "replication", "origin") if key in columns]
        return leading + [column for column in columns if column not in leading]

    def gather(
        self, array: Variable, needs: str, rows: Callable[[str], pd.DataFrame | xr.Dataset]
    ) -> pd.DataFrame:
        """Stack the `rows` of every chosen model that stores an array."""
        found = ((model, rows(model)) for model in self.models_with(array, needs))
        return self.stack({model: tidy(x) if isinstance(x, xr.Dataset) else x for model, x in found})

    def finish(self, table: pd.DataFrame, options: Collection[str] = ()) -> pd.DataFrame:
        """Apply the filters to a table's columns, and refuse any filter that names nothing."""
        for key in self.filters:
            if key in ("model", AS) or (key in self.swept_keys and key not in VARIANTS):
                continue
            column = "equation" if key == "variable" and key not in table else key
            if key == "exclude" and "date" in table:
                table = table[self.in_window(table["date"])]
            # Origins are chosen on reading, where "last" is each model's own.
            elif column in table and not (key == "origin" and self._seen(key) is not None):
                labels = table[column].dropna().unique()
                labels = sorted(labels) if key in DATE_KEYS else list(labels)
                passing = [label for label, ok in zip(labels, self.mask(key, labels), strict=True) if ok]
                table = table[table[column].isna() | table[column].isin(passing)]
            elif self._seen(key) is None and self.strict:
                if key == "exclude":
                    raise InputError("There are no dated forecasts to exclude here. Leave exclude out.")
                if key in (*_COMMON_KEYS, *VARIANTS, "replication"):
                    raise InputError(f"There is no {key} to filter by here. Leave that filter out.")
                known = dict.fromkeys([*options, *_COMMON_KEYS, "exclude", *self.swept_keys, *table.columns])
                raise InputError(unknown("filter or option", key, known))
            self._check_labels(key)
        return table.reset_index(drop=True)

    def _see(self, key: str, labels: Iterable[Any]) -> None:
        """Record the labels that a filter was applied to, so that `finish` can refuse a mistyped one."""
        record = self._labels_seen.setdefault((key, repr(self.filters.get(key))), {})
        record.update(dict.fromkeys(labels))

    def _seen(self, key: str) -> dict[Any, None] | None:
        return self._labels_seen.get((key, repr(self.filters.get(key))))

    def _check_labels(self, key: str) -> None:
        labels = list(self._seen(key) or ())
        for value in self.filters[key] if labels and self.strict else ():
            if self.mask(key, labels, [value]).any():
                continue
            if key in DATE_KEYS:
                what = "date to exclude" if key == "exclude" else key
                raise InputError(f"No {what} matches {value}. Choose from {min(labels)} to {max(labels)}.")
            is_series = key == "variable" and str(value) in self.store.data().indexes["series"]
            if is_series or not isinstance(labels[0], str):
                shown = ", ".join(map(str, labels[:24])) + (", ..." if len(labels) > 24 else "")
                raise InputError(f"There is no {key} {value} here. Choose from: {shown}.")
            raise InputError(unknown(key, value, labels))
