"""One file as dated columns of numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clusterbvar.data import layouts, locate
from clusterbvar.data.dates import FREQUENCY_OF_KIND, DateColumn, parse_date
from clusterbvar.data.fetch import check_size, public_name
from clusterbvar.data.formats import read_file, read_object
from clusterbvar.data.grid import Grid, as_text, find_name, listed, spread
from clusterbvar.data.numbers import NumberReader
from clusterbvar.data.settings import File
from clusterbvar.data.stamps import MONTHS, QUARTERS, is_plain_date, read_stamp
from clusterbvar.errors import InputError

BUNDLED = Path(__file__).parent / "bundled" / "us_macro.csv"

_CALENDAR_NAMES = {
    "year": "year yr jahr année año",
    "quarter": "quarter qtr q quartal trimestre",
    "month": "month mon m monat mois mes",
    "day": "day tag",
    "period": "period per",
}
_CALENDAR = {name: unit for unit, names in _CALENDAR_NAMES.items() for name in names.split()}


@dataclass
class Table:
    """The series of one file on its dates, oldest first. A column's fault is raised only if it is used."""

    name: str
    dates: pd.PeriodIndex
    series: dict[str, np.ndarray | InputError] = field(default_factory=dict)
    unusable: list[str] = field(default_factory=list)
    """The columns that hold text or nothing."""
    fred_codes: dict[str, str] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)

    def find(self, column: str) -> str:
        """The file's own spelling of a column's name."""
        if column in self.unusable and column not in self.series:
            raise InputError(f"{self.name}: the column '{column}' holds no numbers. Choose another.")
        try:
            return find_name("column", column, self.series)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None

    def values(self, column: str) -> pd.Series:
        values = self.series[column]
        if isinstance(values, InputError):
            raise InputError(f"{self.name}, series '{column}': {values}")
        return pd.Series(values, self.dates)


def read_table(file: File, source: Any = None, frequency: str | None = None) -> Table:
    """Read `source`, or else the file. `frequency` picks the rows of a file that mixes several."""
    if source is not None:
        name = "The data"
    else:
        name = "The bundled data" if file.path is None else public_name(file.path)
    grid = None
    try:
        if source is not None:
            grid = read_object(source)
        else:
            grid = read_file(str(BUNDLED) if file.path is None else file.path, file)
        table = _Reader(name, grid, file, frequency).read()
    except InputError as error:
        # How the file was opened, such as which sheet, may be the real cause.
        hints = [notice for notice in grid.notices if ' = "' in notice] if grid else []
        raise InputError(" ".join([f"{name}: {error}", *hints])) from None
    table.notices = [f"{name.rsplit('/', 1)[-1]}: {notice}" for notice in grid.notices]
    return table


