"""The vintages in some files: one file for each, as FRED-MD has, or one column for each, as ALFRED has."""

import re
from collections import defaultdict
from collections.abc import Collection
from datetime import date
from functools import cache, lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from clusterbvar.data.fetch import is_url, public_name
from clusterbvar.data.grid import find_name, listed
from clusterbvar.data.series_set import SeriesSet
from clusterbvar.data.settings import Data, File, Series
from clusterbvar.data.table import Table, read_table
from clusterbvar.errors import InputError

MOST_VINTAGES = 5_000

_IN_FILE_NAME = re.compile(
    r"(?<!\d)(?P<year>(?:19|20)\d\d)"
    r"(?:[-_ ]?q(?P<quarter>[1-4])|(?:[-_ .m]|(?=\d\d))(?P<month>\d\d?)(?:[-_ .]?(?P<day>\d\d))?)(?!\d)",
    re.IGNORECASE,
)
_ALFRED = re.compile(r"(?P<series>.+)_(?P<year>\d{4})-?(?P<month>\d\d)-?(?P<day>\d\d)")
_PHILADELPHIA = re.compile(
    r"(?P<series>.+)(?P<year>\d\d)(?:q(?P<quarter>[1-4])|m(?P<month>\d\d?))", re.IGNORECASE
)


class VintageFiles:
    """The files that ``vintages`` names, and the days on which their vintages came out."""

    def __init__(self, settings: Data) -> None:
        self.settings = settings
        self.notices: list[str] = []
        self._files: dict[date, str] = {}
        self._columns: dict[str, dict[date, tuple[Table, str]]] = defaultdict(dict)
        self._unrevised, self._last_read = cache(self._read_as), lru_cache(maxsize=1)(self._read_as)
        paths = [path for given in settings.vintages or () for path in _files_in(given)]
        dated = [path for path in paths if _day_of_file(path)]
        if _vintage_columns(self._read((dated or paths)[-1])):
            for path in paths:
                self._add_columns(self._read(path))
        else:
            self._add_files(paths)

    def days(self, entries: Collection[Series] | None = None) -> list[date]:
        """List the days of the vintages. Columns count from the day on which all `entries` have one."""
        if self._files:
            days = sorted(self._files)
        else:
            names = self._columns if entries is None else [self._name(e) for e in entries if e.path is None]
            start = max((min(self._columns[name]) for name in names), default=date.min)
            days = sorted(
                {day for name in names or self._columns for day in self._columns[name] if day >= start}
            )
        if len(days) > MOST_VINTAGES:
            raise InputError(
                f"There are {len(days):,} vintages, and the limit is {MOST_VINTAGES:,}. Use fewer."
            )
        return days

    def series_set(self, day: date, settings: Data, wanted: Collection[str] | None) -> SeriesSet:
        """Read and transform the series of `settings` as they stood on a day."""
        if self._files:
            settings = settings.model_copy(update={"path": self._files[day]})
        else:
            if settings.others == "complete":
                raise InputError(
                    'others = "complete" needs a file for each vintage. Name the series instead.'
                )
            entries = {name: _with_column(name, entry) for name, entry in settings.series.items()}
            if settings.others or not entries:
                used = {self._name(entry) for entry in entries.values() if entry.path is None}
                entries |= {
                    name: Series(column=name) for name in self._columns if name not in {*used, *entries}
                }
            settings = settings.model_copy(update={"series": entries, "others": None})
        return SeriesSet(settings, None, wanted, lambda entry: self._table(day, settings, entry))

    def released(self, entry: Series, day: date) -> date:
        """Return the day of the last release of one series up to `day`."""
        if self._files or entry.path is not None:
            return day
        return max(each for each in self._columns[self._name(entry)] if each <= day)

    def _table(self, day: date, settings: Data, entry: Series) -> Table:
        if entry.path is not None:
            return _before(self._unrevised(settings.file_of(entry).model_dump_json()), day)
        if self._files:
            return self._last_read(settings.file_of(entry).model_dump_json())
        name = self._name(entry)
        table, column = self._columns[name][self.released(entry, day)]
        return Table(table.name, table.dates, {name: table.series[column]}, notices=table.notices)

    def _name(self, entry: Series) -> str:
        names = [entry.column] if isinstance(entry.column, str) else entry.column or []
        known = {name.casefold() for name in self._columns}
        return find_name("series", next((n for n in names if n.casefold() in known), names[0]), self._columns)

    def _read(self, path: str) -> Table:
        return self._last_read(File(**self.settings.file_keys() | {"path": path}).model_dump_json())

    def _read_as(self, file: str) -> Table:
        return read_table(File.model_validate_json(file), None, self.settings.frequency)

    def _add_files(self, paths: list[str]) -> None:
        for path in paths:
            if (day := _day_of_file(path)) and self._files.setdefault(day, path) != path:
                both = f"{public_name(self._files[day])} and {public_name(path)}"
                raise InputError(f"{both} are named after the same vintage. Remove one of them.")
        if not self._files:
            raise InputError(
                f"{public_name(paths[-1])} holds no vintages. Either name a file after each vintage, such as "
                "2015-05.csv, or a column, such as GDPC1_20150529 or ROUTPUT15Q2."
            )
        if undated := [_file_name(path) for path in paths if not _day_of_file(path)]:
            self.notices.append(f"Files without a vintage in their name are left out: {listed(undated)}.")

    def _add_columns(self, table: Table) -> None:
        if not (columns := _vintage_columns(table)):
            raise InputError(
                f"{table.name} has no column that is named after a vintage, such as GDPC1_20150529 or "
                "ROUTPUT15Q2. Leave it out. A series that is never revised takes a path in its own entry."
            )
        for column, (name, day) in columns.items():
            if day in self._columns[name]:
                raise InputError(f"{table.name}: the vintage {column} is given twice. Remove one of them.")
            self._columns[name][day] = table, column
        if others := [column for column in table.series if column not in columns]:
            self.notices.append(f"Columns without a vintage in their name are left out: {listed(others)}.")


