"""The path that a conditional forecast must follow, as users give it."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import BeforeValidator

from clusterbvar.analysis.structural.fits import StoredFit
from clusterbvar.analysis.structural.options import MOST_STEPS
from clusterbvar.core.conditioning import on_steps
from clusterbvar.core.dates import parse_date
from clusterbvar.errors import InputError

FREE = -math.inf, math.inf
MOST_VALUES_A_DRAW = 2**24
HOW_TO_WRITE = "Write it like 'interest=1,1,,2; gdp=0..1', where a gap leaves a step free and 0..1 is a band."


def _read_paths(given: Any) -> Any:
    """Each variable's values by horizon or by date, from text, lists, tables, pandas or xarray."""
    if isinstance(given, xr.Dataset | xr.DataArray):
        given = given.to_pandas()
    if isinstance(given, pd.Series) and given.name is not None:
        given = given.to_frame()
    if isinstance(given, str) and not given.lstrip().startswith("{"):
        parts = [part.rpartition("=") for part in given.split(";")]
        given = {name.strip(): [value.strip() for value in values.split(",")] for name, _, values in parts}
        if "" in given or len(given) < len(parts):
            raise ValueError(f"name each variable once. {HOW_TO_WRITE}")
    if not isinstance(given, Mapping | pd.DataFrame):
        raise ValueError(f"give the values by variable. {HOW_TO_WRITE}")
    return {name: _labelled(values) for name, values in given.items()}


def _labelled(values: Any) -> dict[int | str, tuple[float, float]]:
    """The bands of the steps that are not free, by horizon or date. Plain lists start at horizon 1."""
    values = values.to_pandas() if isinstance(values, xr.DataArray) else values
    if isinstance(values, pd.Series) and not values.index.equals(pd.RangeIndex(len(values))):
        if not values.index.is_unique:
            raise ValueError("a date or horizon has two values. Give each once.")
        dated = isinstance(values.index, pd.DatetimeIndex)
        values = dict(zip(values.index.strftime("%Y-%m-%d") if dated else values.index, values, strict=True))
    if not isinstance(values, Mapping):
        if not isinstance(values, list | tuple | np.ndarray | pd.Series):
            raise ValueError(f"give each variable a list of values. {HOW_TO_WRITE}")
        values = dict(enumerate(values, start=1))
    # Four digits are a year.
    return {
        int(at) if str(at).isdigit() and len(str(at)) < 4 else str(at): _band(each)
        for at, each in values.items()
    }


def _band(value: Any) -> tuple[float, float]:
    """The lowest and highest value allowed."""
    if isinstance(value, str) and ".." in value:
        value = value.split("..")
    is_band = isinstance(value, list | tuple)
    try:
        low, high = (
            open_end
            if each is None or each is pd.NA or each == "" or math.isnan(float(each))
            else float(each)
            for each, open_end in zip(
                value if is_band else (value, value), (-math.inf, math.inf), strict=True
            )
        )
    except (TypeError, ValueError):
        raise ValueError(f"{value!r} is neither a number nor a band. {HOW_TO_WRITE}") from None
    if low > high or (low == high and math.isinf(low)):
        raise ValueError(
            f"{value!r} cannot be met. Give a finite value, or a band from its lower end to its upper."
        )
    return low, high


Paths = Annotated[dict[str, dict[int | str, tuple[float, float]]], BeforeValidator(_read_paths)]


class Targets(NamedTuple):
    """C values that are given or bounded. Those that are given exactly come first."""

    weights: np.ndarray
    """(C, S, n): the linear combination of the model's path that each restricts."""
    low: np.ndarray
    high: np.ndarray
    exact: dict[tuple[int, int], float]
    """The values that were given exactly, in the user's measure, by step (from 0) and variable."""
    horizon: int
    """The last to show, by default that of the longest path, free steps included."""

    @property
    def has_bands(self) -> bool:
        return bool((self.low < self.high).any())


