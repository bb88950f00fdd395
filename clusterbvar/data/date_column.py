"""A file's column of dates, read as a whole."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date, timedelta

import numpy as np
import pandas as pd

from clusterbvar.core.date_spellings import WrittenDate, is_plain_date, read_decimals, read_spelling
from clusterbvar.core.dates import HOW_TO_WRITE_A_DATE, PANDAS_FREQUENCIES, PERIODS_A_YEAR, parse_date
from clusterbvar.errors import InputError

FREQUENCY_OF_KIND = {"year": "annual", "half": "half-yearly", "quarter": "quarterly", "month": "monthly"}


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
        self.has_short_years = False

    def read(self) -> pd.PeriodIndex:
        """Return one period for each text, in their order."""
        spellings = [self._spelling(position) for position in range(len(self.texts))]
        return self._read(self._with_centuries(spellings))

    def _read(self, spellings: list[WrittenDate]) -> pd.PeriodIndex:
        kinds = {written.kind for written in spellings}
        if "decimal" in kinds and kinds <= {"decimal", "year"}:
            spellings = self._from_decimals(spellings)
        elif kinds == {"serial"}:
            spellings = self._from_serials(spellings)
        elif kinds == {"month", "quarter_or_month"}:
            spellings = [written._replace(kind="quarter_or_month") for written in spellings]
        kind = spellings[0].kind
        for position, written in enumerate(spellings):
            if written.kind != kind:
                raise self._fault(
                    position, f"is another kind of date than '{self.texts[0]}'. Write them all in one way."
                )
        if kind == "day_or_month":
            return self._day_or_month_first(spellings)
        if kind == "day":
            return self._from_days(spellings)
        if kind == "week":
            self.notices.append("Weeks are read as ISO weeks, and each is dated by its Thursday.")
            return pd.PeriodIndex.from_ordinals(self._day_numbers(spellings), freq="D")
        if kind in ("month", "quarter_or_month"):
            return self._quarters_or_months(spellings)
        return _periods(spellings, FREQUENCY_OF_KIND[kind])

    def _fault(self, position: int, complaint: str) -> InputError:
        return InputError(f"'{self.texts[position]}' at {self.place(position)} {complaint}")

    def _spelling(self, position: int) -> WrittenDate:
        if (written := read_spelling(self.texts[position])) is None:
            raise self._fault(position, f"is not a date. {HOW_TO_WRITE_A_DATE}")
        return written

    def _with_centuries(self, spellings: list[WrittenDate]) -> list[WrittenDate]:
        short = sorted({each.year for each in spellings if each.year < 100 and each.kind != "serial"})
        if not short:
            return spellings
        self.has_short_years = True
        # On a dial of 100 years, the earliest year follows the widest gap.
        earliest = short[int(np.argmax(np.diff(short, prepend=short[-1] - 100)))]
        first = None
        if self.first_date:
            stated = parse_date(self.first_date, "M", "first_date").year
            whole = {each.year for each in spellings if each.year >= 100}
            first = stated if stated % 100 == earliest or len(short) == 100 or stated in whole else None
        elif short[0] == 0 and short[-1] == 99 and len(short) < 100:
            first = 1900 + earliest
        else:
            first = self._year_with_working_days(spellings, earliest)
        if first is None:
            likely, other = (2000, 1900) if earliest < 40 else (1900, 2000)
            raise self._fault(
                next(at for at, each in enumerate(spellings) if each.year == earliest),
                "does not give its century. State the year of the earliest date, "
                f'as in first_date = "{likely + earliest}" or "{other + earliest}".',
            )
        self.notices.append(f"Two-digit years are read as {first} and after.")
        return _from_year(spellings, first)

    def _year_with_working_days(self, spellings: list[WrittenDate], earliest: int) -> int | None:
        """Return the likelier first year if the dates then run from Monday to Friday, which confirms it.

        A century moves each date by one day of the week.
        """
        first = earliest + (2000 if earliest < 50 else 1900)
        with suppress(InputError):
            dates = DateColumn(self.texts, order=self.order)._read(_from_year(spellings, first))
            if dates.freqstr == "D" and len(dates) >= 10 and set(dates.day_of_week) == set(range(5)):
                return first
        return None

    def _from_decimals(self, spellings: list[WrittenDate]) -> list[WrittenDate]:
        if not (read := read_decimals(spellings, None)):
            position = next(at for at, written in enumerate(spellings) if written.digits)
            raise self._fault(
                position, f"and the dates after it are neither quarters nor months. {HOW_TO_WRITE_A_DATE}"
            )
        return read

    def _from_serials(self, spellings: list[WrittenDate]) -> list[WrittenDate]:
        if all(1 <= written.day % 10 <= 4 and written.day < 30000 for written in spellings):
            quarters = [WrittenDate("quarter", *divmod(written.day, 10)) for written in spellings]
            if len({quarter.part for quarter in quarters}) == 4:
                return quarters
        days = [date(1899, 12, 30) + timedelta(written.day) for written in spellings]
        # Counts from the origins of Stata and of old Macs look like month ends, so only first days are safe.
        if any(day.day != 1 for day in days):
            raise self._fault(
                0, "looks like a count of days from an unknown origin. Format the column as dates."
            )
        self.notices.append(f"The dates are read as Excel's day numbers: {self.texts[0]} is {days[0]}.")
        return [WrittenDate("day", day.year, day.month, day.day) for day in days]

    def _quarters_or_months(self, spellings: list[WrittenDate]) -> pd.PeriodIndex:
        if max(written.part for written in spellings) <= 4:
            seen = {(written.year, written.part) for written in spellings}
            rolls_over = any((year + 1, 1) in seen for year, part in seen if part == 4)
            if rolls_over and not any(character.isalpha() for character in self.texts[0]):
                quarters = _periods(spellings, "quarterly")
                if spellings[0].kind == "month":
                    self.notices.append(f"'{self.texts[0]}' is read as {quarters[0]}: each year ends at 04.")
                return quarters
            annual = len(seen) > 1 and len({part for _, part in seen}) == 1
            if spellings[0].kind == "quarter_or_month" and not annual:
                if self.frequency not in ("quarterly", "monthly"):
                    raise self._fault(
                        0, 'may be a quarter or a month. Set frequency = "quarterly" or "monthly".'
                    )
                return _periods(spellings, self.frequency)
        return _coarsest(_periods(spellings, "monthly"))

    def _day_numbers(self, spellings: list[WrittenDate]) -> np.ndarray:
        days = [written.calendar_day() for written in spellings]
        if None in days:
            unit = "week" if spellings[0].kind == "week" else "day"
            raise self._fault(days.index(None), f"is not a {unit} of the calendar. Correct it.")
        return np.array(days, dtype="datetime64[D]").astype(np.int64)

    def _from_days(self, spellings: list[WrittenDate]) -> pd.PeriodIndex:
        numbers = self._day_numbers(spellings)
        steps = np.diff(np.unique(numbers))
        if len(steps) and np.median(steps) >= 28:
            return _coarsest(_periods(spellings, "monthly"))
        return pd.PeriodIndex.from_ordinals(numbers, freq="D")

    def _day_or_month_first(self, spellings: list[WrittenDate]) -> pd.PeriodIndex:
        readings = {"mdy": spellings, "dmy": [s._replace(part=s.day, day=s.part) for s in spellings]}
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
        if len(regular) == 1 and len({written.year for written in spellings}) > 1:
            return regular[0]
        position = next(at for at, written in enumerate(spellings) if written.part != written.day)
        raise self._fault(
            position, 'is ambiguous: the day or the month may come first. Set date_order = "dmy" or "mdy".'
        )


def are_dates(texts: Sequence[str]) -> bool:
    """Return whether `texts` are dates. Those that could be numbers must also rise in steady steps."""
    if 2 * sum(map(is_plain_date, texts)) > len(texts):
        return True
    try:
        dates = DateColumn(texts).read()
    except InputError:
        return False
    steps = np.diff(np.unique(dates.asi8))
    return len(steps) >= 2 and np.mean(steps == dates.freq.n) >= 0.75


def follow_each_other(texts: Sequence[str]) -> bool:
    """Return whether these are the dates of a series, and not the scattered ones of a list of contents."""
    if len(set(texts)) < 3:
        return False
    try:
        dates = DateColumn(texts).read()
    except InputError:
        return True  # The user should hear what is wrong with them.
    steps = np.diff(np.unique(dates.asi8))
    return bool(len(steps) and np.mean(steps <= (7 if dates.freqstr == "D" else dates.freq.n)) >= 0.75)


def _from_year(spellings: list[WrittenDate], first: int) -> list[WrittenDate]:
    """Place each two-digit year in the hundred years from `first`."""
    return [
        each._replace(year=first + (each.year - first) % 100) if each.year < 100 else each
        for each in spellings
    ]


def _periods(spellings: Sequence[WrittenDate], frequency: str) -> pd.PeriodIndex:
    ordinals = np.array(
        [(each.year - 1970) * PERIODS_A_YEAR[frequency] + each.part - 1 for each in spellings]
    )
    quarters_each = 2 if frequency == "half-yearly" else 1
    return pd.PeriodIndex.from_ordinals(quarters_each * ordinals, freq=PANDAS_FREQUENCIES[frequency])


def _coarsest(months: pd.PeriodIndex) -> pd.PeriodIndex:
    """Months that are all three, six or twelve apart stand for their quarters, half-years or years."""
    steps = np.diff(np.unique(months.asi8))
    step = int(np.gcd.reduce(steps, initial=0))
    if step == 6 and len(steps) > 2:
        return pd.PeriodIndex.from_ordinals(months.asi8 // 6 * 2, freq=PANDAS_FREQUENCIES["half-yearly"])
    return months if step == 0 or step % 3 else months.asfreq("Q" if step % 12 else "Y")
