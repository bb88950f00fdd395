"""What one cell says about a date, before its column settles what it leaves open."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

Kind = Literal["year", "quarter", "month", "day", "part", "either", "decimal", "serial"]


class Stamp(NamedTuple):
    """A date as written.

    `part` is the quarter or month. Four kinds are open: "part" (1974:1, quarter or month), "either"
    (1/2/1974, `part` and `day` may be swapped), "decimal" (1974.25) and "serial" (a count of days, in `day`).
    """

    kind: Kind
    year: int
    part: int = 1
    day: int = 1
    digits: str = ""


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
    ("month", r"{YEAR}-(?P<part>\d\d)"),
    ("month", r"{YEAR}{GAP}m{PART}"),
    ("month", r"{YEAR}{GAP}{NAME}"),
    ("month", r"{NAME}{GAP}{SHORT}"),
    ("part", r"{YEAR}[-:/_ ]{PART}"),
    ("part", r"{YEAR} ?\({PART}\)"),
    ("part", r"{PART}[-/]{YEAR}"),
    ("either", r"{PART}[-/.]{DAY}[-/.]{SHORT}{TIME}"),
    ("day", r"{DAY}{GAP}{NAME}{GAP}{SHORT}{TIME}"),
    ("day", r"{NAME} {DAY},? {YEAR}{TIME}"),
    ("year", r"{PLAIN}(?:[ya]1?| \[yr\d{{4}}\])"),
)
_NUMERIC_SPELLINGS: tuple[tuple[Kind, str], ...] = (
    ("year", r"{PLAIN}(?:[.,]0+)?"),
    ("decimal", r"{PLAIN}[.,](?P<digits>\d+)"),
    ("part", r"(?P<part>0[1-9]|1[0-2])\.(?P<year>(?:19|20)\d\d)"),
    ("part", r"{PLAIN}(?P<part>\d\d)"),
    ("day", r"{PLAIN}(?P<part>\d\d)(?P<day>\d\d)"),
    ("serial", r"(?P<day>\d{{5}})(?:\.0+)?"),
)
_PATTERNS, _NUMERIC_PATTERNS = (
    [(kind, re.compile(spelling.format(**_PIECES))) for kind, spelling in spellings]
    for spellings in (_SPELLINGS, _NUMERIC_SPELLINGS)
)
_NUMBER = re.compile(r"[-+]?\d*[.,]?\d*")


@lru_cache(maxsize=2**16)
def read_stamp(text: str) -> Stamp | None:
    """The date that `text` spells, or None."""
    text = " ".join(unicodedata.normalize("NFKC", text).casefold().replace("–", "-").split())
    for kind, pattern in _NUMERIC_PATTERNS if _NUMBER.fullmatch(text) else _PATTERNS:
        if match := pattern.fullmatch(text):
            found = match.groupdict()
            name = found.get("part", "1")
            part = MONTHS.get(name) or QUARTERS.get(name) or int(name)
            if not 1 <= part <= (31 if kind == "either" else 12):
                return None
            return Stamp(
                kind, int(found.get("year", 0)), part, int(found.get("day", 1)), found.get("digits", "")
            )
    return None


def is_plain_date(text: str) -> bool:
    """Whether `text` is a date that could not be a number instead, as 1974 and 1974.25 could."""
    return _NUMBER.fullmatch(text) is None and read_stamp(text) is not None
