"""Dates that are spread over columns: year, quarter or month, and day."""

import re
from collections.abc import Sequence

import pandas as pd

from clusterbvar.core.date_spellings import MONTHS, QUARTERS, read_spelling
from clusterbvar.data.grid import Grid, as_text
from clusterbvar.data.locate import HEAD_ROWS

_UNIT_NAMES = {
    "year": "year yr jahr année año",
    "half": "half halfyear half-year half_year semester halbjahr semestre",
    "quarter": "quarter qtr q quartal trimestre",
    "month": "month mon m monat mois mes",
    "week": "week wk woche semaine semana",
    "day": "day tag",
    "period": "period per",
}
_UNITS = {name: unit for unit, names in _UNIT_NAMES.items() for name in names.split()}


def parts_of_year(grid: Grid, column: int) -> list[int]:
    """Return the columns of quarters or months, and days, that go with a column of years."""
    spellings = {row: read_spelling(as_text(grid.cell(row, column))) for row in grid.filled_rows()}
    years = [row for row, written in spellings.items() if written and written.kind == "year"]
    if 2 * len(years) <= sum(written is not None for written in spellings.values()):
        return []
    span = [row for row in spellings if years[0] <= row <= years[-1]]
    if len({spellings[row] for row in years}) == len(span):
        return []
    above = [row for row in spellings if row < years[0]]
    for row in reversed(above):
        units = {_UNITS.get(as_text(cell).casefold()): at for at, cell in enumerate(grid.rows[row])}
        for unit in ("month", "quarter", "half", "week", "period"):
            if units.get(unit, column) != column and _are_parts(grid.texts(span, units[unit]), unit):
                return [units[unit], units["day"]] if unit == "month" and "day" in units else [units[unit]]
    beside = grid.texts(span, column + 1)
    # Under a name that says nothing, bare numbers might be countries as well as quarters.
    return [column + 1] if _are_parts(beside) and not (above and beside[0].isdigit()) else []


def repeats_dates(name: str, texts: list[str], dates: pd.PeriodIndex) -> bool:
    """Return whether a column only gives the year, quarter, month or day of the dates again."""
    unit = _UNITS.get(name.casefold(), "period")
    return unit in ("year", "quarter", "month", "day") and [
        text.removesuffix(".0") for text in texts
    ] == list(map(str, getattr(dates, unit)))


def _are_parts(texts: Sequence[str], unit: str = "period") -> bool:
    """Return whether most of the texts name a half, quarter, month or week of the year."""
    pattern = re.compile(
        r"w?[0-5]?\d" if unit == "week" else r"[qm]?0?([1-9]|1[0-2])(\.0)?|[hs]0?[12]|w\d\d?"
    )
    known = [
        text in MONTHS or text in QUARTERS or bool(pattern.fullmatch(text))
        for text in map(str.casefold, texts)
    ]
    return 4 * sum(known) > 3 * len(known)


def date_texts(grid: Grid, columns: list[int]) -> list[str]:
    """Return each row's date as one text, from one column or from year, part and day."""
    rows = range(len(grid.rows))
    if len(columns) == 1:
        return grid.texts(rows, columns[0])
    header = {as_text(cell).casefold() for cell in grid.cells(rows[:HEAD_ROWS], columns[1])}
    units = {_UNITS.get(name) for name in header}
    letter = next((unit[0].upper() for unit in ("quarter", "month", "half", "week") if unit in units), "")
    texts, last_year = [], ""
    for row in rows:
        year, *parts = (as_text(grid.cell(row, column)).removesuffix(".0") for column in columns)
        # Printed tables give the year only where it changes.
        last_year = year = year or (last_year if parts[0] else "")
        if len(parts) > 1:
            texts.append("-".join([year, str(MONTHS.get(parts[0].casefold(), parts[0])), *parts[1:]]))
        else:
            texts.append(f"{year} {letter if parts[0].isdigit() else ''}{parts[0]}".strip())
    return texts
