"""The text of a first job."""

import json
import os
import re
from importlib.resources import files
from pathlib import Path
from string import Template

import numpy as np
import pandas as pd

from clusterbvar.data import Data, load_panel
from clusterbvar.data.assemble import Assembly
from clusterbvar.data.fetch import is_url
from clusterbvar.errors import InputError

MOST_SERIES = 6
MOST_ORIGINS = 40
LEAST_ROWS = 20


def bundled_job(output: Path) -> str:
    return _template("quickstart").replace('"quickstart.zarr"', _quoted(f"{output.stem}.zarr"))


def starter_job(file: str, output: Path) -> str:
    """A job that runs as it is: a few usable series of `file`, with lags and origins to suit its length."""
    keys = {"path": file}
    try:
        assembly = Assembly(Data(**keys))
    except InputError as error:
        cure = "A key goes under [data]: start from `clusterbvar init` without a file."
        raise InputError(f"{error} {cure}" if " = " in str(error) else str(error)) from None
    if assembly.frequency == "daily":
        keys |= {"frequency": "monthly", "aggregate": "mean"}
    if all(built.table.fred_codes for built in assembly.series.values()):
        keys["transform"] = "fred"
    names = _usable_series(Assembly(Data(**keys)))
    dates = load_panel(Data(**keys), modelled=names or None).frame.index
    if not names or len(dates) < LEAST_ROWS:
        raise InputError(
            f"{file} has too few rows, or no series that varies. Give {LEAST_ROWS} dates or more."
        )
    lags = int(np.clip(len(dates) // 30, 1, 4))
    if not is_url(file) and not Path(file).is_absolute():
        keys["path"] = os.path.relpath(file, output.parent)
    return Template(_template("own_data")).substitute(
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


def _usable_series(assembly: Assembly) -> list[str]:
    """The first few that are long, have no holes, and are no combination of the others or of a trend."""
    spans = {name: built.values.loc[built.first : built.last] for name, built in assembly.series.items()}
    whole = {name: values for name, values in spans.items() if np.isfinite(values).all()}
    longest = max(map(len, whole.values()), default=0)
    chosen: list[str] = []
    for name in (name for name, values in whole.items() if len(values) >= max(2, 0.8 * longest)):
        changes = pd.DataFrame({each: whole[each] for each in (*chosen, name)}).dropna().diff().dropna()
        if (changes.std() > 0).all() and np.linalg.eigvalsh(changes.corr())[0] > 1e-4:
            chosen.append(name)
        if len(chosen) == MOST_SERIES:
            break
    return chosen


def _template(name: str) -> str:
    return files("clusterbvar.cli").joinpath(f"templates/{name}.toml").read_text(encoding="utf-8")


def _quoted(text: str) -> str:
    """JSON's escapes are also TOML's."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _quoted(name)
