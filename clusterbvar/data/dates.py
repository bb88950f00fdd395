"""Dates as people write them."""

from collections.abc import Callable, Sequence
from datetime import date, timedelta
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import BeforeValidator

from clusterbvar.data.stamps import Stamp, is_plain_date, read_stamp
from clusterbvar.errors import InputError

DateText = Annotated[str, BeforeValidator(str)]
"""A date in a job file, where TOML may hand over a number or a date instead of text."""

PERIODS_A_YEAR = {"annual": 1, "quarterly": 4, "monthly": 12}
ALIASES = {"annual": "Y", "quarterly": "Q", "monthly": "M", "daily": "D"}
FREQUENCY_OF_KIND = {"year": "annual", "quarter": "quarterly", "month": "monthly"}
_SPELL_IT = "Write it as 1974, 1974Q1 or 1974-01."


def frequency_name(alias: str) -> str:
    """The word for a pandas frequency such as "Q-DEC"."""
    return next(name for name, letter in ALIASES.items() if alias.startswith(letter))


def parse_date(text: str, frequency: str | None, key: str, *, last: bool = False) -> pd.Period:
    """The period, at the pandas `frequency`, that the user means by the value of `key`.

    A longer span, such as a year in quarterly data, stands for its first period, or for its `last`.
    Without a `frequency`, the text must show its own.
    """
    stamp = read_stamp(text)
    wanted = frequency_name(frequency) if frequency else None
    if stamp and stamp.kind == "decimal":
        stamp = next(iter(_decimals([stamp], wanted)), None)
    if stamp and stamp.kind == "part" and wanted in ("quarterly", "monthly"):
        stamp = stamp._replace(kind="quarter" if wanted == "quarterly" else "month")
    period = None
    if stamp and stamp.year >= 100:
        if stamp.kind in FREQUENCY_OF_KIND and (stamp.kind != "quarter" or stamp.part <= 4):
            period = _periods([stamp], FREQUENCY_OF_KIND[stamp.kind])[0]
        elif stamp.kind == "day" and frequency and (day := _day(stamp)):
            period = pd.Period(day, "D")
    if period is None:
        raise InputError(f"{key} = '{text}' is not a date that can be read in only one way. {_SPELL_IT}")
    return period.asfreq(frequency, "end" if last else "start") if frequency else period


