"""One pool of a job, which reads its members' forecasts and looks like a model's to a query."""

from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from clusterbvar.analysis.frames import as_slice, label
from clusterbvar.analysis.pools.weights import pool_weights
from clusterbvar.core import variables as stored
from clusterbvar.core.variables import Variable

if TYPE_CHECKING:
    from clusterbvar.store import Store

MARGINAL = (
    stored.mean,
    stored.sd,
    stored.quantiles,
    stored.actual,
    stored.log_score,
    stored.crps,
    stored.pit,
)
FORECASTS_AT_ONCE = 2000


def pool_records(store: "Store") -> dict[str, dict[str, Any]]:
    """Describe each pool as the store describes a model. A pool waits until all its members have arrays."""
    records, models = {}, store.attributes["models"]
    for name, settings in store.attributes["job"].get("pools", {}).items():
        named = settings["models"]
        members = [
            key for key, model in models.items() if not named or {key, model["base_name"]} & set(named)
        ]
        if all(member in store.models for member in members):
            resolved = settings | {"models": members}
            records[name] = {"kind": "pool", "base_name": name, "swept": {}, "settings": resolved}
    return records


class Members(NamedTuple):
    """The members that forecast one variable, or all variables jointly."""

    names: list[str]
    levels: list[np.ndarray]
    """The levels of each member's stored quantiles."""
    forecasts: list[dict[Variable, np.ndarray]]
    """Each member's arrays, with the axes (replication, origin, horizon) first."""

    def stacked(self, array: Variable) -> np.ndarray:
        """Return an array of theirs as (replication, origin, horizon, member)."""
        return np.stack([forecast[array] for forecast in self.forecasts], axis=-1)

    def at(self, origins: np.ndarray) -> "Members":
        """Keep the origins at these positions."""
        return self._replace(forecasts=[{k: x[:, origins] for k, x in one.items()} for one in self.forecasts])


