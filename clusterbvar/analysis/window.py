"""The evaluation window of a table of scores: the dates whose forecasts were scored."""

from typing import Any

import pandas as pd

from clusterbvar.analysis.query import Query

WINDOW = ["first_date", "last_date"]
"""The columns that hold each row's window."""


def describe_window(query: Query, table: pd.DataFrame) -> str:
    """State the window in a sentence, which is empty if the table holds no scores."""
    if WINDOW[0] not in table or (ends := table[WINDOW].dropna()).empty:
        return ""
    sentence = f"Evaluation window: forecasts for {ends['first_date'].min()} to {ends['last_date'].max()}"
    for key, words in (("origin", "from the origins"), ("date", "only for")):
        if len(query.filters.get(key, ())) > 1:
            sentence += f", {words} {_listed(query.filters[key])}"
    if "exclude" in query.filters:
        sentence += f", leaving out {_listed(query.filters['exclude'])}"
    if len(ends.drop_duplicates()) == 1:
        return f"{sentence}."
    return f"{sentence}. It varies {'with the horizon' if _follows_horizon(table) else 'from row to row'}."


def without_window(table: pd.DataFrame) -> pd.DataFrame:
    """Drop the window's columns from a table for reading, if the sentence under it says enough."""
    return table.drop(columns=WINDOW) if WINDOW[0] in table and _follows_horizon(table) else table


def _follows_horizon(table: pd.DataFrame) -> bool:
    windows = table.filter(["horizon", *WINDOW]).dropna().drop_duplicates()
    return windows["horizon"].is_unique if "horizon" in windows else len(windows) <= 1


def _listed(ranges: list[Any]) -> str:
    texts = [f"{x.start or ''}..{x.stop or ''}" if isinstance(x, slice) else str(x) for x in ranges]
    texts = [f"{text[:-2]} onwards" if text.endswith("..") else text for text in texts]
    return ", ".join(texts[:6]) + (f" and {len(texts) - 6} more" if len(texts) > 6 else "")
