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
from clusterbvar.core.dates import parse_date
from clusterbvar.errors import InputError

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

    step: np.ndarray
    """(C,), from 0."""
    variable: np.ndarray
    low: np.ndarray
    high: np.ndarray
    length: int
    """The steps of the longest path, free ones included."""

    @property
    def has_bands(self) -> bool:
        return bool((self.low < self.high).any())


def read_targets(fit: StoredFit, path: Mapping[str, Any]) -> Targets:
    bands: dict[tuple[int, int], tuple[float, float]] = {}
    for name, values in _read_paths(path).items():
        for label, band in values.items():
            cell = _horizon(fit, name, label) - 1, fit.position(name)
            if bands.setdefault(cell, band) is not band:
                raise InputError(f"The path for {name} has two values in {fit.date(cell[0] + 1)}. Give one.")
        ends = [end for band in values.values() for end in band if math.isfinite(end)]
        if ends:
            usual = np.median(fit.data[:, fit.position(name)])
            fit.check_units("path", name, max(ends, key=lambda end: abs(end - usual)))
    cells = sorted(
        (low < high, *cell, low, high)
        for cell, (low, high) in bands.items()
        if np.isfinite([low, high]).any()
    )
    if not cells:
        raise InputError(f"The path needs at least one value. {HOW_TO_WRITE}")
    _, step, variable, low, high = map(np.array, zip(*cells, strict=True))
    return Targets(step, variable, low, high, 1 + max(step for step, _ in bands))


def _horizon(fit: StoredFit, name: str, label: int | str) -> int:
    key = f"A date of the path for {name}"
    if isinstance(label, int):
        horizon = label
    elif (period := parse_date(label, fit.dates.freqstr, key)) != parse_date(
        label, fit.dates.freqstr, key, last=True
    ):
        raise InputError(f"{key}, {label}, spans several periods. Give a value for each, as in {period}.")
    else:
        horizon = period.ordinal - fit.dates[-1].ordinal
    if not 1 <= horizon <= MOST_STEPS:
        raise InputError(
            f"The path for {name} has a value at {label}, but forecasts from {fit.origin} run from horizon 1 "
            f"({fit.date(1)}) to {MOST_STEPS}. Leave that value out."
        )
    return horizon
