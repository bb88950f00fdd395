"""Tables as text: aligned for reading, or CSV and JSON at full precision."""

import json
import math
import textwrap
import unicodedata
from collections.abc import Iterator
from typing import Any

import pandas as pd
from pandas.api.types import is_bool_dtype, is_float_dtype, is_numeric_dtype

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
_SETTINGS = ("alpha", "kappa", "shrinkage", "level")
_ROWS_AT_ONCE = 10_000


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that a name cannot steer a terminal."""
    return "".join(repr(c)[1:-1] if unicodedata.category(c) == "Cc" else c for c in text)


def cells(column: pd.Series) -> list[str]:
    """A column for reading: numbers share their decimals, and what is missing is blank."""
    if not is_float_dtype(column):
        return ["" if pd.isna(value) else printable(str(value)) for value in column]
    if column.name in _SETTINGS or "." in str(column.name).lstrip("q0123456789")[1:]:
        return ["" if pd.isna(value) else f"{value:.10g}" for value in column]
    sizes = column.abs()
    typical = sizes[(sizes > 0) & (sizes < math.inf)].quantile(0.75, interpolation="higher")
    decimals = 3 if pd.isna(typical) else min(max(3 - math.floor(math.log10(typical)), 0), 3)
    if typical < 0.1 and sizes.max() < 0.1:
        decimals = 2 - math.floor(math.log10(typical))
    return [_number(value, decimals) for value in column]


def _number(value: float, decimals: int) -> str:
    if pd.isna(value):
        return ""
    return f"{value:.2e}" if decimals > 6 or abs(value) >= 1e9 else f"{value:z.{decimals}f}"


def aligned(frame: pd.DataFrame, width: int = 80) -> tuple[list[str], str, list[str]]:
    """Caption lines, header and rows. No cell is cut short.

    If the table is wider than `width`, empty columns go, and labels that all rows share move to the caption.
    """
    columns = {printable(str(name)): cells(frame[name]) for name in frame}
    numeric = [is_numeric_dtype(frame[name]) and not is_bool_dtype(frame[name]) for name in frame]
    right = dict(zip(columns, numeric, strict=True))
    widths = {name: max([len(name), *map(len, texts)]) for name, texts in columns.items()}
    shared = []
    if sum(widths.values()) + 2 * (len(widths) - 1) > width and len(frame):
        for name, original in zip(list(columns), frame, strict=True):
            values = set(columns[name])
            is_label = not is_float_dtype(frame[original]) or original in _SETTINGS
            if values == {""}:
                del columns[name]
            elif is_label and len(values) == 1 and len(frame) > 1 and len(columns) > 1:
                shared.append(f"{name}:\N{NO-BREAK SPACE}{columns.pop(name)[0]}")
    gap = "  " if sum(widths[name] + 2 for name in columns) - 2 <= width else " "

    def line(texts: Any) -> str:
        pairs = zip(columns, texts, strict=True)
        return gap.join(t.rjust(widths[n]) if right[n] else t.ljust(widths[n]) for n, t in pairs).rstrip()

    caption = textwrap.wrap(", ".join(shared), width, break_long_words=False, break_on_hyphens=False)
    rows = [line(row) for row in zip(*columns.values(), strict=True)]
    return [text.replace("\N{NO-BREAK SPACE}", " ") for text in caption], line(columns), rows


def _inert(value: Any) -> Any:
    """Spreadsheets run text that starts like a formula, unless an apostrophe leads it."""
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS) else value


def as_csv(frame: pd.DataFrame) -> Iterator[str]:
    """In pieces, so that a long table is not held twice."""
    for start in range(0, max(len(frame), 1), _ROWS_AT_ONCE):
        piece = frame.iloc[start : start + _ROWS_AT_ONCE].copy()
        for name in piece:
            if not is_numeric_dtype(piece[name]):
                piece[name] = piece[name].astype(object).map(_inert)
        yield piece.rename(columns=_inert).to_csv(index=False, header=start == 0, lineterminator="\n")


def as_json(frame: pd.DataFrame) -> Iterator[str]:
    """A list of records, in pieces. JSON has no NaN or infinity: both become null."""
    yield "["
    for start in range(0, len(frame), _ROWS_AT_ONCE):
        records = frame.iloc[start : start + _ROWS_AT_ONCE].to_dict("records")
        lines = [json.dumps({key: _finite(x) for key, x in row.items()}, default=str) for row in records]
        yield (",\n" if start else "\n") + ",\n".join(lines)
    yield "\n]\n"


def _finite(value: Any) -> Any:
    return None if pd.isna(value) or value in (math.inf, -math.inf) else value
