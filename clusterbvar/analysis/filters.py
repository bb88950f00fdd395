"""What a user's filter values match: labels, numbers, lists of them, and windows of dates."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from clusterbvar.errors import InputError

DATE_KEYS = ("origin", "date")


def as_list(given: Any) -> list[Any]:
    many = isinstance(given, list | tuple | set | range | np.ndarray | pd.Index | pd.Series)
    return list(given) if many else [given]


def as_cell(setting: Any) -> Any:
    """A swept setting as it stands in a table: lists and tables become JSON text."""
    return json.dumps(setting) if isinstance(setting, list | dict) else setting


def same(label: Any, wanted: Any) -> bool:
    """Whether `wanted`, which may be text from the command line, names `label`."""
    if isinstance(label, bool | np.bool_):
        return str(label).lower() == str(wanted).lower()
    if isinstance(label, int | float | np.number):
        try:
            return float(wanted) == label
        except (TypeError, ValueError):
            return False
    return str(label) == str(as_cell(wanted))


def matching(labels: Iterable[Any], wanted: Sequence[Any]) -> np.ndarray:
    return np.array([any(same(label, value) for value in wanted) for label in labels], dtype=bool)


def within(labels: Iterable[str], wanted: Sequence[Any], frequency: str, key: str) -> np.ndarray:
    """Which dates lie in any of `wanted`: a date, a longer period such as a year, or ``FROM..TO``."""
    dates = pd.PeriodIndex(list(labels), freq=frequency)
    inside = np.zeros(len(dates), dtype=bool)
    for value in wanted:
        first, last = _ends(value)
        window = np.ones(len(dates), dtype=bool)
        if first:
            window &= dates >= _period(first, key).asfreq(frequency, "start")
        if last:
            window &= dates <= _period(last, key).asfreq(frequency, "end")
        inside |= window
    return inside


def _ends(value: Any) -> tuple[str, str]:
    if isinstance(value, slice):
        return str(value.start or ""), str(value.stop or "")
    first, dots, last = ("" if value == "all" else str(value)).partition("..")
    return first.strip(), (last if dots else first).strip()


def _period(text: str, key: str) -> pd.Period:
    try:
        period = pd.Period(text)
    except (ValueError, OverflowError):
        period = pd.NaT
    if period is pd.NaT:
        raise InputError(
            f"{key} '{text}' is not a date. Write 1974, 1974Q1 or 1974-01, or a window as 1974Q1..1980Q4."
        )
    return period
