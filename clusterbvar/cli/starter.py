"""The text of a first job."""

import json
import os
import re
import shlex
from importlib.resources import files
from pathlib import Path
from string import Template

import numpy as np
import pandas as pd

from clusterbvar.data import Data, load_panel
from clusterbvar.data.fetch import is_url
from clusterbvar.data.series_set import SeriesSet
from clusterbvar.errors import InputError

MOST_SERIES = 6
MOST_ORIGINS = 40
LEAST_ROWS = 20


def bundled_job(output: Path) -> str:
    return _template("quickstart").replace('"quickstart.zarr"', _quoted(f"{output.stem}.zarr"))


def starter_job(file: str, output: Path) -> tuple[str, list[str]]:
    """A job that runs as it is, and notes on what was chosen for the user.

    It has a few usable series of `file`, with lags and origins to suit its length.
    """
    keys = {"path": file}
    try:
        series_set = SeriesSet(Data(**keys))
    except InputError as error:
        raise InputError(f"{error}{_by_way_of_a_copy(file, str(error))}") from None
    notes = []
    if series_set.frequency == "daily":
        keys |= {"frequency": "monthly", "aggregate": "mean"}
        notes.append("The job takes monthly means of the daily values.")
    if all(each.table.fred_codes for each in series_set.series.values()):
        keys["transform"] = "fred"
        notes.append("The job transforms each series by its FRED code.")
    names = _usable_series(SeriesSet(Data(**keys)))
    dates = load_panel(Data(**keys), modelled=names or None).frame.index
    if not names or len(dates) < LEAST_ROWS:
        raise InputError(
            f"{file} has too few rows, or no series that varies. Give {LEAST_ROWS} dates or more."
        )
    if len(names) < len(series_set.series):
        notes.append(
            f"The job takes {len(names)} of the {len(series_set.series)} series: the first that are long, "
            "have no holes and do not follow from the others. Choose yours under [data.series]."
        )
    lags = int(np.clip(len(dates) // 30, 1, 4))
    if not is_url(file) and not Path(file).is_absolute():
        keys["path"] = os.path.relpath(file, output.parent)
    text = Template(_template("own_data")).substitute(
        store=_quoted(f"{output.stem}.zarr"),
        data="\n".join(f"{key} = {_quoted(value)}" for key, value in keys.items()),
        start=dates[0],
        end=dates[-1],
        series="\n".join(f"{_key(name)} = {{ column = {_quoted(name)} }}" for name in names),
        first_origin=dates[-min(MOST_ORIGINS, len(dates) // 4)],
        target=_quoted(names[0]),
        lags=lags,
        training=min(48, len(dates) // 2),
    )
    return text, notes


def _by_way_of_a_copy(file: str, message: str) -> str:
    """There is no job yet to hold a key that `message` asks for, but `clusterbvar data` takes it."""
    asked = [key for key in re.findall(r"\b(\w+) = ", message) if key in Data.model_fields]
    if not asked:
        return ""
    source = "URL" if is_url(file) else shlex.quote(file)  # a URL may hold a password
    return (
        f" To start a job, make a plain copy with `clusterbvar data {source} "
        f"--{asked[0].replace('_', '-')} VALUE --format csv > plain.csv`, then `clusterbvar init plain.csv`."
    )


def _usable_series(series_set: SeriesSet) -> list[str]:
    """The first few that are long, have no holes, and are no combination of the others, lags or a trend."""
    spans = {name: each.values.loc[each.first : each.last] for name, each in series_set.series.items()}
    whole = {name: values for name, values in spans.items() if np.isfinite(values).all()}
    longest = max(map(len, whole.values()), default=0)
    chosen: list[str] = []
    for name in (name for name, values in whole.items() if len(values) >= max(2, 0.8 * longest)):
        changes = pd.DataFrame({each: whole[each] for each in (*chosen, name)}).dropna().diff().dropna()
        if (changes.std() > 0).all() and _independent(changes, 1e-4) and not _tied_by_a_lag(changes):
            chosen.append(name)
        if len(chosen) == MOST_SERIES:
            break
    return chosen


def _independent(columns: pd.DataFrame, tolerance: float) -> bool:
    return bool(np.linalg.eigvalsh(columns.corr().fillna(0))[0] > tolerance)


def _tied_by_a_lag(changes: pd.DataFrame) -> bool:
    """As a series and its own difference are. The tolerance allows for single precision."""
    both = pd.concat([changes, changes.shift()], axis=1).dropna()
    return len(both) > both.shape[1] and not _independent(both, 1e-7)


def _template(name: str) -> str:
    return files("clusterbvar.cli").joinpath(f"templates/{name}.toml").read_text(encoding="utf-8")


def _quoted(text: str) -> str:
    """JSON's escapes are also TOML's."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _quoted(name)