def read_targets(fit: StoredFit, path: Mapping[str, Any], horizon: int | None) -> Targets:
    """Read a path for a table that ends at `horizon`."""
    bands: dict[tuple[int, int], tuple[float, float]] = {}
    for name, values in _read_paths(path).items():
        convert = fit.conversion(name)
        for label, band in values.items():
            cell = convert.last_step(_horizon(fit, name, label)) - 1, fit.position(name)
            if bands.get(cell, FREE) == FREE:
                bands[cell] = band
            elif band != FREE:
                raise InputError(f"The path for {name} has two values in {fit.date(cell[0] + 1)}. Give one.")
        ends = [end for band in values.values() for end in band if math.isfinite(end)]
        if ends:
            usual = np.nanmedian(np.append(convert.history(), ends[0]))
            fit.check_units("path", name, max(ends, key=lambda end: abs(end - usual)))
    cells = sorted(
        (low < high, *cell, low, high)
        for cell, (low, high) in bands.items()
        if np.isfinite([low, high]).any()
    )
    if not cells:
        raise InputError(f"The path needs at least one value. {HOW_TO_WRITE}")
    longest = max(fit.horizons[-1] * (horizon is None), 1 + max(step for step, _ in bands))
    steps, n = fit.steps_for(max(longest, horizon or 0)), len(fit.variables)
    if steps * n * (n + 3 * len(cells)) > MOST_VALUES_A_DRAW:
        raise InputError(
            f"{len(cells):,} values over {steps} steps would not fit in memory. Give a shorter path."
        )
    weights, bounds = np.zeros((len(cells), steps, n)), np.empty((2, len(cells)))
    for place, (_, step, variable, *band) in enumerate(cells):
        weights[place, :, variable], bounds[:, place] = _restriction(fit, variable, step + 1, steps, band)
    exact = {(step, variable): low for is_band, step, variable, low, _ in cells if not is_band}
    return Targets(weights, bounds[0], bounds[1], exact, horizon or longest)


def _restriction(
    fit: StoredFit, variable: int, horizon: int, steps: int, band: list[float]
) -> tuple[np.ndarray, list[float]]:
    """The weights on one variable's path, and the bounds of that combination."""
    name, date = fit.variables[variable], fit.date(horizon)
    if (linear := fit.conversion(name).linear(horizon, steps)) is None:
        raise InputError(
            f"The path for {name} cannot be met exactly: in {date}, that measure is not linear in the "
            f"model's units ({fit.stored_data.series[name].units}). Choose another with `as`, or give it in "
            "those units."
        )
    if not linear.weights[np.isnan(on_steps(fit.edge, steps)[:, variable])].any():
        raise InputError(f"The data already give {name} in {date}. Leave that value out of the path.")
    low, high = (linear.value(end) if math.isfinite(end) else end for end in band)
    if not high > -math.inf or math.isnan(low):
        raise InputError(f"No path of {name} reaches {band[1]:g} in {date}. Check its units.")
    return linear.weights, [low, high]


def _horizon(fit: StoredFit, name: str, label: int | str) -> int:
    key = f"A date of the path for {name}"
    if isinstance(label, int):
        horizon = label
    elif (period := parse_date(label, fit.dates.freqstr, key)) != parse_date(
        label, fit.dates.freqstr, key, last=True
    ):
        last = parse_date(label, fit.dates.freqstr, key, last=True)
        horizon = last.ordinal - fit.dates[-1].ordinal
        if fit.conversion(name).last_step(horizon - (last - period).n) != horizon:
            raise InputError(f"{key}, {label}, spans several periods. Give a value for each, as in {period}.")
    else:
        horizon = period.ordinal - fit.dates[-1].ordinal
    if not 1 <= horizon <= MOST_STEPS:
        raise InputError(
            f"The path for {name} has a value at {label}, but forecasts from {fit.origin} run from horizon 1 "
            f"({fit.date(1)}) to {MOST_STEPS}. Leave that value out."
        )
    return horizon
