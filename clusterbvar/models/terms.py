"""The regressors that are not lags: constant, trend, seasons, dummies and exogenous series."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, model_validator

from clusterbvar.data.dates import DateText, parse_date
from clusterbvar.errors import InputError
from clusterbvar.settings import Settings


class DateRange(Settings):
    """The dates from `start` to `end`, both included. One of them may be left open."""

    start: DateText | None = None
    end: DateText | None = None

    @model_validator(mode="after")
    def _needs_a_date(self) -> Self:
        if self.start is None and self.end is None:
            raise ValueError("a range needs a date. Give start, end or both.")
        return self


def _listed(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


def _date_as_range(given: Any) -> Any:
    return given if isinstance(given, Mapping | DateRange) else {"start": given, "end": given}


Dummy = Annotated[
    list[Annotated[DateRange, BeforeValidator(_date_as_range)]], Field(min_length=1), BeforeValidator(_listed)
]
"""Where a dummy is one: a date, a range, or a list of those."""


def seasonal_dummies(dates: pd.PeriodIndex, intercept: bool) -> dict[str, np.ndarray]:
    """One per quarter or month; beside an intercept, the first season is the base."""
    if dates.freqstr.startswith("Q"):
        seasons, count = dates.quarter, 4
    elif dates.freqstr.startswith("M"):
        seasons, count = dates.month, 12
    else:
        raise InputError("seasonal = true needs quarterly or monthly data. Remove it.")
    return {f"season{season}": np.asarray(seasons == season) for season in range(1 + intercept, count + 1)}


def date_dummy(dates: pd.PeriodIndex, name: str, ranges: Sequence[DateRange]) -> np.ndarray:
    key = f"dummies.{name}"
    values = np.zeros(len(dates), dtype=bool)
    for span in ranges:
        inside = np.ones(len(dates), dtype=bool)
        if span.start is not None:
            inside &= dates >= parse_date(span.start, dates.freqstr, key)
        if span.end is not None:
            end = parse_date(span.end, dates.freqstr, key, last=True)
            inside &= dates <= end
            if span.start is not None and end < parse_date(span.start, dates.freqstr, key):
                raise InputError(f"{key} starts at {span.start}, after its end at {span.end}. Swap them.")
        values |= inside
    return values
