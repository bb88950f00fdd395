"""Dates and ranges of dates as users write them, in a job and in a query alike."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from clusterbvar.core.date_spellings import WrittenDate, read_decimals, read_spelling
from clusterbvar.errors import InputError
from clusterbvar.settings import Settings

DateText = Annotated[str, BeforeValidator(str)]
"""A date in a job file, where TOML may hand over a number or a date instead of text."""

PERIODS_A_YEAR = {"annual": 1, "half-yearly": 2, "quarterly": 4, "monthly": 12}
PANDAS_FREQUENCIES = {"annual": "Y", "half-yearly": "2Q", "quarterly": "Q", "monthly": "M", "daily": "D"}
"""From the lowest frequency to the highest. pandas has no half-years, so they are spans of two quarters."""
HOW_TO_WRITE_A_DATE = "Write it as 1974, 1974Q1 or 1974-01."
_MONTHS_SPANNED = {"year": 12, "half": 6, "quarter": 3, "month": 1}


def frequency_name(alias: str) -> str:
    """Return the word for a pandas frequency such as "Q-DEC"."""
    return next(name for name, letter in PANDAS_FREQUENCIES.items() if alias.startswith(letter))


def parse_date(
    text: str, frequency: str | None, key: str, *, last: bool = False, guess: bool = False
) -> pd.Period:
    """Return the period, at the pandas `frequency`, that the user means by the value of `key`.

    A longer span, such as a year in quarterly data, stands for its first period, or for its `last`.
    Without a `frequency`, the text must show its own. A text with two readings, such as 1/2/1974 or
    74Q1, is refused, unless `guess` lets pandas choose one.
    """
    if ".." in text:
        raise InputError(f"{key} = '{text}' is a range, but only one date is wanted. {HOW_TO_WRITE_A_DATE}")
    written = read_spelling(text)
    if written and (period := _only_reading(written, frequency, ":" in text, last)):
        return period
    # pandas knows a few more spellings, such as "15th March 1974".
    if frequency and (guess or (written is None and re.search(r"\d{4}.*[a-z]|[a-z].*\d{4}", text, re.I))):
        with suppress(ValueError, OverflowError):
            if (period := pd.Period(text)) is not pd.NaT:
                return period.asfreq(frequency, "end" if last else "start")
    raise InputError(
        f"{key} = '{text}' is not a date that can be read in only one way. {HOW_TO_WRITE_A_DATE}"
    )


def _only_reading(written: WrittenDate, frequency: str | None, colon: bool, last: bool) -> pd.Period | None:
    """Return the period that `written` stands for, or None if it has no reading or several."""
    if written.year < 100:
        return None
    wanted = frequency_name(frequency) if frequency else None
    readings = [written]
    if written.kind == "decimal":
        readings = read_decimals([written], wanted)
    elif written.kind == "day_or_month":
        swapped = written._replace(part=written.day, day=written.part)
        readings = [reading._replace(kind="day") for reading in (written, swapped) if reading.part <= 12]
    periods = {_period(reading, frequency, colon or written.kind == "decimal", last) for reading in readings}
    return periods.pop() if len(periods) == 1 else None


def _period(written: WrittenDate, frequency: str | None, numbered: bool, last: bool) -> pd.Period | None:
    kind = written.kind
    if kind in ("day", "week"):
        day = written.calendar_day()
        return pd.Period(day, "D").asfreq(frequency) if day and frequency else None
    if kind == "quarter_or_month" and frequency:
        # 1974:7 numbers a period of the data, so it is no date of quarterly data. 1974/7 is July.
        kind = "quarter" if frequency.startswith("Q") and (numbered or written.part <= 4) else "month"
    if kind not in _MONTHS_SPANNED or (months := _MONTHS_SPANNED[kind]) * written.part > 12:
        return None
    frequency = frequency or {"year": "Y", "quarter": "Q", "month": "M"}.get(kind)
    month = pd.Period(year=written.year, month=months * written.part - (0 if last else months - 1), freq="M")
    return month.asfreq(frequency, "end" if last else "start") if frequency else None


class DateRange(Settings):
    """The dates from `start` to `end`, both included. One of them may be left open.

    A single date, the text "A..B" and a slice also stand for a range.
    """

    start: DateText | None = None
    end: DateText | None = None

    @model_validator(mode="before")
    @classmethod
    def _read_shorthand(cls, given: Any) -> Any:
        if isinstance(given, DateRange):
            return given.given()
        if isinstance(given, Mapping):
            return given
        if isinstance(given, slice):
            ends = given.start, given.stop
        else:
            first, dots, last = str(given).partition("..")
            ends = first.strip(), (last if dots else first).strip()
        return {key: end for key, end in zip(("start", "end"), ends, strict=True) if end}

    @model_validator(mode="after")
    def _needs_a_date(self) -> Self:
        if self.start is None and self.end is None:
            raise ValueError("a range needs a date. Give start, end or both.")
        return self

    def covers(self, dates: pd.PeriodIndex, key: str, *, guess: bool = False) -> np.ndarray:
        """Return which of the `dates` lie in the range. `key` names it in errors."""
        inside = np.ones(len(dates), dtype=bool)
        if self.start is not None:
            first = parse_date(self.start, dates.freqstr, key, guess=guess)
            inside &= dates >= first
        if self.end is not None:
            last = parse_date(self.end, dates.freqstr, key, last=True, guess=guess)
            inside &= dates <= last
            if self.start is not None and last < first:
                raise InputError(f"{key} starts at {self.start}, after its end at {self.end}. Swap them.")
        return inside


class DummyRange(DateRange):
    """The dates at which a dummy is one. With `each`, every period of the range has a dummy of its own."""

    each: bool = False

    @model_serializer(mode="wrap")
    def _omit_default_each(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        # A store compares lists of ranges whole, and one written without this key must stay the same job.
        return {key: value for key, value in serialize(self).items() if key != "each" or value}


def _as_list(given: Any) -> Any:
    return list(given) if isinstance(given, list | tuple | pd.Index) else [given]


Dates = Annotated[list[DateRange], Field(min_length=1), BeforeValidator(_as_list)]
"""A setting that names dates: a date, "A..B", a table with start and end, or a list of those."""
DummyDates = Annotated[list[DummyRange], Field(min_length=1), BeforeValidator(_as_list)]
"""The same for a dummy, whose tables may also say ``each = true``."""


def covered(
    dates: pd.PeriodIndex, ranges: Sequence[DateRange], key: str, *, guess: bool = False
) -> np.ndarray:
    """Return which of the `dates` lie in any of the `ranges`. `key` names them in errors."""
    inside = np.zeros(len(dates), dtype=bool)
    for span in ranges:
        inside |= span.covers(dates, key, guess=guess)
    return inside
