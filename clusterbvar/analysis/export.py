"""Tables for a paper or a briefing: Markdown, LaTeX and Excel. Users' names stay text in each."""

import io
import math
import re
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd
from pandas.api.types import is_numeric_dtype

from clusterbvar.analysis.frames import STARS
from clusterbvar.analysis.text import aligned, as_csv, as_json, cells, printable, starred_cells, without_swept
from clusterbvar.analysis.window import without_window
from clusterbvar.errors import InputError

MAX_SHEET_ROWS = 1_048_575
MAX_CELL_LENGTH = 32_767
_LATEX = {
    **{character: "\\" + character for character in "{}$&#_%"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row, these would belong to the line break before it.
    "[": "{[}",
    "*": "{*}",
}


def export(frame: pd.DataFrame, format: str) -> bytes:
    """Return a table as the content of a file in one of the formats of ``show``."""
    if format == "xlsx":
        return as_xlsx(frame)
    if format in ("csv", "json"):
        return "".join(as_csv(frame) if format == "csv" else as_json(frame)).encode()
    shown = without_swept(without_window(frame))
    if format == "table":
        caption, header, rows = aligned(shown)
        return "\n".join([*caption, header, *rows, *captions(frame), ""]).encode()
    return "".join(as_latex(shown) if format == "latex" else as_markdown(shown)).encode()


def captions(frame: pd.DataFrame) -> list[str]:
    """Return the sentences without which the table's numbers could be misread."""
    return [printable(frame.attrs[key]) for key in ("legend", "window") if key in frame.attrs]


def _grid(
    frame: pd.DataFrame, escape: Callable[[str], str], number: Callable[[str, str], str]
) -> tuple[list[list[str]], list[bool]]:
    """Return the header and the rows as text of even widths, and which columns hold numbers."""
    starred = starred_cells(frame)
    columns, numeric = [], []
    for name in frame.columns.drop([name + STARS for name in starred], errors="ignore"):
        numeric.append(name in starred or is_numeric_dtype(frame[name]))
        pairs = starred.get(name) or [(text, "") for text in cells(frame[name])]
        texts = [
            escape(printable(name)),
            *(number(*pair) if numeric[-1] else escape(pair[0]) for pair in pairs),
        ]
        width = max(3, *map(len, texts))
        columns.append([text.rjust(width) if numeric[-1] else text.ljust(width) for text in texts])
    return [list(row) for row in zip(*columns, strict=True)], numeric


def _markdown(text: str) -> str:
    # Every dialect reads a character's number, but only some let a backslash escape these.
    text = re.sub(r"[&<>|$~^@{}]|:(?=\S)|(?<=www)\.", lambda found: f"&#{ord(found[0])};", text, flags=re.I)
    return re.sub(r"[\\`*\[\]]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)


def as_markdown(frame: pd.DataFrame) -> Iterator[str]:
    (header, *rows), numeric = _grid(frame, _markdown, lambda number, stars: number + _markdown(stars))
    rule = [
        "-" * (len(name) - 1) + (":" if right else "-") for name, right in zip(header, numeric, strict=True)
    ]
    for row in (header, rule, *rows):
        yield f"| {' | '.join(row)} |\n"
    if notes := captions(frame):
        yield f"\n{_markdown(' '.join(notes))}\n"


def _latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text).replace("--", "-{}-")


def _latex_number(number: str, stars: str) -> str:
    return re.sub("^-", "$-$", number) + (rf"\rlap{{$^{{{stars}}}$}}" if stars else "")


def as_latex(frame: pd.DataFrame) -> Iterator[str]:
    """Yield a ``tabular`` with the rules of the package booktabs."""
    (header, *rows), numeric = _grid(frame, _latex, _latex_number)
    # Stars hang into the space after their number.
    right = r"r@{\hspace{1.8em}}" if starred_cells(frame) else "r"
    alignments = "".join(right if is_number else "l" for is_number in numeric)
    yield f"\\begin{{tabular}}{{{alignments}}}\n\\toprule\n"
    yield f"{' & '.join(header)} \\\\\n\\midrule\n"
    for row in rows:
        yield f"{' & '.join(row)} \\\\\n"
    yield "\\bottomrule\n\\end{tabular}\n"
    if notes := captions(frame):
        yield f"\n{{\\footnotesize {_latex(' '.join(notes))}\\par}}\n"


def as_xlsx(frame: pd.DataFrame) -> bytes:
    """Return a workbook with the table at full precision, and its notes on a second sheet.

    Stars are part of a cell's number format, so that the cell stays a number.
    """
    from openpyxl import Workbook
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    if len(frame) > MAX_SHEET_ROWS:
        raise InputError(
            f"A sheet holds {MAX_SHEET_ROWS:,} rows, not {len(frame):,}. Add filters, or use csv."
        )
    starred = starred_cells(frame)
    names = list(frame.columns.drop([name + STARS for name in starred], errors="ignore"))
    for name in names:
        if not is_numeric_dtype(frame[name]) and frame[name].astype(str).str.len().max() > MAX_CELL_LENGTH:
            raise InputError(f"A cell of the column {name} is too long for a workbook. Use csv.")
    book = Workbook(write_only=True)
    sheet = book.create_sheet("table")
    sheet.freeze_panes = "A2"
    for place, name in enumerate(names, 1):
        width = max(map(len, [name, *cells(frame[name].head(1000))]))
        sheet.column_dimensions[get_column_letter(place)].width = min(max(width + 3, 10), 60)
    header = [_cell(sheet, name) for name in names]
    for cell in header:
        cell.font = Font(bold=True)
    sheet.append(header)
    for i, values in enumerate(frame[names].itertuples(index=False)):
        row = [_cell(sheet, value) for value in values]
        for name, pairs in starred.items():
            number, stars = pairs[i]
            digits = "0.0E+00" if "e" in number else "0." + "0" * len(number.partition(".")[2])
            row[names.index(name)].number_format = digits.rstrip(".") + (f'"{stars}"' if stars else "")
        sheet.append(row)
    if notes := [*captions(frame), *frame.attrs.get("notes", ())]:
        sheet = book.create_sheet("notes")
        for note in notes:
            sheet.append([_cell(sheet, note)])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _cell(sheet: Any, value: Any) -> Any:
    from openpyxl.cell import WriteOnlyCell

    if pd.isna(value):
        return WriteOnlyCell(sheet)
    if not isinstance(value, str) and math.isfinite(value):
        return WriteOnlyCell(sheet, value)
    cell = WriteOnlyCell(sheet, printable(str(value)))
    # openpyxl would take "=1+1" for a formula, and Excel would once the cell is edited.
    cell.data_type, cell.quotePrefix = "s", True
    return cell
