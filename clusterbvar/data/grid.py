"""Cells in rows: what every format becomes before its dates, names and numbers are found."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from numbers import Real
from typing import Any

from clusterbvar.errors import InputError, unknown

Cell = str | float
"""Text without surrounding space, or a number that the format itself stores as one."""


@dataclass
class Grid:
    rows: list[list[Cell]]
    lines: list[int]
    """Each row's number, as an editor or a spreadsheet shows it."""
    separator: str | None = None
    """Of a text file; a space stands for any run of blanks."""
    has_header: bool = False
    """Whether the format guarantees that the first row holds the names."""
    first_date: str | None = None
    """The start that a file without dates states for itself."""
    source_lines: list[int] | None = None
    """In a transposed grid, the line that each column came from; `lines` then numbers columns."""
    notices: list[str] = field(default_factory=list)

    def cell(self, row: int, column: int) -> Cell:
        cells = self.rows[row]
        return cells[column] if column < len(cells) else ""

    def cells(self, rows: Iterable[int], column: int) -> list[Cell]:
        return [self.cell(row, column) for row in rows]

    def texts(self, rows: Iterable[int], column: int) -> list[str]:
        return [as_text(cell) for cell in self.cells(rows, column)]

    def filled_rows(self) -> list[int]:
        return [row for row, cells in enumerate(self.rows) if cells.count("") < len(cells)]

    def line(self, row: int) -> str:
        word = "column" if self.source_lines else "line" if self.separator else "row"
        return f"{word} {self.lines[row]}"

    def place(self, row: int, column: int) -> str:
        if self.source_lines:
            return f"row {self.source_lines[column]}, {self.line(row)}"
        return f"{self.line(row)}, column {column + 1}"


def as_cell(value: Any) -> Cell:
    """Return a value of a workbook or a data frame as a cell."""
    if isinstance(value, Real):
        return float(value) if value == value else ""
    if isinstance(value, date):
        return value.isoformat()[:10] if value == value else ""
    return "" if value is None else str(value).strip()


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def evenly_spaced(rows: list[int], count: int = 40) -> list[int]:
    """Return about `count` of the rows, evenly spaced: enough to tell what a column holds."""
    return rows[:: max(1, len(rows) // count)]


def find_name(what: str, name: str, known: Iterable[str]) -> str:
    """Return the one of `known` that is `name`, or that differs from it in letter case alone."""
    choices = list(known)
    if name in choices:
        return name
    if len(alike := [choice for choice in choices if choice.casefold() == name.casefold()]) == 1:
        return alike[0]
    if len(holding := [choice for choice in choices if name in choice]) == 1:
        raise InputError(f"unknown {what} '{name}'. Did you mean '{holding[0]}'?")
    raise InputError(unknown(what, name, choices))


def listed(names: Iterable[object], most: int = 12) -> str:
    every = [str(name) for name in names]
    return ", ".join(every[:most]) + (f" and {len(every) - most} more" if len(every) > most else "")


def toml_list(cells: Iterable[Cell]) -> str:
    """Write cells as a list that can be pasted into a job file, with numbers bare and text in quotes."""
    bare = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d*[1-9])?")
    items = (
        text if bare.fullmatch(text) else json.dumps(text, ensure_ascii=False) for text in map(as_text, cells)
    )
    return f"[{', '.join(items)}]"
