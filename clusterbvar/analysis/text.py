"""Tables as text: aligned for reading, or CSV and JSON at full precision."""

import json
import math
import re
import textwrap
from collections.abc import Iterator
from typing import Any

import pandas as pd
from pandas.api.types import is_float_dtype, is_numeric_dtype

from clusterbvar.analysis.frames import STARS

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
_SETTINGS = ("alpha", "kappa", "shrinkage", "level")
_DECIMALS = {"ess": 0, "pvalue": 3, "inclusion": 3, "pit": 3, "share": 3, "weight": 3}
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_ROWS_AT_ONCE = 10_000
_GLUE = "\N{NO-BREAK SPACE}"


def printable(text: str) -> str:
    """Spell out control characters, so that a name cannot steer a terminal."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def cells(column: pd.Series) -> list[str]:
    """Format a column for reading. Numbers share their decimals, and what is missing is blank."""
    if not is_float_dtype(column):
        return ["" if pd.isna(value) else printable(str(value)) for value in column]
    if column.name in _SETTINGS or re.match(r"[a-z_]+\.", str(column.name)):
        return ["" if pd.isna(value) else f"{value:.10g}" for value in column]
    if column.name in _DECIMALS:
        return ["" if pd.isna(value) else f"{value:.{_DECIMALS[column.name]}f}" for value in column]
    sizes = column.abs()
    typical = sizes[(sizes > 0) & (sizes < math.inf)].quantile(0.75, interpolation="higher")
    decimals = 3 if pd.isna(typical) else min(max(3 - math.floor(math.log10(typical)), 1), 3)
    if typical < 0.1 and sizes.max() < 0.1:
        decimals = 2 - math.floor(math.log10(typical))
    return [_number(value, decimals) for value in column]


def _number(value: float, decimals: int) -> str:
    if pd.isna(value):
        return ""
    # A series in small units may share a column with one in large units, and must not read as zero.
    vanishes = 0 < abs(value) < 0.5 * 10**-decimals
    if vanishes or decimals > 6 or abs(value) >= 1e9:
        return f"{value:.1e}" if vanishes else f"{value:.2e}"
    return f"{value:z.{decimals}f}"


def starred_cells(frame: pd.DataFrame) -> dict[str, list[tuple[str, str]]]:
    """Return each horizon of a wide table as numbers, all with the same decimals, and their stars."""
    names = [name for name in frame if "legend" in frame.attrs and re.fullmatch(r"h\d+", name)]
    if not names or frame.empty:
        return {}
    numbers = iter(cells(pd.concat([frame[name] for name in names]).rename(None)))
    return {
        name: [(next(numbers), stars) for stars in frame.get(name + STARS, [""] * len(frame))]
        for name in names
    }


def without_swept(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop the columns of swept settings, which the models' names spell out."""
    names = "".join(map(str, frame["model"].unique())) if "model" in frame else ""
    spelt = [key for key in frame if f"[{key}=" in names or f",{key}=" in names]
    return frame.drop(columns=[key for key in spelt if key not in (*_SETTINGS, "variables")])


def aligned(frame: pd.DataFrame, width: int = 80) -> tuple[list[str], str, list[str]]:
    """Return the caption's lines, the header and the rows. No cell is cut short.

    A table wider than `width` loses its empty columns, and labels that all rows share go to the caption.
    """
    starred = starred_cells(frame)
    frame = frame.drop(columns=[name + STARS for name in starred], errors="ignore")
    columns = {name: [printable(str(name)), *cells(frame[name])] for name in frame}
    for name, pairs in starred.items():
        most = max(len(stars) for _, stars in pairs)
        columns[name] = [number + stars.ljust(most) for number, stars in [(name, ""), *pairs]]
    widths = {name: max(map(len, texts)) for name, texts in columns.items()}
    shared = []
    if sum(widths.values()) + 2 * (len(widths) - 1) > width and len(frame):
        columns = {name: columns[name] for name in without_swept(frame) if any(columns[name][1:])}
        for name, (title, *texts) in list(columns.items())[:-1]:
            is_label = not is_float_dtype(frame[name]) or name in _SETTINGS
            if is_label and len(texts) > 1 and len(set(texts)) == 1:
                shared.append(f"{title}:{_GLUE}{texts[0]}")
                del columns[name]
    gap = "  " if sum(widths[name] + 2 for name in columns) - 2 <= width else " "
    for name, texts in columns.items():
        justify = str.rjust if is_numeric_dtype(frame[name]) else str.ljust
        columns[name] = [justify(text, widths[name]) for text in texts]
    header, *rows = [gap.join(row).rstrip() for row in zip(*columns.values(), strict=True)] or [""]
    caption = textwrap.wrap(", ".join(shared), width, break_long_words=False, break_on_hyphens=False)
    return [line.replace(_GLUE, " ") for line in caption], header, rows


def _inert(value: Any) -> Any:
    """Spreadsheets run text that starts like a formula, unless an apostrophe leads it."""
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS) else value


def as_csv(frame: pd.DataFrame) -> Iterator[str]:
    """Yield the text in pieces, so that a long table is not held twice."""
    for start in range(0, max(len(frame), 1), _ROWS_AT_ONCE):
        piece = frame.iloc[start : start + _ROWS_AT_ONCE].copy()
        for name in piece:
            if not is_numeric_dtype(piece[name]):
                piece[name] = piece[name].astype(object).map(_inert)
        yield piece.rename(columns=_inert).to_csv(index=False, header=start == 0, lineterminator="\n")


def as_json(frame: pd.DataFrame) -> Iterator[str]:
    """Yield a list of records, in pieces. JSON has no NaN or infinity: both become null."""
    yield "["
    for start in range(0, len(frame), _ROWS_AT_ONCE):
        records = frame.iloc[start : start + _ROWS_AT_ONCE].to_dict("records")
        lines = [json.dumps({key: _finite(x) for key, x in row.items()}, default=str) for row in records]
        yield (",\n" if start else "\n") + ",\n".join(lines)
    yield "\n]\n"


def _finite(value: Any) -> Any:
    return None if pd.isna(value) or value in (math.inf, -math.inf) else value
