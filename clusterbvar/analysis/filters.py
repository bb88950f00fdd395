"""What a user's filter values match: labels, numbers, lists of them, and windows of dates."""

import json
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from clusterbvar.errors import InputError

DATE_KEYS = ("origin", "date", "exclude")
MAX_VALUES = 100_000


def as_list(key: str, given: Any) -> list[Any]:
    """Return the values that a filter allows. Their order does not matter, and so neither do their labels."""
    if isinstance(given, pd.DataFrame | xr.Dataset | dict) and key in (*DATE_KEYS, "variable", "horizon"):
        raise InputError(f"{key} takes a value or a list of values, not a {type(given).__name__}.")
    if isinstance(given, xr.DataArray):
        given = given.values
    if isinstance(given, np.ndarray):
        given = given.ravel()
    if not isinstance(given, list | tuple | set | range | np.ndarray | pd.Index | pd.Series):
        return [given]
    if len(values := list(islice(given, MAX_VALUES + 1))) > MAX_VALUES:
        raise InputError(f"{key} has more than {MAX_VALUES:,} values. Give fewer, or leave it out.")
    return values


def as_cell(setting: Any) -> Any:
    """Return a swept setting as it stands in a table, where lists and tables become JSON text."""
    return json.dumps(setting) if isinstance(setting, list | dict) else setting


def same(label: Any, wanted: Any) -> bool:
    """Return whether `wanted`, which may be text from the command line, names `label`."""
    if isinstance(label, bool | np.bool_):
        return str(label).lower() == str(wanted).lower()
    if isinstance(label, int | float | np.number):
        try:
            return float(wanted) == label
        except (TypeError, ValueError, OverflowError):
            return False
    return str(label) == str(as_cell(wanted))


def matching(labels: Iterable[Any], wanted: Sequence[Any]) -> np.ndarray:
    return np.array([any(same(label, value) for value in wanted) for label in labels], dtype=bool)


def within(labels: Iterable[str], wanted: Sequence[Any], frequency: str, key: str) -> np.ndarray:
    """Return which dates lie in any of `wanted`: a date, a longer period such as a year, or ``FROM..TO``."""
    from clusterbvar.core.dates import DateRange, covered

    dates = pd.PeriodIndex(list(labels), freq=frequency)
    if any(value == slice(None) or str(value).strip() in ("all", "..", "") for value in wanted):
        return np.ones(len(dates), dtype=bool)
    return covered(dates, [DateRange.parse(value) for value in wanted], key, guess=True)