class PooledForecasts:
    """A mixture of forecasts, at the origins and horizons that all its members have.

    Each variable is pooled over the members that forecast it. Each horizon has its own weights.
    """

    def __init__(self, store: "Store", settings: dict[str, Any], loaded: dict[Any, xr.Variable]) -> None:
        """`loaded` keeps what was read, for other pools of the same members."""
        self.store, self.settings, self._loaded = store, settings, loaded
        self.models = {name: store.dataset(f"{name}/forecast") for name in settings["models"]}

    @cached_property
    def template(self) -> xr.Dataset:
        """The pool's forecasts, with their labels but without values. `fill` computes any part of them."""
        models = list(self.models.values())
        axes = [axis for axis in ("replication", "origin", "horizon") if axis in models[0].dims]
        coords = {axis: reduce(np.intersect1d, (model[axis].values for model in models)) for axis in axes}
        variables = [model["variable"].values.tolist() for model in models]
        coords["variable"] = np.array(list({name: None for own in variables for name in own}), dtype=object)
        coords["quantile"] = np.array(self.store.attributes["job"]["forecast"]["quantiles"])
        has_joint = len(set(map(frozenset, variables))) == 1
        arrays = {}
        for array in (*MARGINAL, *[stored.joint_log_score] * has_joint):
            dims = (*axes[:-1], *array.dims)
            arrays[array.name] = dims, np.broadcast_to(np.nan, [len(coords[dim]) for dim in dims])
        return xr.Dataset(arrays, coords)

    def fill(self, part: xr.Dataset) -> xr.Dataset:
        """Compute a part of the `template`."""
        part = part.copy(data={name: np.full(array.shape, np.nan) for name, array in part.items()})
        at = self.template.indexes["origin"].get_indexer(part["origin"].values.tolist())
        if not all(part.sizes.values()):
            return part
        if stored.joint_log_score.name in part:
            [joint] = self._members(part, [stored.joint_log_score], [None])
            weights = self._weights(part, joint, stored.joint_log_score)[:, at]
            pooled = _log_average(weights, joint.stacked(stored.joint_log_score)[:, at])
            part[stored.joint_log_score.name].values[...] = pooled.reshape(
                part[stored.joint_log_score.name].shape
            )
        if wanted := [array for array in MARGINAL if array.name in part]:
            shaped = [stored.quantiles, stored.sd] * bool({stored.quantiles, stored.crps} & set(wanted))
            arrays = [stored.mean, stored.log_score, *wanted, *shaped]
            for i, members in enumerate(self._members(part, arrays, part["variable"].values.tolist())):
                weights = self._weights(part, members, stored.log_score)[:, at]
                chosen = members.at(at)
                for array in wanted:
                    target = part.variables[array.name].isel(variable=i).values
                    target[...] = _mix(array, chosen, weights, part.coords.get("quantile")).reshape(
                        target.shape
                    )
        return part

    def weights(self, part: xr.Dataset, variable: str | None) -> xr.DataArray:
        """Return the weights for a variable, or for the joint score if None, in a part of the `template`."""
        score = stored.log_score if variable else stored.joint_log_score
        [members] = self._members(part, [score, stored.mean], [variable])
        weights, means = self._weights(part, members, score), members.stacked(stored.mean)
        weights[np.isnan(means).any(axis=tuple(range(3, means.ndim)))] = np.nan
        labels = {"origin": self.template["origin"].values, "member": members.names}
        found = xr.DataArray(weights, labels, ("replication", "origin", "horizon", "member"))
        found = found if "replication" in part.dims else found.isel(replication=0)
        return found.sel(origin=part["origin"].values).assign_coords(
            {axis: part[axis] for axis in found.dims if axis != "member"}
        )

    def _members(
        self, part: xr.Dataset, arrays: Sequence[Variable], variables: Sequence[str | None]
    ) -> list[Members]:
        """Read the members' forecasts from all the pool's origins, since weights need the earlier ones."""
        wanted = {
            axis: part[axis].values.tolist() for axis in ("replication", "horizon") if axis in part.dims
        }
        wanted |= {"origin": self.template["origin"].values.tolist(), "rule": [self.settings["rule"]]}
        found = [Members([], [], []) for _ in variables]
        for name, model in self.models.items():
            own = [v for v in model.indexes["variable"] if v in variables or None in variables]
            if not own:
                continue
            loaded = {array: self._load(name, array, wanted | {"variable": own}) for array in arrays}
            axes = [axis for axis in ("alpha", "kappa") if axis in model.dims]
            for places in product(*(range(model.sizes[axis]) for axis in axes)):
                cell = dict(zip(axes, places, strict=True))
                variant = {axis: model.indexes[axis][i] for axis, i in cell.items() if model.sizes[axis] > 1}
                for variable, members in zip(variables, found, strict=True):
                    if variable is None or variable in own:
                        index = cell | {"rule": 0} | ({"variable": own.index(variable)} if variable else {})
                        members.names.append(label({"model": name} | variant))
                        members.levels.append(model["quantile"].values)
                        members.forecasts.append(
                            {
                                array: x.isel(index, missing_dims="ignore").values
                                for array, x in loaded.items()
                            }
                        )
        return found

    def _load(self, model: str, array: Variable, labels: dict[str, list[Any]]) -> xr.Variable:
        key = model, array, repr(labels)
        if key not in self._loaded:
            dataset = self.models[model]
            values = dataset.variables[array.name]
            axes = [axis for axis in labels if axis in values.dims]
            values = values.isel(
                {a: as_slice(dataset.indexes[a].get_indexer(labels[a])) for a in axes}
            ).compute()
            values = (
                values if "replication" in values.dims else values.set_dims(("replication", *values.dims))
            )
            self._loaded[key] = values.transpose("replication", "origin", "horizon", ...)
        return self._loaded[key]

    def _weights(self, part: xr.Dataset, members: Members, score: Variable) -> np.ndarray:
        """Return the weights as (replication, origin, horizon, member)."""
        scores = members.stacked(score)
        dates = [self.store.attributes["sample"]["first"], *self.template["origin"].values.tolist()]
        ordinals = pd.PeriodIndex(dates, freq=self.store.attributes["frequency"]).asi8
        origins = ordinals[1:] - ordinals[0]
        weights = np.empty(scores.shape)
        for step, horizon in enumerate(part["horizon"].values):
            ages = origins[:, None] - (origins + horizon)
            if (released := self.store.real_time.outcome_origin) is not None:
                # Among vintages, an outcome may come out well after its date.
                ages[origins[:, None] < released[np.minimum(origins + horizon, len(released) - 1)]] = -1
            for sample, own in enumerate(scores[:, :, step]):
                weights[sample, :, step] = pool_weights(
                    own, ages, self.settings["weights"], self.settings["forgetting"]
                )
        return weights


def _log_average(weights: np.ndarray, log_scores: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.logaddexp.reduce(np.log(weights) + log_scores, axis=-1)


def _mix(array: Variable, members: Members, weights: np.ndarray, levels: xr.DataArray | None) -> np.ndarray:
    """Compute one array of the mixture. It is NaN wherever a member has no forecast."""
    if array is stored.actual:
        return members.stacked(array).max(axis=-1)
    if array is stored.log_score:
        return _log_average(weights, members.stacked(array))
    if array is stored.sd:
        means = members.stacked(stored.mean)
        deviations = means - (weights * means).sum(axis=-1, keepdims=True)
        return np.sqrt((weights * (members.stacked(array) ** 2 + deviations**2)).sum(axis=-1))
    if array in (stored.mean, stored.pit):
        return (weights * members.stacked(array)).sum(axis=-1)

    from clusterbvar.analysis.pools.mixture import Marginal, disagreement, mixture_quantiles

    flat, pieces = weights.reshape(-1, len(members.names)), []
    for start in range(0, len(flat), FORECASTS_AT_ONCE):
        rows = slice(start, start + FORECASTS_AT_ONCE)
        marginals = [
            Marginal.through(
                own, one[stored.quantiles].reshape(len(flat), -1)[rows], one[stored.sd].ravel()[rows]
            )
            for own, one in zip(members.levels, members.forecasts, strict=True)
        ]
        if array is stored.crps:
            average = (flat[rows] * members.stacked(array).reshape(flat.shape)[rows]).sum(axis=-1)
            pieces.append(average - disagreement(marginals, flat[rows]))
        else:
            pieces.append(mixture_quantiles(marginals, flat[rows], np.asarray(levels)))
    return np.concatenate(pieces)
