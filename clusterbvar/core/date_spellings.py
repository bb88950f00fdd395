"""The ways to spell a date, and what one text says before its context settles the rest."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

Kind = Literal[
    "year", "half", "quarter", "month", "week", "day", "quarter_or_month", "day_or_month", "decimal", "serial"
]
THURSDAY = 4


class WrittenDate(NamedTuple):
    """A date as it is written. `part` is the number of the half-year, quarter, month or week.

    Four kinds leave something open: "quarter_or_month" (1974:1), "day_or_month" (1/2/1974, where `part` and
    `day` may be swapped), "decimal" (1974.25) and "serial" (a count of days, held in `day`).
    """

    kind: Kind
    year: int
    part: int = 1
    day: int = 1
    digits: str = ""

    def calendar_day(self) -> date | None:
        """Return the day, or None if the calendar has no such day.

        A week is dated by its Thursday, which lies in the month and year that hold most of its days.
        """
        try:
            if self.kind == "week":
                return date.fromisocalendar(self.year, self.part, THURSDAY)
            return date(self.year, self.part, self.day)
        except ValueError:
            return None


_MONTH_NAMES = (
    "jan january januar janv janvier ene enero",
    "feb february februar févr février febrero",
    "mar march mär märz mrz mars marzo",
    "apr april avr avril abr abril",
    "may mai mayo",
    "jun june juni juin junio",
    "jul july juli juil juillet julio",
    "aug august août ago agosto",
    "sep sept september septembre septiembre",
    "oct october okt oktober octobre octubre",
    "nov november novembre noviembre",
    "dec december dez dezember déc décembre dic diciembre",
)
MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
QUARTERS = {"i": 1, "ii": 2, "iii": 3, "iv": 4}

_PIECES = {
    "YEAR": r"(?P<year>\d{4})",
    "SHORT": r"(?P<year>\d{4}|\d\d)",
    "PLAIN": r"(?P<year>[12]\d{3})",
    "PART": r"(?P<part>\d\d?)",
    "DAY": r"(?P<day>\d\d?)",
    "NAME": rf"(?P<part>{'|'.join(MONTHS)})\.?",
    "QUARTER": r"0?(?P<part>[1-4])",
    "HALF": r"0?(?P<part>[12])",
    "WEEK": r"(?:w|wk|week)",
    "GAP": r"[-:/._ ]{0,2}",
    "TIME": r"(?:[t ]\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m)? ?(?:z|utc|[-+]\d\d:?\d\d)?)?",
}
_SPELLINGS: tuple[tuple[Kind, str], ...] = (
    ("day", r"{YEAR}[-/.]{PART}[-/.]{DAY}{TIME}"),
    ("quarter", r"{SHORT}{GAP}[qtk] ?{QUARTER}"),
    ("quarter", r"[qtk]{QUARTER}{GAP}'?{SHORT}"),
    ("quarter", r"{QUARTER} ?q{GAP}{SHORT}"),
    ("quarter", r"{YEAR}{GAP}{QUARTER}q"),
    ("quarter", r"{YEAR}{GAP}(?P<part>iv|i{{1,3}})"),
    ("half", r"{YEAR}{GAP}(?:h|hj|s|b) ?{HALF}"),
    ("half", r"(?:h|hj|s){HALF}{GAP}{YEAR}"),
    ("half", r"{HALF} ?[hs]{GAP}{YEAR}"),
    ("week", r"{YEAR}{GAP}{WEEK} ?{PART}"),
    ("week", r"{WEEK} ?{PART},?{GAP}{YEAR}"),
    ("month", r"{YEAR}-(?P<part>\d\d)"),
    ("month", r"{YEAR}{GAP}m{PART}"),
    ("month", r"{YEAR}{GAP}{NAME}"),
    ("month", r"{NAME}{GAP}{SHORT}"),
    ("quarter_or_month", r"{YEAR}[-:/_ ]{PART}"),
    ("quarter_or_month", r"{YEAR} ?\({PART}\)"),
    ("quarter_or_month", r"{PART}[-/]{YEAR}"),
    ("day_or_month", r"{PART}[-/.]{DAY}[-/.]{SHORT}{TIME}"),
    ("day", r"{DAY}{GAP}{NAME}{GAP}{SHORT}{TIME}"),
    ("day", r"{NAME} {DAY},? {YEAR}{TIME}"),
    ("year", r"{PLAIN}(?:[ya]1?| \[yr\d{{4}}\])"),
)
_NUMERIC_SPELLINGS: tuple[tuple[Kind, str], ...] = (
    ("year", r"{PLAIN}(?:[.,]0+)?"),
    ("decimal", r"{PLAIN}[.,](?P<digits>\d+)"),
    ("quarter_or_month", r"(?P<part>0[1-9]|1[0-2])\.(?P<year>(?:19|20)\d\d)"),
    ("quarter_or_month", r"{PLAIN}(?P<part>\d\d)"),
    ("day", r"{PLAIN}(?P<part>\d\d)(?P<day>\d\d)"),
    ("serial", r"(?P<day>\d{{5}})(?:\.0+)?"),
)
_PATTERNS, _NUMERIC_PATTERNS = (
    [(kind, re.compile(spelling.format(**_PIECES))) for kind, spelling in spellings]
    for spellings in (_SPELLINGS, _NUMERIC_SPELLINGS)
)
_NUMBER = re.compile(r"[-+]?\d*[.,]?\d*")


@lru_cache(maxsize=2**16)
def read_spelling(text: str) -> WrittenDate | None:
    """Return the date that `text` spells, or None."""
    text = " ".join(unicodedata.normalize("NFKC", text).casefold().replace("–", "-").split())
    for kind, pattern in _NUMERIC_PATTERNS if _NUMBER.fullmatch(text) else _PATTERNS:
        if match := pattern.fullmatch(text):
            found = match.groupdict()
            name = found.get("part", "1")
            part = MONTHS.get(name) or QUARTERS.get(name) or int(name)
            if not 1 <= part <= {"day_or_month": 31, "week": 53}.get(kind, 12):
                return None
            return WrittenDate(
                kind, int(found.get("year", 0)), part, int(found.get("day", 1)), found.get("digits", "")
            )
    return None


def is_plain_date(text: str) -> bool:
    """Return whether `text` is a date that could not be a number instead, as 1974 and 1974.25 could."""
    return _NUMBER.fullmatch(text) is None and read_spelling(text) is not None


def read_decimals(spellings: Sequence[WrittenDate], frequency: str | None) -> list[WrittenDate]:
    """Read 1974.25 as a share of the year, or else 1974.2 as a numbered period. Empty if neither fits."""
    shares = np.array([float(f"0.{written.digits}") for written in spellings])
    for kind, periods, offset in (
        ("quarter", 4, 0),
        ("quarter", 4, 0.5),
        ("month", 12, 0),
        ("month", 12, 0.5),
    ):
        parts = shares * periods - offset
        fits = np.all(np.abs(parts - parts.round()) < 0.005 * periods) and parts.round().max() < periods
        # In a job key, 1974.5 may be May or July, and 1974.08 August or February.
        if fits and not (frequency == "monthly" and _numbered(spellings)):
            made = zip(spellings, parts.round().astype(int).tolist(), strict=True)
            return [
                WrittenDate("quarter" if kind == "quarter" else "month", s.year, part + 1) for s, part in made
            ]
    if frequency == "monthly" and len(spellings[0].digits) == 1:
        return []
    return _numbered(spellings)


def _numbered(spellings: Sequence[WrittenDate]) -> list[WrittenDate]:
    # Beside 1974.09, a spreadsheet shortens October to 1974.1.
    width = 2 if any(written.digits.startswith("0") for written in spellings) else 1
    parts = [int(written.digits.ljust(width, "0")) for written in spellings]
    if not all(1 <= part <= 12 for part in parts):
        return []
    return [
        WrittenDate("quarter_or_month", written.year, part)
        for written, part in zip(spellings, parts, strict=True)
    ]