class DateColumn:
    """Reads a column of dates as a whole, because its pattern settles what single cells leave open.

    `place` names the cell at a position; `order`, `first_date` and `frequency` are the user's keys.
    """

    def __init__(
        self,
        texts: Sequence[str],
        place: Callable[[int], str] = str,
        *,
        order: str | None = None,
        first_date: str | None = None,
        frequency: str | None = None,
    ) -> None:
        self.texts, self.place = texts, place
        self.order, self.first_date, self.frequency = order, first_date, frequency
        self.notices: list[str] = []

    def read(self) -> pd.PeriodIndex:
        """One period for each text, in their order."""
        stamps = [self._stamp(position) for position in range(len(self.texts))]
        stamps = self._with_centuries(stamps)
        kinds = {stamp.kind for stamp in stamps}
        if "decimal" in kinds and kinds <= {"decimal", "year"}:
            stamps = self._from_decimals(stamps)
        elif kinds == {"serial"}:
            stamps = self._from_serials(stamps)
        elif kinds == {"month", "part"}:
            stamps = [stamp._replace(kind="part") for stamp in stamps]
        kind = stamps[0].kind
        for position, stamp in enumerate(stamps):
            if stamp.kind != kind:
                raise self._fault(
                    position, f"is another kind of date than '{self.texts[0]}'. Write them all in one way."
                )
        if kind == "either":
            return self._day_or_month_first(stamps)
        if kind == "day":
            return self._from_days(stamps)
        if kind in ("month", "part"):
            return self._quarters_or_months(stamps)
        return _periods(stamps, FREQUENCY_OF_KIND[kind])

    def _fault(self, position: int, complaint: str) -> InputError:
        return InputError(f"'{self.texts[position]}' at {self.place(position)} {complaint}")

    def _stamp(self, position: int) -> Stamp:
        if (stamp := read_stamp(self.texts[position])) is None:
            raise self._fault(position, f"is not a date. {_SPELL_IT}")
        return stamp

    def _with_centuries(self, stamps: list[Stamp]) -> list[Stamp]:
        short = sorted({stamp.year for stamp in stamps if stamp.year < 100 and stamp.kind != "serial"})
        if not short:
            return stamps
        if self.first_date:
            first = parse_date(self.first_date, "M", "first_date").year
        elif short[0] == 0 and short[-1] == 99 and len(short) < 100:
            first = 1900 + short[int(np.argmax(np.diff(short))) + 1]
        else:
            position = next(at for at, stamp in enumerate(stamps) if stamp.year < 100)
            raise self._fault(
                position, 'does not give its century. State the earliest date, as in first_date = "1974-01".'
            )
        self.notices.append(f"Two-digit years are read as {first} and after.")
        return [s._replace(year=first + (s.year - first) % 100) if s.year < 100 else s for s in stamps]

    def _from_decimals(self, stamps: list[Stamp]) -> list[Stamp]:
        if not (read := _decimals(stamps, None)):
            position = next(at for at, stamp in enumerate(stamps) if stamp.digits)
            raise self._fault(
                position, f"and the dates after it are neither quarters nor months. {_SPELL_IT}"
            )
        return read

    def _from_serials(self, stamps: list[Stamp]) -> list[Stamp]:
        if all(1 <= stamp.day % 10 <= 4 and stamp.day < 30000 for stamp in stamps):
            quarters = [Stamp("quarter", *divmod(stamp.day, 10)) for stamp in stamps]
            if len({quarter.part for quarter in quarters}) == 4:
                return quarters
        days = [date(1899, 12, 30) + timedelta(stamp.day) for stamp in stamps]
        # Counts from the origins of Stata and of old Macs look like month ends, so only first days are safe.
        if any(day.day != 1 for day in days):
            raise self._fault(
                0, "looks like a count of days from an unknown origin. Format the column as dates."
            )
        self.notices.append(f"The dates are read as Excel's day numbers: {self.texts[0]} is {days[0]}.")
        return [Stamp("day", day.year, day.month, day.day) for day in days]

    def _quarters_or_months(self, stamps: list[Stamp]) -> pd.PeriodIndex:
        if max(stamp.part for stamp in stamps) <= 4:
            seen = {(stamp.year, stamp.part) for stamp in stamps}
            rolls_over = any((year + 1, 1) in seen for year, part in seen if part == 4)
            if rolls_over and not any(character.isalpha() for character in self.texts[0]):
                quarters = _periods(stamps, "quarterly")
                if stamps[0].kind == "month":
                    self.notices.append(f"'{self.texts[0]}' is read as {quarters[0]}: each year ends at 04.")
                return quarters
            annual = len(seen) > 1 and len({part for _, part in seen}) == 1
            if stamps[0].kind == "part" and not annual:
                if self.frequency not in ("quarterly", "monthly"):
                    raise self._fault(
                        0, 'may be a quarter or a month. Set frequency = "quarterly" or "monthly".'
                    )
                return _periods(stamps, self.frequency)
        return _coarsest(_periods(stamps, "monthly"))

    def _from_days(self, stamps: list[Stamp]) -> pd.PeriodIndex:
        days = [_day(stamp) for stamp in stamps]
        if None in days:
            raise self._fault(days.index(None), "is not a day of the calendar. Correct it.")
        numbers = np.array(days, dtype="datetime64[D]").astype(np.int64)
        steps = np.diff(np.unique(numbers))
        if len(steps) and np.median(steps) >= 28:
            return _coarsest(_periods(stamps, "monthly"))
        return pd.PeriodIndex.from_ordinals(numbers, freq="D")

    def _day_or_month_first(self, stamps: list[Stamp]) -> pd.PeriodIndex:
        readings = {"mdy": stamps, "dmy": [s._replace(part=s.day, day=s.part) for s in stamps]}
        if self.order:
            return self._from_days(readings[self.order])
        impossible = {order: sum(s.part > 12 for s in read) for order, read in readings.items()}
        if any(impossible.values()):
            return self._from_days(readings[min(impossible, key=impossible.__getitem__)])
        month_first, day_first = (self._from_days(read) for read in readings.values())
        if month_first.equals(day_first):
            return month_first
        # Nobody observes a series on the first few days of January alone, year after year.
        regular = [dates for dates in (month_first, day_first) if dates.freqstr != "D"]
        if len(regular) == 1 and len({stamp.year for stamp in stamps}) > 1:
            return regular[0]
        position = next(at for at, stamp in enumerate(stamps) if stamp.part != stamp.day)
        raise self._fault(
            position, 'is ambiguous: the day or the month may come first. Set date_order = "dmy" or "mdy".'
        )


