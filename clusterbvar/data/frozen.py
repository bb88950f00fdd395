"""A panel as files that need nothing else, for a job that is submitted now and starts later.

The values are frozen after their transformation, because a log can differ in its last bit between types
of CPU, and a store would take that for a revision.
"""

import base64
import io
import json
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from clusterbvar.core.real_time import ARRAYS, RealTime
from clusterbvar.core.series import SeriesInfo
from clusterbvar.errors import InputError

VALUES, DESCRIPTION = "data.csv", "series.json"


def freeze(
    frame: pd.DataFrame,
    future: pd.DataFrame,
    series: dict[str, SeriesInfo],
    untransformed: pd.DataFrame,
    real_time: RealTime,
) -> tuple[dict[str, Any], dict[str, str]]:
    """Return a [data] table, and the text of each file that it names."""
    values = (pd.concat([frame, future]) if len(future) else frame).to_csv(
        index_label="date", float_format=lambda value: repr(float(value)), lineterminator="\n"
    )
    description: dict[str, Any] = {
        "series": {name: info._asdict() for name, info in series.items()},
        "first": str(untransformed.index[0]),
        "untransformed": {name: column.tolist() for name, column in untransformed.items()},
    }
    if arrays := real_time.arrays():
        # Vintages repeat each other. Packed with the vintage as the last axis, they take little room.
        packed = io.BytesIO()
        np.savez_compressed(packed, allow_pickle=False, **{k: v.T.copy() for k, v in arrays.items()})
        description["real_time"] = base64.b64encode(packed.getvalue()).decode()
    table = {"path": VALUES, "end": str(frame.index[-1]), "description": DESCRIPTION}
    return table, {VALUES: values, DESCRIPTION: json.dumps(description, separators=(",", ":"))}


def read_description(path: str, frame: pd.DataFrame) -> tuple[dict[str, SeriesInfo], pd.DataFrame, RealTime]:
    """Return the descriptions, the untransformed values and the real-time data frozen with `frame`."""
    try:
        frozen = json.loads(Path(path).read_text(encoding="utf-8"))
        dates = pd.period_range(frozen["first"], frame.index[-1], freq=frame.index.freq, name="date")
        series = {name: SeriesInfo(**frozen["series"][name]) for name in frame.columns}
        sources = pd.DataFrame({name: frozen["untransformed"][name] for name in frame.columns}, dates)
        packed = np.load(io.BytesIO(base64.b64decode(frozen["real_time"]))) if "real_time" in frozen else {}
        columns = [list(frozen["series"]).index(name) for name in frame.columns]
        arrays = {name: (x[columns] if "series" in ARRAYS[name] else x).T for name, x in packed.items()}
        return series, sources, RealTime(**arrays)
    except (OSError, ValueError, KeyError, TypeError, BadZipFile):
        raise InputError(
            f"{path} is not the description that `submit` wrote for these data. Remove data.description."
        ) from None