@dataclass
class _Reader:
    name: str
    grid: Grid
    file: File
    frequency: str | None

    def read(self) -> Table:
        grid, file = self.grid, self.file
        if not grid.filled_rows():
            raise InputError("it is empty. Check that it is the right file.")
        check_size(cells=len(grid.filled_rows()) * max(map(len, grid.rows)) // 4)
        if file.date_column:
            return self._dated(locate.named_columns(grid, file.date_column, "date_column"))
        if grid.first_date:
            return self._undated()
        column, count = locate.find_date_column(grid)
        if 2 * count <= len(grid.filled_rows()) and (row := locate.find_date_row(grid, count)) is not None:
            self.grid = layouts.transposed(grid, row, file.name_column)
            self.file = file.model_copy(update={"name_column": None})
            return self._dated([0])
        return self._undated() if column is None else self._dated([column, *self._parts_of_year(column)])

    def _undated(self) -> Table:
        extent = locate.undated_extent(self.grid)
        names = self._names(extent, None)
        if not (start := self.grid.first_date or self.file.first_date):
            raise InputError(
                'no dates were found. Give the date of the first row, as in first_date = "1974Q1", or add '
                'a column or index of dates such as 1974Q1 or 1974-01 and name it: date_column = "date".'
            )
        dates = pd.period_range(parse_date(start, None, "first_date"), periods=len(extent.body))
        return self._table(extent, names, dates, [])

    def _dated(self, columns: list[int]) -> Table:
        grid = self.grid
        texts = _date_texts(grid, columns)
        extent = locate.dated_extent(grid, columns[0], texts)
        names = self._names(extent, columns[0])
        extent.body = self._rows_of_one_frequency(extent.body, texts)
        dates = self._dates(extent.body, columns[0], texts)
        if dates.freqstr.startswith("Y") and (one := layouts.unfolded(grid, extent.body, texts, names)):
            self.grid = one
            return self._dated([0])
        repeating = [at for at in names if at not in columns and self._repeats(at, names[at], extent, dates)]
        return self._table(extent, names, dates, columns + repeating)

    def _parts_of_year(self, column: int) -> list[int]:
        """The columns of quarters or months, and days, that go with a column of years."""
        grid = self.grid
        stamps = {row: read_stamp(as_text(grid.cell(row, column))) for row in grid.filled_rows()}
        years = [row for row, stamp in stamps.items() if stamp and stamp.kind == "year"]
        if 2 * len(years) <= sum(stamp is not None for stamp in stamps.values()):
            return []
        span = [row for row in stamps if years[0] <= row <= years[-1]]
        if len({stamps[row] for row in years}) == len(span):
            return []
        above = [row for row in stamps if row < years[0]]
        for row in reversed(above):
            units = {_CALENDAR.get(as_text(cell).casefold()): at for at, cell in enumerate(grid.rows[row])}
            for unit in ("month", "quarter", "period"):
                if units.get(unit, column) != column and _are_parts(grid.texts(span, units[unit])):
                    return [units[unit], units["day"]] if unit == "month" and "day" in units else [units[unit]]
        beside = grid.texts(span, column + 1)
        # Under a name that says nothing, bare numbers might be countries as well as quarters.
        return [column + 1] if _are_parts(beside) and not (above and beside[0].isdigit()) else []

    def _names(self, extent: locate.Extent, date_column: int | None) -> dict[int, str]:
        """Each column's name; y1, y2, ... for columns of numbers that have none."""
        grid = self.grid
        header = [] if extent.header is None else [" ".join(as_text(c).split("\n")) for c in grid.rows[extent.header]]
        width = len(grid.rows[extent.body[len(extent.body) // 2]]) if extent.body else 0
        if grid.separator in (" ", "\t") and len(header) == width - 1 > 0 and not locate.is_date_name(header[0]):
            header.insert(0, "")
        if grid.separator:
            least = len(header) if grid.separator == " " and header else max(extent.numeric, default=0) + 1
            layouts.check_widths(grid, extent.body, least, len(header) or width)
        if extent.header is not None and not grid.headed and grid.filled_rows().index(extent.body[0]) > 1:
            labels = {as_text(grid.cell(row, date_column or 0)).casefold() for row in range(extent.body[0])}
            if "sasdate" not in labels:
                grid.notices.append(
                    f"Names are taken from {grid.line(extent.header)} and values from {grid.line(extent.body[0])} on."
                )
        names = dict(enumerate(header))
        for number, column in enumerate(extent.numeric, 1):
            if not names.get(column) or names[column] == "Unnamed: 0":
                counts = grid.texts(extent.body, column)
                row_numbers = any(counts == [str(n + first) for n in range(len(counts))] for first in (0, 1))
                names[column] = "" if header and row_numbers else f"y{number}"
        return {column: name for column, name in sorted(names.items()) if name}

    def _rows_of_one_frequency(self, body: list[int], texts: Sequence[str]) -> list[int]:
        kinds = [stamp.kind if (stamp := read_stamp(texts[row])) else "" for row in body]
        if len(set(kinds)) == 1 or not set(kinds) <= set(FREQUENCY_OF_KIND):
            return body
        found = {FREQUENCY_OF_KIND[kind]: row for kind, row in reversed(list(zip(kinds, body, strict=True)))}
        if self.frequency not in found:
            examples = ", ".join(f"{name} ('{texts[row]}' at {self.grid.line(row)})" for name, row in found.items())
            choice = "quarterly" if "quarterly" in found else "monthly"
            raise InputError(f'its rows mix frequencies: {examples}. Choose one, as in frequency = "{choice}".')
        return [row for row, kind in zip(body, kinds, strict=True) if FREQUENCY_OF_KIND[kind] == self.frequency]

    def _dates(self, body: list[int], column: int, texts: Sequence[str]) -> pd.PeriodIndex:
        reader = DateColumn(
            [texts[row] for row in body],
            lambda position: self.grid.place(body[position], column),
            order=self.file.date_order,
            first_date=self.file.first_date,
            frequency=self.frequency,
        )
        dates = reader.read()
        self.grid.notices += [notice for notice in reader.notices if notice not in self.grid.notices]
        if dates.freqstr == "D" and dates.year.nunique() > 1 and dates.month.max() == 1 and dates.day.max() <= 12:
            raise InputError(
                f"every date from {self.grid.place(body[0], column)} on falls in early January, so day and month "
                "seem to be swapped. Correct the dates, or the key date_order."
            )
        return dates

    def _repeats(self, column: int, name: str, extent: locate.Extent, dates: pd.PeriodIndex) -> bool:
        """Whether a column only says again what the dates say. Other dates would leave in doubt which count."""
        texts = self.grid.texts(range(len(self.grid.rows)), column) if name.casefold() in _CALENDAR else []
        if texts and (unit := _CALENDAR[name.casefold()]) != "period":
            stated = [texts[row] for row in extent.body]
            if stated == [str(number) for number in getattr(dates, unit)]:
                return True
        if column in extent.numeric:
            return False
        present = [at for at, row in enumerate(extent.body) if self.grid.cell(row, column) != ""]
        rows = [extent.body[at] for at in present]
        if not rows or not all(map(is_plain_date, self.grid.texts(spread(rows), column))):
            return False
        if self.file.date_column or len(set(self.grid.cells(rows, column))) == 1:
            return True
        others = self._dates(rows, column, self.grid.texts(range(len(self.grid.rows)), column))
        differing = np.flatnonzero(others.asfreq(dates.freq) != dates[present])
        if len(differing) and not dates[present].asfreq(others.freq).equals(others):
            raise InputError(
                f"two columns of dates disagree, first at {self.grid.place(rows[differing[0]], column)}. Keep "
                f'one or, if it dates every series, name it, as in date_column = "{name}".'
            )
        return True

    def _table(
        self, extent: locate.Extent, names: dict[int, str], dates: pd.PeriodIndex, date_columns: list[int]
    ) -> Table:
        grid, file, body = self.grid, self.file, extent.body
        if file.first_date and len(dates) and parse_date(file.first_date, dates.freqstr, "first_date") != dates.min():
            raise InputError(f"its own dates start at {dates.min()}. Remove first_date = '{file.first_date}'.")
        names = {column: name for column, name in names.items() if column not in date_columns}
        # A series that is mostly the user's own mark for a missing value is still a series.
        marked = [at for at in names if file.missing and set(file.missing) & set(grid.texts(body, at))]
        numeric = {at: name for at, name in names.items() if at in extent.numeric or at in marked}
        labels = {at: name for at, name in names.items() if at not in numeric}
        strands = layouts.wide_or_long(grid, body, dates, numeric, labels, file.name_column)
        if not strands:
            raise InputError("it has no column of numbers. Check that it is the right file.")
        table = Table(self.name, dates.unique().sort_values().rename("date"), unusable=list(labels.values()))
        check_size(cells=len(table.dates) * len(strands))
        cells = {column: grid.cells(body, column) for column in {strand.column for strand in strands}}
        every = (cell for column in sorted(cells) for cell in cells[column])
        numbers = NumberReader(every, grid.separator, file.decimal, file.missing or ())
        slots = table.dates.get_indexer(dates)
        for strand in strands:
            rows = [body[at] for at in strand.positions]
            own = slots[list(strand.positions)]
            values: np.ndarray | InputError
            try:
                self._refuse_duplicates(own, rows, table.dates)
                values = np.full(len(table.dates), np.nan)
                values[own] = numbers.read(
                    [cells[strand.column][at] for at in strand.positions],
                    lambda at: f"{grid.place(rows[at], strand.column)} ({table.dates[own[at]]})",  # noqa: B023
                )
            except InputError as error:
                values = error
            if strand.name in table.series or strand.name == "date":
                place = grid.place(extent.header or 0, strand.column)
                values = InputError(f"two columns have this name, one of them at {place}. Rename one.")
            if isinstance(values, InputError) or not np.isnan(values).all():
                table.series[strand.name] = values
            else:
                table.unusable.append(strand.name)
        for row in range(body[0]):
            if re.fullmatch(r"(transform\w*|tcodes?):?", as_text(grid.cell(row, 0)), re.IGNORECASE):
                table.fred_codes = {strand.name: as_text(grid.cell(row, strand.column)) for strand in strands}
        if len(strands) > len(numeric):
            table.unusable = [name for name in table.unusable if name not in labels.values()]
        return table

    def _refuse_duplicates(self, slots: np.ndarray, rows: list[int], dates: pd.PeriodIndex) -> None:
        if (repeated := np.flatnonzero(np.bincount(slots) > 1)).size:
            lines = [self.grid.line(rows[at]) for at in np.flatnonzero(slots == repeated[0])]
            raise InputError(
                f"duplicate date {dates[repeated[0]]}, at {listed(lines, 3)}. Remove the extra row or, in a long "
                'table, say which columns name the series: name_column = ["..."].'
            )


def _are_parts(texts: Sequence[str]) -> bool:
    """Whether most of the texts name a quarter or month of the year."""
    pattern = re.compile(r"[qm]?0?([1-9]|1[0-2])(\.0)?")
    known = [text in MONTHS or text in QUARTERS or bool(pattern.fullmatch(text)) for text in map(str.casefold, texts)]
    return 4 * sum(known) > 3 * len(known)


def _date_texts(grid: Grid, columns: list[int]) -> list[str]:
    """Each row's date as one text, from one column or from year, part and day."""
    rows = range(len(grid.rows))
    if len(columns) == 1:
        return grid.texts(rows, columns[0])
    header = {as_text(cell).casefold() for cell in grid.cells(rows[: locate.HEAD_ROWS], columns[1])}
    units = {_CALENDAR.get(name) for name in header}
    letter = "Q" if "quarter" in units else "M" if "month" in units else ""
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