def run_like_dates(texts: Sequence[str]) -> bool:
    """Whether `texts` are dates: by their spelling or, if they could be numbers, by their steady steps."""
    if 2 * sum(map(is_plain_date, texts)) > len(texts):
        return True
    try:
        dates = DateColumn(texts).read()
    except InputError:
        return False
    steps = np.diff(np.unique(dates.asi8))
    return len(steps) >= 2 and np.mean(steps == 1) >= 0.75


def _day(stamp: Stamp) -> date | None:
    try:
        return date(stamp.year, stamp.part, stamp.day)
    except ValueError:
        return None


def _periods(stamps: Sequence[Stamp], frequency: str) -> pd.PeriodIndex:
    ordinals = [(stamp.year - 1970) * PERIODS_A_YEAR[frequency] + stamp.part - 1 for stamp in stamps]
    return pd.PeriodIndex.from_ordinals(ordinals, freq=ALIASES[frequency])


def _coarsest(months: pd.PeriodIndex) -> pd.PeriodIndex:
    """Months that are all three or twelve apart stand for their quarters or years."""
    step = int(np.gcd.reduce(np.diff(np.unique(months.asi8)), initial=0))
    return months if step == 0 or step % 3 else months.asfreq("Q" if step % 12 else "Y")


def _decimals(stamps: Sequence[Stamp], frequency: str | None) -> list[Stamp]:
    """1974.25 as a share of the year, else 1974.2 or 1974.02 as a numbered period; empty if neither fits."""
    shares = np.array([float(f"0.{stamp.digits}") for stamp in stamps])
    for kind, periods, offset in (
        ("quarter", 4, 0),
        ("quarter", 4, 0.5),
        ("month", 12, 0),
        ("month", 12, 0.5),
    ):
        parts = shares * periods - offset
        fits = np.all(np.abs(parts - parts.round()) < 0.005 * periods) and parts.round().max() < periods
        # In a job key, 1974.5 may be May or July, and 1974.08 August or February.
        if fits and not (frequency == "monthly" and _numbered(stamps)):
            made = zip(stamps, parts.round().astype(int).tolist(), strict=True)
            return [Stamp("quarter" if kind == "quarter" else "month", s.year, part + 1) for s, part in made]
    if frequency == "monthly" and len(stamps[0].digits) == 1:
        return []
    return _numbered(stamps)


def _numbered(stamps: Sequence[Stamp]) -> list[Stamp]:
    # Beside 1974.09, a spreadsheet shortens October to 1974.1.
    width = 2 if any(stamp.digits.startswith("0") for stamp in stamps) else 1
    parts = [int(stamp.digits.ljust(width, "0")) for stamp in stamps]
    if not all(1 <= part <= 12 for part in parts):
        return []
    return [Stamp("part", stamp.year, part) for stamp, part in zip(stamps, parts, strict=True)]
