"""A model's forecast group in published measures, which a query serves in place of the stored one."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from clusterbvar.analysis.pools.pool import MARGINAL, PooledForecasts
from clusterbvar.analysis.published.measures import PATHS, Measure
from clusterbvar.analysis.structural.fits import StoredFit
from clusterbvar.analysis.structural.parameters import UnfinishedError
from clusterbvar.analysis.structural.paths import Fits, converted, mix, simulate
from clusterbvar.core import variables as stored
from clusterbvar.core.dates import PERIODS_A_YEAR, frequency_name
from clusterbvar.errors import InputError
from clusterbvar.kernels.mixture import sorted_crps, sorted_quantiles
from clusterbvar.store import Store

MOST_VALUES = 2**27
NO_LOG_SCORES = "Under `as`, forecasts come from simulated paths, which give no log scores."
_FIT_AXES = ("replication", "origin")


class PublishedForecasts:
    """Means, bands, the CRPS and the PIT from converted paths. Paths give no density, so no log score."""

    def __init__(self, store: Store, measures: Mapping[str, Measure], notes: list[str]) -> None:
        self.store, self.measures, self.fits = store, measures, Fits(store, measures, notes)

    def template(self, own: xr.Dataset) -> xr.Dataset:
        """Return the labels of the forecasts that stand in for a model's `own`, without values.

        A calendar year stands at the horizon of its last period, which may lie beyond the job's.
        """
        coords = {axis: own[axis].values for axis in (*_FIT_AXES, *stored.quantiles.dims) if axis in own.dims}
        if any(self._is_annual(name) for name in coords["variable"]):
            year = PERIODS_A_YEAR[frequency_name(self.store.attributes["frequency"])]
            coords["horizon"] = np.arange(1, coords["horizon"][-1] + year)
        arrays = {}
        for array in MARGINAL:
            dims = (*(axis for axis in _FIT_AXES if axis in coords), *array.dims)
            arrays[array.name] = dims, np.broadcast_to(np.nan, [len(coords[dim]) for dim in dims])
        return xr.Dataset(arrays, coords, {"horizons": own["horizon"].values.tolist()})

    def obstacle(self, members: Sequence[str], part: xr.Dataset) -> str | None:
        """Say why one of some models has no paths from the origins of a `part` of a template."""
        if not all(part.sizes.values()):
            return None
        if mixed := [name for name in members if self.store.models[name]["kind"] == "dds"]:
            return f"Model '{mixed[0]}' has no joint distribution over horizons. Choose another for `as`."
        origins, replication = _labels(part, "origin"), _labels(part, "replication")[0]
        try:
            for model, origin in product(members, (origins[0], origins[-1])):
                fit = self.fits.open(model, origin, replication)
                fit.require_iterated("joint distribution over horizons")
        except InputError as fault:
            return str(fault)
        return None

    def fill(self, model: str, part: xr.Dataset, pool: PooledForecasts | None = None) -> xr.Dataset:
        """Compute a `part` of the template of a model, or of a pool."""
        members, horizons = pool.settings["models"] if pool else [model], part.attrs["horizons"]
        if fault := self.obstacle(members, part):
            raise InputError(fault)
        if not all(part.sizes.values()):
            return part
        samples, origins, wanted, variables = (
            _labels(part, axis) for axis in (*_FIT_AXES, *stored.mean.dims)
        )
        levels = _labels(part, "quantile") if "quantile" in part.dims else []
        found = np.full((len(samples), len(origins), len(wanted), len(variables), 5 + len(levels)), np.nan)
        weights = {name: _weights(pool, part, name) for name in variables} if pool else {}
        nearest = np.minimum(np.searchsorted(horizons, wanted), len(horizons) - 1)
        for (i, replication), (j, origin) in product(enumerate(samples), enumerate(origins)):
            fits = [self.fits.open(name, origin, replication) for name in members]
            try:
                paths = [(fit, simulate(fit, horizons[-1])) for fit in fits]
            except UnfinishedError:
                continue
            for k, name in enumerate(variables):
                own = [converted(fit, each, name) for fit, each in paths if name in fit.variables]
                fit = next(fit for fit in fits if name in fit.variables)
                actual, shown = fit.outcomes(name, len(own[0])), self._shown(fit, name, horizons)
                for row in np.flatnonzero(np.isin(wanted, shown)):
                    values = [each[wanted[row] - 1] for each in own]
                    sample = mix(values, weights[name][i, j, nearest[row]]) if pool else values[0]
                    found[i, j, row, k] = _summary(sample, actual[wanted[row] - 1], levels)
        found = found if "replication" in part.dims else found[0]
        scalars = stored.mean, stored.sd, stored.actual, stored.crps, stored.pit
        arrays = {array.name: found[..., place] for place, array in enumerate(scalars)}
        arrays |= {stored.quantiles.name: found[..., 5:], stored.log_score.name: found[..., 0] * np.nan}
        if stored.log_score.name in part and not np.isnan(arrays[stored.actual.name]).all():
            self.fits.notes.append(NO_LOG_SCORES)
        return part.copy(data={name: arrays[str(name)] for name in part.data_vars})

    def paths(
        self, model: str, part: xr.Dataset, steps: int, count: int, pool: PooledForecasts | None
    ) -> xr.DataArray:
        """Return the paths (path, horizon, variable) from the one origin of a `part` of the template."""
        (origin,), (replication,) = _labels(part, "origin"), _labels(part, "replication")
        names = pool.settings["models"] if pool else [model]
        fits = [self.fits.open(name, origin, replication) for name in names]
        variables = _labels(part, "variable")
        if count * steps * sum(len(fit.variables) for fit in fits) > MOST_VALUES:
            raise InputError(
                f"{count:,} paths of {steps} steps would not fit in memory. Lower count or steps."
            )
        is_joint = len(variables) > 1
        if pool and is_joint and stored.joint_log_score.name not in pool.template:
            raise InputError(
                f"The members of '{model}' differ in their variables, so it has no joint paths. Name one "
                "variable."
            )
        members = []
        for fit in (fit for fit in fits if variables[0] in fit.variables):
            own = simulate(fit, steps, count)
            members.append(np.stack([converted(fit, own, name)[:steps] for name in variables], axis=1))
        values = members[0]
        if pool:
            values = mix(members, _weights(pool, part, None if is_joint else variables[0])[0, 0, 0])
        coords = {"horizon": np.arange(1, steps + 1), "variable": variables, "origin": origin}
        coords["date"] = ("horizon", [fits[0].date(step) for step in range(1, steps + 1)])
        return xr.DataArray(np.moveaxis(values, -1, 0), coords, ("path", "horizon", "variable"), model)

    def _is_annual(self, variable: str) -> bool:
        return variable in self.measures and self.measures[variable].annual

    def _shown(self, fit: StoredFit, variable: str, horizons: Sequence[int]) -> list[int]:
        """Return the job's `horizons`, or the ends of all the years that they reach."""
        reached = range(1, horizons[-1] + 1) if self._is_annual(variable) else horizons
        return list(map(fit.conversion(variable).last_step, reached))


def _labels(part: xr.Dataset, axis: str) -> list[Any]:
    return part[axis].values.tolist() if axis in part.dims else [None]


def _weights(pool: PooledForecasts, part: xr.Dataset, variable: str | None) -> np.ndarray:
    """Return a pool's weights (replication, origin, horizon, member), at all the horizons of its members."""
    own = pool.template.sel({axis: part[axis].values for axis in _FIT_AXES if axis in part.dims})
    weights = pool.weights(own, variable).values
    return weights if "replication" in part.dims else weights[None]


def _summary(sample: np.ndarray, actual: float, levels: Sequence[float]) -> list[float]:
    """Return the mean, sd, outcome, CRPS, PIT and quantiles. A value that was known is not scored."""
    points = np.sort(sample)
    if np.isnan(points[-1]):
        return [np.nan] * (5 + len(levels))
    if points[0] == points[-1]:
        return [points[0], 0, np.nan, np.nan, np.nan, *[points[0]] * len(levels)]
    scores = [np.nan, np.nan]
    if not np.isnan(actual):
        scores = [sorted_crps(points, actual), np.searchsorted(points, actual) / PATHS]
    return [points.mean(), points.std(), actual, *scores, *sorted_quantiles(points, levels)]
