"""The names of a table's columns."""

import re
from collections import Counter
from collections.abc import Sequence

from clusterbvar.data.grid import Grid, as_text, listed
from clusterbvar.data.locate import NOTE_LABEL, TableBounds, is_date_name
from clusterbvar.data.numbers import looks_numeric
from clusterbvar.errors import InputError

MOST_HEADER_ROWS = 8
"""How far from the row of names another row may lie, to be joined to it."""


def column_names(grid: Grid, bounds: TableBounds, date_column: int | None) -> dict[int, str]:
    """Name each column but one of row numbers. Columns of numbers without a name become y1, y2, ..."""
    body = bounds.body
    header = (
        [] if bounds.header is None else [as_text(c).replace("\n", " ") for c in grid.rows[bounds.header]]
    )
    width = len(grid.rows[body[len(body) // 2]])
    if grid.separator in (" ", "\t") and date_column == 0 and len(header) == width - 1 > 0:
        header = header if is_date_name(header[0]) else ["", *header]
    if grid.separator:
        least = len(header) if grid.separator == " " and header else max(bounds.numeric, default=0) + 1
        check_widths(grid, body, least, len(header) or width)
    is_fred = header[:1] == ["sasdate"]
    if (
        bounds.header is not None
        and grid.filled_rows().index(body[0]) > 1
        and not (is_fred or grid.has_header)
    ):
        grid.notices.append(
            f"Names are taken from {grid.line(bounds.header)}, values from {grid.line(body[0])} on."
        )
    names = dict(enumerate(header))
    if header and not grid.has_header and (joined := _join_stacked_names(grid, bounds, names)):
        names |= joined
        grid.notices.append(f"Names are joined from several rows: {listed(joined.values(), 4)}.")
    for number, column in enumerate(bounds.numeric, 1):
        name, texts = names.get(column, ""), grid.texts(body, column)
        first = 0 if name else int(texts[0] == "1")
        if (
            header
            and name in ("", "index", "Unnamed: 0")
            and texts == [str(first + n) for n in range(len(body))]
        ):
            names[column] = ""
        elif not name:
            names[column] = f"y{number}"
    return {column: name for column, name in sorted(names.items()) if name}


def check_widths(grid: Grid, rows: Sequence[int], least: int, most: int) -> None:
    """Refuse a line of text whose values may have slid under the wrong names.

    Some exports end each line at its last value, so only a lone short line is suspect. In spaced
    text nothing marks an empty cell, and any short line is.
    """
    widths = [len(grid.rows[row]) for row in rows]
    short = [at for at, width in enumerate(widths) if 1 < width < least]
    lone = {at for at in short if 0 < at < len(rows) - 1 and widths[at] < min(widths[at - 1], widths[at + 1])}
    for at, row in enumerate(rows):
        if at in lone or (grid.separator == " " and widths[at] < least) or any(grid.rows[row][most:]):
            raise InputError(
                f"{grid.line(row)} has {widths[at]} fields where the table has {most}, so its values cannot "
                "be matched to columns. Mark each missing value, and quote fields that hold the separator."
            )
    if short:
        grid.notices.append(
            f"{len(short)} of its lines, from {grid.line(rows[short[0]])} on, end early. "
            "Their last columns are read as empty."
        )


def _join_stacked_names(grid: Grid, bounds: TableBounds, names: dict[int, str]) -> dict[int, str]:
    """Tell repeated or empty names apart by the header's other rows, and return the names that change."""
    header, columns = bounds.header or 0, bounds.numeric
    parts = {header: [names.get(column, "") for column in columns]}
    others = [
        row
        for row in grid.filled_rows()
        if 0 < abs(row - header) < MOST_HEADER_ROWS
        and row < bounds.body[0]
        and not any(map(looks_numeric, (grid.cell(row, column) for column in columns)))
    ]
    own, below = parts[header], header + 1
    # A name that is merged over several columns leaves empty cells, with the columns' own names below them.
    merged = (
        bool(own and own[0])
        and "" in own
        and below in others
        and all(_row_of_names(grid, below, columns))
        and not _is_note(grid, below)
    )
    if merged:
        parts = {header: _fill_right(own), below: _row_of_names(grid, below, columns)}
    for row in sorted(others, key=lambda row: (_is_note(grid, row), abs(row - header), row)):
        cells = _row_of_names(grid, row, columns)
        choices = (
            [parts] if row in parts else [parts, parts | {row: cells}, parts | {row: _fill_right(cells)}]
        )
        parts = min(choices, key=lambda choice: _repeats(_joined(choice)))
    counts = Counter(own)
    return {
        column: name
        for column, name, before in zip(columns, _joined(parts), own, strict=True)
        if name != before and (merged or (before and counts[before] > 1))
    }


def _row_of_names(grid: Grid, row: int, columns: list[int]) -> list[str]:
    return [re.sub(r"\s+", " ", as_text(grid.cell(row, column))) for column in columns]


def _is_note(grid: Grid, row: int) -> bool:
    return NOTE_LABEL.fullmatch(as_text(grid.cell(row, 0))) is not None


def _fill_right(cells: list[str]) -> list[str]:
    filled: list[str] = []
    for cell in cells:
        filled.append(cell or (filled[-1] if filled else ""))
    return filled


def _joined(parts: dict[int, list[str]]) -> list[str]:
    return [
        " ".join(filter(None, cells)) for cells in zip(*(parts[row] for row in sorted(parts)), strict=True)
    ]


def _repeats(names: list[str]) -> int:
    return sum(count - 1 for name, count in Counter(names).items() if name)
