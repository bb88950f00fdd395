"""The text of a first job."""

import json
import os
import re
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import pandas as pd

from clusterbvar.cli.starter.series import Choice, choose_series, every_series
from clusterbvar.cli.starter.statistics import extreme_episodes, lag_count, origin_count
from clusterbvar.data import Data, load_panel
from clusterbvar.data.fetch import is_url
from clusterbvar.data.series_set import SeriesSet
from clusterbvar.data.table import MIXED_FREQUENCIES
from clusterbvar.errors import InputError

LEAST_ROWS = 20
LEAST_ORIGINS = 8
WIDE_FILE_SERIES = 25
"""From so many series on, there are too many subsets to visit."""
SEARCH_MONTHS, TRAINING_MONTHS = 480, 48
HORIZONS = {"annual": [1, 2, 3], "quarterly": [1, 2, 3, 4], "monthly": [1, 3, 6, 12]}


def bundled_job(output: Path) -> str:
    """Return the quickstart job, with a store that is named after `output`."""
    return _template("quickstart").replace('"quickstart.zarr"', _toml(f"{output.stem}.zarr"))


def starter_job(keys: dict[str, Any], output: Path) -> tuple[str, list[str]]:
    """Return a job for the file that these [data] `keys` read, and notes on what was chosen for the user."""
    keys, data, notes = _read_for_a_model(keys)
    chosen = choose_series(data)
    entries = {name: {"column": choice.column} | choice.keys for name, choice in chosen.items()}
    frame = load_panel(Data.parse(keys | {"series": entries})).frame if chosen else pd.DataFrame()
    if len(frame) < LEAST_ROWS - 1:  # a difference costs one row
        raise InputError(
            f"The file has too few rows, or no series that varies. Give {LEAST_ROWS} dates or more."
        )
    if len(chosen) < len(data.series):
        which = (
            "the usual ones for a small macroeconomic VAR"
            if all(choice.role for choice in chosen.values())
            else "the first that are long, have no holes and do not follow from the others"
        )
        notes.append(
            f"The job takes {len(chosen)} of the {len(data.series)} series: {which}. "
            "Choose yours under [data.series]."
        )
    wide = data.frequency == "monthly" and len(data.series) >= WIDE_FILE_SERIES
    if wide:
        notes.append("For a job that forecasts from all the series, run init again with --search.")
    lags = lag_count(frame)
    episodes = extreme_episodes(frame)
    skip = [str(episode) for episode in episodes]
    first_origin = usual_first = frame.index[-origin_count(frame)]
    # A few extreme dates would decide every average score.
    if episodes and usual_first <= episodes[-1].last <= frame.index[-1] - LEAST_ORIGINS:
        first_origin = episodes[-1].last + 1
    means = _toml({name: _prior_mean(values.loc[:first_origin]) for name, values in frame.items()})
    outliers = Template(_template("outliers")).substitute(lags=lags, means=means)
    text = Template(_template("own_data")).substitute(
        store=_toml(f"{output.stem}.zarr"),
        data=_data_table(keys, output),
        start=frame.index[0],
        end=frame.index[-1],
        series="\n".join(_entry(name, choice, entries[name]) for name, choice in chosen.items()),
        horizons=HORIZONS[data.frequency],
        first_origin=first_origin,
        why_later=", after the extreme dates" * (first_origin != usual_first),
        lags=lags,
        means=means,
        advice=_template("why_skip" if skip else "why_volatility"),
        skip=f"skip = {_toml(skip)}\n" if skip else "",
        second_model=outliers if skip else _dds(frame, lags),
    )
    return text + Template(_template("why_search") * wide).substitute(count=len(data.series)), notes