def _with_column(name: str, entry: Series) -> Series:
    return entry.model_copy(update={"column": entry.column or name})


def _files_in(given: str) -> list[str]:
    if is_url(given) or not Path(given).is_dir():
        return [given]
    # Excel leaves a file whose name starts with ~$ beside a workbook that is open.
    files = sorted(
        str(p) for p in Path(given).iterdir() if p.is_file() and not p.name.startswith((".", "~$"))
    )
    if not files:
        raise InputError(
            f"The folder {given} holds no files. Give the one that holds the vintages themselves."
        )
    return files


def _file_name(path: str) -> str:
    return re.split(r"[/\\]", public_name(path))[-1]


def _day_of_file(path: str) -> date | None:
    found = list(_IN_FILE_NAME.finditer(_file_name(path)))
    return _day(found[-1], int(found[-1]["year"])) if found else None


def _vintage_columns(table: Table) -> dict[str, tuple[str, date]]:
    """Return the series and the day of each column that is named after a vintage."""
    columns = {}
    for column, values in table.series.items():
        if found := _ALFRED.fullmatch(column) or _PHILADELPHIA.fullmatch(column):
            if (year := int(found["year"])) < 100:
                # A vintage comes out soon after its last value.
                filled = [] if isinstance(values, InputError) else table.dates[~np.isnan(values)]
                soonest = filled[-1].year - 1 if len(filled) else 1960
                year = soonest + (year - soonest) % 100
            if day := _day(found, year):
                columns[column] = found["series"], day
    return columns


def _day(found: re.Match[str], year: int) -> date | None:
    """Return the day that a name spells. A month or a quarter stands for its middle."""
    parts = found.groupdict()
    month = 3 * int(parts["quarter"]) - 1 if parts.get("quarter") else int(parts["month"])
    try:
        return date(year, month, int(parts.get("day") or 15))
    except ValueError:
        return None


def _before(table: Table, day: date) -> Table:
    """Return the rows of the periods that had ended before a day."""
    ended = table.dates.asfreq("D", "end") < pd.Period(day, "D")
    if not ended.any():
        raise InputError(
            f"{table.name} starts after this vintage. Leave out the vintages before {table.dates[0]}."
        )
    series = {name: x if isinstance(x, InputError) else x[ended] for name, x in table.series.items()}
    return Table(table.name, table.dates[ended], series, table.unusable, table.fred_codes, table.notices)
