"""Where in a grid the table is: its dates, its rows and its header."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from clusterbvar.core.date_spellings import is_plain_date, read_spelling
from clusterbvar.data.date_column import are_dates, follow_each_other
from clusterbvar.data.grid import Cell, Grid, as_text, evenly_spaced, find_name
from clusterbvar.data.numbers import is_missing, looks_numeric
from clusterbvar.errors import InputError

HEAD_ROWS = 100
"""How far down a header is looked for by name."""

_DATE_NAME = re.compile(
    r"(sas|obs|observation|ref)?[_ ]?(dates?|datestr|time|time[_ ]period|period|obs|year|quarter|month|day)"
    r"|yr|qtr|yyyy(q|mm|mmdd)|datum|jahr|zeit|quartal|monat|fecha|année|año|période|periodo|trimestre",
    re.IGNORECASE,
)
_CODE_LABEL = re.compile(r"cdid|series[_ ]?(id|code|key)|mnemonic|code", re.IGNORECASE)
NOTE_LABEL = re.compile(r"(units?|source|notes?|frequency|transform\w*|tcodes?|factors)\b.*", re.IGNORECASE)


@dataclass
class TableBounds:
    """The rows of a table, and the columns in which at least half of the entries are numbers."""

    body: list[int]
    numeric: list[int]
    header: int | None = None


def is_date_name(text: str) -> bool:
    return _DATE_NAME.fullmatch(text) is not None


def named_columns(grid: Grid, names: Sequence[str], key: str) -> list[int]:
    """Return the columns that the user's `key` names, in the first row that has the first of the names."""
    head = [[as_text(cell) for cell in row] for row in grid.rows[: 1 if grid.has_header else HEAD_ROWS]]
    row = next(
        (row for row in head if names[0].casefold() in map(str.casefold, row)),
        max(head, key=lambda row: sum(not (looks_numeric(text) or is_missing(text)) for text in row)),
    )
    return [row.index(find_name(key, name, filter(None, row))) for name in names]


def find_date_column(grid: Grid) -> tuple[int | None, int]:
    """Return the column that is most clearly dates, and how many it holds."""
    filled = grid.filled_rows()[grid.has_header :]
    sample = evenly_spaced(filled)
    ranked = []
    for column in range(max((len(grid.rows[row]) for row in sample), default=0)):
        found = [text for text in grid.texts(sample, column) if read_spelling(text)]
        plain = 2 * sum(map(is_plain_date, found)) > len(found)
        # A few values near 2000 do not make a column of dates, and nor does one date in a note.
        if not plain and 4 * len(found) < len(sample):
            continue
        named = any(map(is_date_name, grid.texts(range(min(HEAD_ROWS, len(grid.rows))), column)))
        dates = [text for text in grid.texts(filled, column) if read_spelling(text)]
        if named or (len(dates) > 1 and are_dates(dates)):
            varies = len(set(dates)) > 1
            ranked.append((min(2 * len(dates), len(filled)), varies, plain, named, -column, len(dates)))
    if not ranked:
        return None, 0
    *_, leftmost, count = max(ranked)
    return -leftmost, count


def find_date_row(grid: Grid, more_than: int) -> int | None:
    """Return the first row along which dates run, if it has more of them than any column."""
    for row in grid.filled_rows()[:HEAD_ROWS]:
        texts = [text for text in map(as_text, grid.rows[row]) if text]
        dates = [text for text in texts if read_spelling(text)]
        if len(set(dates)) > max(more_than, 1) and 4 * len(dates) >= len(texts) and are_dates(dates):
            return row
    return None


def find_dated_table(grid: Grid, column: int, dates: Sequence[str]) -> TableBounds:
    """Find the table around the date `column`. `dates` holds each row's date as text."""
    filled = grid.filled_rows()[grid.has_header :]

    def has_values(row: int) -> bool:
        return any(looks_numeric(cell) for at, cell in enumerate(grid.rows[row]) if at != column)

    dated = [read_spelling(dates[row]) is not None for row in filled]
    observed = [at for at, row in enumerate(filled) if dated[at] and has_values(row)]
    if not observed:
        raise InputError("it has no rows with both a date and a number. Check that it is the right file.")
    first, last = observed[0], observed[-1]
    while first > 0 and dated[first - 1] and len(grid.rows[filled[first - 1]]) > 1:
        first -= 1
    while last + 1 < len(filled) and dated[last + 1]:
        last += 1
    # A remark on a line of its own is skipped. Any other row in between must have a date.
    body = [
        row
        for at, row in enumerate(filled[first : last + 1], first)
        if dated[at] or has_values(row) or len(grid.rows[row]) - grid.rows[row].count("") > 1
    ]
    bounds = TableBounds(body, _numeric_columns(grid, body, column))
    bounds.header = 0 if grid.has_header else _header(grid, filled[:first], bounds.numeric, column)
    beside = [row for row in filled[:first] if bounds.header is None or row > bounds.header] + filled[
        last + 1 :
    ]
    for row in beside:
        if not any(map(looks_numeric, (grid.cell(row, at) for at in bounds.numeric))):
            continue
        if not dates[row] or re.fullmatch(r"\S*\d\S*( \S+){0,2}", dates[row]):
            raise InputError(
                f"'{dates[row]}' at {grid.place(row, column)} is not a date, but its row has values. "
                "Correct the date or remove the row."
            )
        if row > body[-1]:
            grid.notices.append(f"'{dates[row]}' at {grid.line(row)} is no date, so that row is left out.")
    return bounds


