"""One file as dated columns of numbers."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clusterbvar.core.date_spellings import is_plain_date, read_spelling
from clusterbvar.core.dates import parse_date
from clusterbvar.data import date_parts, header, layouts, locate
from clusterbvar.data.date_column import FREQUENCY_OF_KIND, DateColumn
from clusterbvar.data.fetch import check_size, public_name
from clusterbvar.data.formats import read_file, read_object
from clusterbvar.data.grid import Cell, Grid, as_text, evenly_spaced, find_name, listed
from clusterbvar.data.numbers import NumberReader
from clusterbvar.data.settings import File
from clusterbvar.errors import InputError

BUNDLED = Path(__file__).parent / "bundled" / "us_macro.csv"
LAST_YEAR = 9999
MIXED_FREQUENCIES = "its rows mix frequencies"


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

    def find(self, column: str | list[str]) -> str:
        """Return the file's spelling of a column's name, or of the first in a list that it has."""
        if isinstance(column, list):
            known = {name.casefold() for name in self.series}
            column = next((name for name in column if name.casefold() in known), column[0])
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
    """Finds the layout of a grid and reads it."""

    name: str
    grid: Grid
    file: File
    frequency: str | None

    def read(self) -> Table:
        grid, file = self.grid, self.file
        if not grid.filled_rows():
            raise InputError("it is empty. Check that it is the right file.")
        check_size(cells=len(grid.filled_rows()) * max(map(len, grid.rows)))
        if file.date_column:
            return self._dated(locate.named_columns(grid, file.date_column, "date_column"))
        if grid.first_date:
            return self._undated()
        column, count = locate.find_date_column(grid)
        if 2 * count <= len(grid.filled_rows()) and (row := locate.find_date_row(grid, count)) is not None:
            self.grid = layouts.transposed(grid, row, file.name_column)
            self.file = file.model_copy(update={"name_column": None})
            return self._dated([0])
        return (
            self._undated()
            if column is None
            else self._dated([column, *date_parts.parts_of_year(grid, column)])
        )

    def _undated(self) -> Table:
        bounds = locate.find_undated_table(self.grid)
        names = header.column_names(self.grid, bounds, None)
        if not (start := self.grid.first_date or self.file.first_date):
            raise InputError(
                'no dates were found. Give the date of the first row, as in first_date = "1974Q1", or add '
                'a column or index of dates such as 1974Q1 or 1974-01 and name it: date_column = "date".'
            )
        try:
            first = parse_date(start, None, "first_date")
        except InputError:
            raise InputError(
                f"the first date, '{start}', must be a year, a quarter or a month, since it also gives the "
                'frequency. Write it as in first_date = "1974Q1", "1974-01" or "1974".'
            ) from None
        dates = pd.period_range(first, periods=len(bounds.body))
        if dates[-1].year > LAST_YEAR:
            raise InputError(f"from {dates[0]} on, its rows run past the year {LAST_YEAR}. Check first_date.")
        self._check_first_date(dates)
        return self._table(bounds, names, dates)

    def _dated(self, columns: list[int]) -> Table:
        grid = self.grid
        texts = date_parts.date_texts(grid, columns)
        bounds = locate.find_dated_table(grid, columns[0], texts)
        names = header.column_names(grid, bounds, columns[0])
        bounds.body = self._rows_of_one_frequency(bounds.body, texts)
        dates, has_short_years = self._dates(bounds.body, columns[0], texts)
        if dates.freqstr.startswith("Y") and (
            one := layouts.stack_year_rows(grid, bounds.body, texts, names)
        ):
            self.grid = one
            return self._dated([0])
        if not has_short_years:
            self._check_first_date(dates)
        date_name = names.get(columns[0], "")
        for column in list(names):
            if (
                column in columns
                or date_parts.repeats_dates(names[column], grid.texts(bounds.body, column), dates)
                or (column not in bounds.numeric and self._more_dates(bounds.body, column, dates, date_name))
            ):
                del names[column]
        return self._table(bounds, names, dates)

    def _rows_of_one_frequency(self, body: list[int], texts: Sequence[str]) -> list[int]:
        kinds = [written.kind if (written := read_spelling(texts[row])) else "" for row in body]
        if len(set(kinds)) == 1 or not set(kinds) <= set(FREQUENCY_OF_KIND):
            return body
        found = {FREQUENCY_OF_KIND[kind]: row for kind, row in reversed(list(zip(kinds, body, strict=True)))}
        if self.frequency not in found:
            examples = ", ".join(
                f"{name} ('{texts[row]}' at {self.grid.line(row)})" for name, row in found.items()
            )
            choice = next(name for name in ("quarterly", "monthly", "annual") if name in found)
            raise InputError(f'{MIXED_FREQUENCIES}: {examples}. Choose one, as in frequency = "{choice}".')
        return [
            row for row, kind in zip(body, kinds, strict=True) if FREQUENCY_OF_KIND[kind] == self.frequency
        ]

    def _dates(self, body: list[int], column: int, texts: Sequence[str]) -> tuple[pd.PeriodIndex, bool]:
        """Return the dates of the rows in `body`, and whether their years have only two digits."""
        reader = DateColumn(
            [texts[row] for row in body],
            lambda position: self.grid.place(body[position], column),
            order=self.file.date_order,
            first_date=self.file.first_date,
            frequency=self.frequency,
        )
        dates = reader.read()
        self.grid.notices += [notice for notice in reader.notices if notice not in self.grid.notices]
        if (
            dates.freqstr == "D"
            and dates.year.nunique() > 1
            and dates.month.max() == 1
            and dates.day.max() <= 12
        ):
            raise InputError(
                f"every date from {self.grid.place(body[0], column)} on falls in early January, so day and "
                "month seem to be swapped. Correct the dates, or the key date_order."
            )
        return dates, reader.has_short_years

    def _check_first_date(self, dates: pd.PeriodIndex) -> None:
        """Refuse a `first_date` that the file contradicts. A longer period need only hold that date."""
        if not (stated := self.file.first_date):
            return
        first, last = (parse_date(stated, dates.freqstr, "first_date", last=last) for last in (False, True))
        if not first <= dates.min() <= last:
            raise InputError(
                f"its own dates start at {dates.min()}, not {stated}. Remove the key first_date."
            )

    def _more_dates(self, body: list[int], column: int, dates: pd.PeriodIndex, date_name: str) -> bool:
        """Return whether a column holds dates too, and refuse it if they disagree with `dates`."""
        grid = self.grid
        present = [at for at, row in enumerate(body) if grid.cell(row, column) != ""]
        rows = [body[at] for at in present]
        if not rows or not all(map(is_plain_date, grid.texts(evenly_spaced(rows), column))):
            return False
        if self.file.date_column or len(set(grid.cells(rows, column))) == 1:
            return True
        with suppress(InputError):
            others, _ = self._dates(rows, column, grid.texts(range(len(grid.rows)), column))
            if others.asfreq(dates.freq).equals(dates[present]) or dates[present].asfreq(others.freq).equals(
                others
            ):
                return True
        naming = f' or, if one of them dates every series, name it, as in date_column = "{date_name}"'
        raise InputError(
            f"two columns of dates disagree: see those from {grid.place(rows[0], column)} on. "
            f"Keep only one{naming if date_name else ''}."
        )

    def _table(self, bounds: locate.TableBounds, names: dict[int, str], dates: pd.PeriodIndex) -> Table:
        grid, file, body = self.grid, self.file, bounds.body
        # A series that is mostly the user's own mark for a missing value is still a series.
        marked = [at for at in names if file.missing and set(file.missing) & set(grid.texts(body, at))]
        numeric = {at: name for at, name in names.items() if at in bounds.numeric or at in marked}
        labels = {at: name for at, name in names.items() if at not in numeric}
        located = layouts.find_series(grid, body, dates, numeric, labels, file.name_column)
        if not located:
            raise InputError("it has no column of numbers. Check that it is the right file.")
        table = Table(self.name, dates.unique().sort_values().rename("date"))
        # Missing dates are filled in later, so they count too.
        periods = len(table.dates) if dates.freqstr == "D" else int(np.ptp(dates.asi8)) + 1
        check_size(cells=periods * len(located))
        if len(located[0].positions) == len(body):
            table.unusable += labels.values()
        cells = {column: grid.cells(body, column) for column in sorted({series.column for series in located})}
        numbers = NumberReader(chain(*cells.values()), grid.separator, file.decimal, file.missing or ())
        slots = table.dates.get_indexer(dates)
        for series in located:
            try:
                if series.name in table.series or series.name == "date":
                    place = grid.place(bounds.header or 0, series.column)
                    raise InputError(f"two columns have this name, one of them at {place}. Rename one.")
                values = self._values(series, body, cells[series.column], slots, table.dates, numbers)
            except InputError as error:
                table.series[series.name] = error
                continue
            if np.isnan(values).all():
                table.unusable.append(series.name)
            else:
                table.series[series.name] = values
        for row in range(body[0]):
            if re.fullmatch(r"(transform\w*|tcodes?):?", as_text(grid.cell(row, 0)), re.IGNORECASE):
                table.fred_codes = {series.name: as_text(grid.cell(row, series.column)) for series in located}
        return table

    def _values(
        self,
        series: layouts.SeriesCells,
        body: list[int],
        cells: list[Cell],
        slots: np.ndarray,
        dates: pd.PeriodIndex,
        numbers: NumberReader,
    ) -> np.ndarray:
        """Return one series on `dates`. `cells` and `slots`, the positions in `dates`, go with `body`."""
        rows, slots = [body[at] for at in series.positions], slots[list(series.positions)]
        if (repeated := np.flatnonzero(np.bincount(slots) > 1)).size:
            lines = [self.grid.line(rows[at]) for at in np.flatnonzero(slots == repeated[0])]
            raise InputError(
                f"duplicate date {dates[repeated[0]]}, at {listed(lines, 3)}. Remove the extra row or, in "
                "a long table, list the columns that name the series under the key name_column."
            )
        values = np.full(len(dates), np.nan)
        values[slots] = numbers.read(
            [cells[at] for at in series.positions],
            lambda at: f"{self.grid.place(rows[at], series.column)} ({dates[slots[at]]})",
        )
        return values
