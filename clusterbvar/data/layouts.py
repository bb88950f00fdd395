"""Tables that are not one column for each series: transposed, long, and a year to a row."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from clusterbvar.core.date_spellings import MONTHS, read_spelling
from clusterbvar.data.grid import Cell, Grid, as_text, find_name, listed
from clusterbvar.data.header import check_widths
from clusterbvar.data.locate import named_columns
from clusterbvar.data.numbers import looks_numeric
from clusterbvar.errors import InputError

_VALUE_NAME = re.compile(r"(obs_?)?values?|wert|valeur|valor", re.IGNORECASE)
_FLAG_NAME = re.compile(r"flag|status|conf|note|comment|symbol", re.IGNORECASE)


class SeriesCells(NamedTuple):
    """Where one series lies: its column of the grid, and which of the table's rows are its own."""

    name: str
    column: int
    positions: Sequence[int]


def transposed(grid: Grid, date_row: int, name_column: Sequence[str] | None) -> Grid:
    """Return the grid with dates down the first column, from one with dates along `date_row`."""
    top = [as_text(cell) for cell in grid.rows[date_row]]
    first = next(column for column, text in enumerate(top) if read_spelling(text))
    rows = [
        row for row in range(date_row + 1, len(grid.rows)) if any(map(looks_numeric, grid.rows[row][first:]))
    ]
    if grid.separator:
        check_widths(grid, rows, max(column for column, text in enumerate(top) if text) + 1, len(top))
    if name_column:
        labels = named_columns(grid, name_column, "name_column")
    else:
        distinct = {column: len(set(grid.texts(rows, column)) - {""}) for column in range(first)}
        labels = [column for column in distinct if distinct[column] == len(rows)][:1]
        labels = labels or [column for column in distinct if distinct[column] > 1]
    header: list[Cell] = ["date", *(".".join(as_text(grid.cell(row, at)) for at in labels) for row in rows)]
    columns = range(first, max(len(grid.rows[row]) for row in [date_row, *rows]))
    return Grid(
        [header, *(grid.cells([date_row, *rows], column) for column in columns)],
        [first, *(column + 1 for column in columns)],
        has_header=True,
        source_lines=[grid.lines[row] for row in [date_row, *rows]],
        notices=grid.notices,
    )


def find_series(
    grid: Grid,
    body: Sequence[int],
    dates: pd.PeriodIndex,
    numeric: dict[int, str],
    labels: dict[int, str],
    name_column: Sequence[str] | None,
) -> list[SeriesCells]:
    """Find a table's series. `numeric` and `labels` name its columns of numbers and of text."""
    if name_column:
        every = {name: column for column, name in (numeric | labels).items()}
        keys = [every[find_name("name_column", name, every)] for name in name_column]
        numeric = {column: name for column, name in numeric.items() if column not in keys}
    values = {column: name for column, name in numeric.items() if _VALUE_NAME.fullmatch(name)}
    if not name_column:
        keys = _naming_columns(grid, body, dates, labels, has_value_column=bool(values))
        if keys:
            grid.notices.append(
                f"It is a long table, with series named by {listed(labels[key] for key in keys)}."
            )
    if not keys:
        if values and labels:
            # Statistical agencies repeat attributes, such as a power of ten, beside each value.
            varying = {at: name for at, name in numeric.items() if len(set(grid.cells(body, at))) > 1}
            numeric = dict(sorted((values | varying).items()))
        return [SeriesCells(name, column, range(len(body))) for column, name in numeric.items()]
    groups: dict[str, list[int]] = {}
    for position, parts in enumerate(zip(*(grid.texts(body, key) for key in keys), strict=True)):
        if not any(parts):
            raise InputError(f"the series has no name at {grid.place(body[position], keys[0])}. Fill it in.")
        groups.setdefault(".".join(parts), []).append(position)
    values = values or numeric
    return [
        SeriesCells(group if len(values) == 1 else f"{group}.{name}", column, positions)
        for group, positions in groups.items()
        for column, name in values.items()
    ]


def _naming_columns(
    grid: Grid, body: Sequence[int], dates: pd.PeriodIndex, labels: dict[int, str], *, has_value_column: bool
) -> list[int]:
    """Return the columns of text that tell the series of a long table apart. A wide table has none."""
    texts = pd.DataFrame(
        {at: grid.texts(body, at) for at, name in labels.items() if not _FLAG_NAME.search(name)}
    )
    varying = [at for at in texts if (texts[at] != "").all() and 1 < texts[at].nunique() <= len(body) / 2]
    if dates.is_unique:
        # Series that share no date must still not be spliced into one.
        in_blocks = [at for at in varying if (texts[at] != texts[at].shift()).sum() == texts[at].nunique()]
        return in_blocks[:1] if has_value_column else []
    texts["date"] = dates.asi8
    repeats = [
        (texts.duplicated([*keys, "date"]).sum(), keys) for keys in [*([at] for at in varying), varying]
    ]
    fewest, keys = min(repeats, key=lambda pair: pair[0])
    if not keys or 2 * fewest > dates.duplicated().sum():
        return []
    if not has_value_column:
        names = ", ".join(f'"{labels[key]}"' for key in keys)
        raise InputError(
            f"the date {dates[dates.duplicated()][0]} appears more than once. If this is a long table, "
            f"say which column names the series: name_column = [{names}]. Otherwise remove the duplicate."
        )
    return keys


def stack_year_rows(
    grid: Grid, body: Sequence[int], years: Sequence[str], names: dict[int, str]
) -> Grid | None:
    """Return the one series of a table with a row for each year and a column for each month or quarter."""
    months = {column: name for column, name in names.items() if name.casefold() in MONTHS}
    quarters = {column: name for column, name in names.items() if re.fullmatch("[Qq][1-4]", name)}
    halves = {column: name for column, name in names.items() if re.fullmatch("[Hh][12]", name)}
    parts = next(
        (found for found, count in ((months, 12), (quarters, 4), (halves, 2)) if len(found) == count), None
    )
    if parts is None:
        return None
    rows: list[list[Cell]] = [["date", "value"]]
    rows += [
        [f"{years[row]} {part}", grid.cell(row, column)] for row in body for column, part in parts.items()
    ]
    lines = [0, *(grid.lines[row] for row in body for _ in parts)]
    return Grid(rows, lines, grid.separator, has_header=True, notices=grid.notices)
