"""A panel as files that need nothing else, for a job that is submitted now and starts later.

The values are frozen after their transformation, because a log can differ in its last bit between types
of CPU, and a store would take that for a revision.
"""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from clusterbvar.core.series import SeriesInfo
from clusterbvar.errors import InputError

VALUES, DESCRIPTION = "data.csv", "series.json"


def freeze(
    frame: pd.DataFrame, future: pd.DataFrame, series: dict[str, SeriesInfo], untransformed: pd.DataFrame
) -> tuple[dict[str, Any], dict[str, str]]:
    """Return a [data] table, and the text of each file that it names."""
    values = (pd.concat([frame, future]) if len(future) else frame).to_csv(
        index_label="date", float_format=lambda value: repr(float(value)), lineterminator="\n"
    )
    description = {
        "series": {name: info._asdict() for name, info in series.items()},
        "first": str(untransformed.index[0]),
        "untransformed": {name: column.tolist() for name, column in untransformed.items()},
    }
    table = {"path": VALUES, "end": str(frame.index[-1]), "description": DESCRIPTION}
    return table, {VALUES: values, DESCRIPTION: json.dumps(description, separators=(",", ":"))}


def read_description(path: str, frame: pd.DataFrame) -> tuple[dict[str, SeriesInfo], pd.DataFrame]:
    """Return the descriptions and the untransformed values that were frozen with `frame`."""
    try:
        frozen = json.loads(Path(path).read_text(encoding="utf-8"))
        dates = pd.period_range(frozen["first"], frame.index[-1], freq=frame.index.freq, name="date")
        series = {name: SeriesInfo(**frozen["series"][name]) for name in frame.columns}
        return series, pd.DataFrame({name: frozen["untransformed"][name] for name in frame.columns}, dates)
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} is not the description that `submit` wrote for these data. Remove data.description."
        ) from None