def find_undated_table(grid: Grid) -> TableBounds:
    """Find the table in a grid without dates, where one row too many would shift every date."""
    filled = grid.filled_rows()
    if grid.has_header:
        if not (body := list(range(1, len(grid.rows)))):
            raise InputError("it has no rows. Give dates and values.")
        return TableBounds(body, _numeric_columns(grid, body, None), 0)
    observed = [row for row in filled if 2 * sum(map(_is_value, grid.rows[row])) > _width(grid, row) > 0]
    observed = observed or [row for row in filled if any(map(looks_numeric, grid.rows[row]))]
    if not any(looks_numeric(cell) for row in observed for cell in grid.rows[row]):
        raise InputError("it has no rows of numbers. Check that it is the right file.")
    numeric = _numeric_columns(grid, observed, None)
    observed = [row for row in filled if any(_is_value(grid.cell(row, column)) for column in numeric)]
    # Numbers in a title's words, or in a note below, do not make it a row of the table.
    width = len(grid.rows[observed[len(observed) // 2]])
    observed = [
        r for r in observed if len(grid.rows[r]) == width or all(map(_is_blank_or_value, grid.rows[r]))
    ]
    above = [row for row in filled if row < observed[0]]
    header = _header(grid, above, numeric, None)
    body = list(range(observed[0], observed[-1] + 1))
    for row in range(body[0] if header is None else above[-1] + 1, body[-1] + 1):
        skipped = len(numeric) == 1 and row > body[0] and grid.lines[row] > grid.lines[row - 1] + 1
        if skipped or _width(grid, row) == 0:
            raise InputError(
                f"the empty row {'before' if skipped else 'at'} {grid.line(row)} may or may not be a period, "
                "since there are no dates. Remove it, or write NA in it."
            )
    return TableBounds(body, numeric, header)


def holds_series(grid: Grid) -> bool:
    """Return whether a sheet holds series, and not a list of contents or notes.

    It does if it is mostly numbers, or if it has numbers beside dates that follow each other.
    """
    filled = grid.filled_rows()
    cells = [cell for row in evenly_spaced(filled) for cell in grid.rows[row] if not is_missing(cell)]
    numbers = sum(map(looks_numeric, cells))
    if 2 * numbers > len(cells) or not numbers:
        return numbers > 0
    column, count = find_date_column(grid)
    lines = [] if column is None else [grid.texts(filled, column)]
    if (row := find_date_row(grid, count)) is not None:
        lines.append([as_text(cell) for cell in grid.rows[row]])
    return any(follow_each_other([text for text in line if read_spelling(text)]) for line in lines)


def _width(grid: Grid, row: int) -> int:
    return len(grid.rows[row]) - grid.rows[row].count("")


def _is_value(cell: Cell) -> bool:
    return cell != "" and _is_blank_or_value(cell)


def _is_blank_or_value(cell: Cell) -> bool:
    return looks_numeric(cell) or is_missing(cell)


def _numeric_columns(grid: Grid, body: list[int], date_column: int | None) -> list[int]:
    numeric = []
    for column in range(max((len(grid.rows[row]) for row in body), default=0)):
        sample = [cell for cell in grid.cells(evenly_spaced(body), column) if not is_missing(cell)]
        if len(sample) < 20:
            sample = [cell for cell in grid.cells(body, column) if not is_missing(cell)]
        if column != date_column and sample and 2 * sum(map(looks_numeric, sample)) >= len(sample):
            numeric.append(column)
    return numeric


def _header(grid: Grid, above: list[int], numeric: list[int], date_column: int | None) -> int | None:
    """Return the row above the values that is most like a row of names."""
    ranked = []
    for row in above[-HEAD_ROWS:]:
        names = [text for column in numeric if (text := as_text(grid.cell(row, column)))]
        label = "" if date_column is None else as_text(grid.cell(row, date_column))
        marked = is_date_name(label) or _CODE_LABEL.fullmatch(label) is not None
        words = [name for name in names if not looks_numeric(name)]
        # pandas numbers the columns of a frame that has no names.
        counted = not label and names == [str(number) for number in range(len(numeric))]
        # R writes no name above the row labels, so its header is one field short.
        short = grid.separator in (" ", "\t") and len(grid.rows[row]) == len(numeric) and date_column == 0
        worded = (words and 2 * len(names) > len(numeric)) or (short and label)
        if (marked and names) or counted or (worded and not NOTE_LABEL.fullmatch(label)):
            distinct = len(set(names)) + (short and not marked)
            corner = not label and date_column is not None
            ranked.append((marked, distinct, corner, -row if corner else row, row))
    return max(ranked)[-1] if ranked else None
