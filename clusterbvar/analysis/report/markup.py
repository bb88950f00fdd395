"""Tables and templates as HTML, for the report and for notebooks."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jinja2
import pandas as pd
from pandas.api.types import is_numeric_dtype

from clusterbvar.analysis.text import cells, without_swept

MAX_ROWS = 300


class HtmlTable(NamedTuple):
    title: str
    header: list[str]
    numeric: list[bool]
    rows: list[tuple[str, ...]]
    total: int
    name: str = ""
    open: bool = False
    notes: Sequence[str] = ()


def render(template: str, **values: Any) -> str:
    loader = jinja2.PackageLoader("clusterbvar.analysis.report")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.get_template(template).render(**values)


def html_table(title: str, frame: pd.DataFrame, most: int = MAX_ROWS) -> HtmlTable:
    shown = without_swept(frame).head(most).dropna(axis=1, how="all")
    numeric = [is_numeric_dtype(shown[name]) for name in shown]
    rows = list(zip(*(cells(shown[name]) for name in shown), strict=True))
    return HtmlTable(title, list(shown.columns), numeric, rows, len(frame))
