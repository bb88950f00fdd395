"""The sheets of Excel and OpenDocument workbooks, and the choice of the one that holds the series."""

import io
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple
from xml.etree import ElementTree

from clusterbvar.data.fetch import check_size
from clusterbvar.data.grid import Grid, as_cell, find_name, listed
from clusterbvar.data.locate import holds_series
from clusterbvar.data.settings import File

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "style", "table", "text")
)


class Sheet(NamedTuple):
    """A sheet, whose rows are read only when they are asked for."""

    visible: bool
    rows: Callable[[], Iterable[Sequence[Any]]]


def read_xlsx(content: bytes, file: File) -> Grid:
    from openpyxl import load_workbook

    def rows(sheet: Any) -> Iterable[Sequence[Any]]:
        # Some programs state a wrong size for the sheet, which would cut it short.
        sheet.reset_dimensions()
        return sheet.iter_rows(values_only=True)

    book = load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    sheets = {
        each.title: Sheet(each.sheet_state == "visible", partial(rows, each)) for each in book.worksheets
    }
    return _choose_sheet(sheets, file)


def read_xls(content: bytes, file: File) -> Grid:
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return xlrd.error_text_from_code[cell.value] if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def rows(sheet: Any) -> Iterable[Sequence[Any]]:
        return ([value(cell) for cell in row] for row in sheet.get_rows())

    book = xlrd.open_workbook(file_contents=content, ragged_rows=True, logfile=io.StringIO())
    sheets = {each.name: Sheet(each.visibility == 0, partial(rows, each)) for each in book.sheets()}
    return _choose_sheet(sheets, file)


def read_ods(content: bytes, file: File) -> Grid:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        xml = archive.read("content.xml")
    check_size(cells=xml.count(b"<") // 2)
    document = ElementTree.fromstring(xml)
    hidden = {
        style.get(f"{_STYLE}name")
        for style in document.iter(f"{_STYLE}style")
        if any(properties.get(f"{_TABLE}display") == "false" for properties in style)
    }
    sheets = {
        table.get(f"{_TABLE}name", ""): Sheet(
            table.get(f"{_TABLE}style-name") not in hidden, partial(_ods_rows, table)
        )
        for table in document.iter(f"{_TABLE}table")
    }
    return _choose_sheet(sheets, file)


def _ods_rows(table: ElementTree.Element) -> Iterator[Sequence[Any]]:
    rows = (
        (
            list(_repeated((_ods_value(cell), cell.get(f"{_TABLE}number-columns-repeated")) for cell in row)),
            row.get(f"{_TABLE}number-rows-repeated"),
        )
        for row in table.iter(f"{_TABLE}table-row")
    )
    return _repeated(rows, blank=[])


def _repeated(runs: Iterable[tuple[Any, str | None]], blank: Any = "") -> Iterator[Any]:
    """Spell out runs of equal cells or rows, but not the blank run that pads a sheet to its full size."""
    total = blanks = 0
    for item, repeats in runs:
        count = max(1, int(repeats or 1))
        total += count
        if item == blank:
            blanks += count
            continue
        check_size(cells=total)
        yield from [blank] * blanks + [item] * count
        blanks = 0


def _ods_value(cell: ElementTree.Element) -> float | str:
    kind = cell.get(f"{_OFFICE}value-type")
    if kind in ("float", "percentage", "currency"):
        return float(cell.attrib[f"{_OFFICE}value"])
    if kind == "date":
        return cell.attrib[f"{_OFFICE}date-value"][:10]
    # Only the cell's own paragraphs are read: those of a comment lie one level deeper.
    return "\n".join("".join(paragraph.itertext()) for paragraph in cell.findall(f"{_TEXT}p"))


def _choose_sheet(sheets: dict[str, Sheet], file: File) -> Grid:
    """Read the sheet that the user names, or else the first visible one that holds series."""
    if file.sheet:
        return _grid(sheets[find_name("sheet", file.sheet, sheets)])
    names = [name for name, sheet in sheets.items() if sheet.visible]
    if len(names) == 1:
        return _grid(sheets[names[0]])
    for name in names:
        if holds_series(grid := _grid(sheets[name])):
            break
    else:
        name, grid = names[0], _grid(sheets[names[0]])
    others = listed(other for other in names if other != name)
    grid.notices.append(f"Sheet '{name}' is read. For another, set sheet = \"...\": {others}.")
    return grid


def _grid(sheet: Sheet) -> Grid:
    grid, cells = Grid([], []), 0
    for number, row in enumerate(sheet.rows(), 1):
        cells += len(row) + 1
        check_size(cells=cells)
        grid.rows.append([as_cell(value) for value in row])
        grid.lines.append(number)
    return grid