def search_job(keys: dict[str, Any], output: Path) -> tuple[str, list[str]]:
    """Return a job that forecasts one series of a monthly file from all the others, and notes on it."""
    keys, data, notes = _read_for_a_model(keys)
    if data.frequency != "monthly":
        raise InputError(
            f"The settings of --search suit monthly data, and this is {data.frequency}. Leave it out."
        )
    spans = pd.DataFrame([(each.first, each.last) for each in data.series.values()])
    first, end = (spans[column].sort_values().iloc[len(spans) // 2] for column in spans)
    start = max(first + 2, end - SEARCH_MONTHS + 1)  # two differences cost two months
    chosen = every_series(data, start, end, TRAINING_MONTHS) if start + TRAINING_MONTHS <= end else {}
    if len(chosen) < 2:
        raise InputError("--search needs several series with more than 50 months in common. Leave it out.")
    target = next((name for name, choice in chosen.items() if choice.role == "prices"), next(iter(chosen)))
    keys |= {"start": str(start)}
    if data.series[target].table.fred_codes:
        keys |= {"transform": "fred", "others": "complete"}
        listed = {target: chosen[target]}
    else:
        keys, listed = keys | {"end": str(end)}, chosen
    text = Template(_template("search")).substitute(
        store=_toml(f"{output.stem}.zarr"),
        data=_data_table(keys, output),
        series="\n".join(
            _entry(name, each, {"transform": "none"} | each.keys) for name, each in listed.items()
        ),
        first_origin=start + TRAINING_MONTHS - 1,
        target=_toml(target),
        mean=_prior_mean(chosen[target].values.loc[start : start + TRAINING_MONTHS - 1]),
        inclusion=0.1 if len(chosen) <= 200 else round(20 / len(chosen), 3),
    )
    return text, [*notes, f"The job forecasts {target}. Choose yours under [models.dds] and [models.ar]."]


def _data_table(keys: dict[str, Any], output: Path) -> str:
    """Write the [data] `keys`, with a path that holds from the job's folder."""
    if not is_url(keys["path"]) and not Path(keys["path"]).is_absolute():
        keys = keys | {"path": os.path.relpath(keys["path"], output.parent)}
    return "\n".join(f"{key} = {_toml(value)}" for key, value in keys.items())


def _read_for_a_model(keys: dict[str, Any]) -> tuple[dict[str, Any], SeriesSet, list[str]]:
    """Read the file at a frequency that models take. Return the keys that do so, the series, and notes."""
    try:
        data = SeriesSet(Data.parse(keys))
    except InputError as error:
        advised = re.search(rf'{MIXED_FREQUENCIES}.*frequency = "(\w+)"', str(error))
        if not advised or "frequency" in keys:
            raise
        more, note = {"frequency": advised[1]}, f"The job takes the file's {advised[1]} rows."
    else:
        if data.frequency in HORIZONS:
            return keys, data, []
        lower = "monthly" if data.frequency == "daily" else "annual"
        more = {"frequency": lower, "aggregate": "mean"}
        note = f"The job takes {lower} means of the {data.frequency} values."
    return keys | more, SeriesSet(Data.parse(keys | more)), [note]


def _entry(name: str, choice: Choice, keys: dict[str, Any]) -> str:
    role = f"{choice.role.capitalize()}. " if choice.role else ""
    return f"# {role}{choice.reason}\n{_key(name)} = {_toml(keys)}"


def _prior_mean(values: pd.Series) -> float:
    """Return the usual prior mean for a series that is as persistent as this one."""
    # Ranks keep one extreme date from hiding the persistence.
    persistence = values.rank().autocorr() if values.nunique() > 2 else 0
    return 0.9 if persistence > 0.7 else 0.5 if persistence > 0.35 else 0


def _dds(frame: pd.DataFrame, lags: int) -> str:
    """Return the table of a DDS model, which needs several series."""
    if frame.shape[1] < 2:
        return ""
    training = min(48, len(frame) // 2)
    return Template(_template("dds")).substitute(target=_toml(frame.columns[0]), lags=lags, training=training)


def _template(name: str) -> str:
    return files("clusterbvar.cli").joinpath(f"templates/{name}.toml").read_text(encoding="utf-8")


def _toml(value: Any) -> str:
    """Write a value on one line. JSON's numbers, lists and escapes are also TOML's."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _toml(name)
