"""Which series of a file a first job takes, and how it transforms them."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clusterbvar.cli.starter.statistics import are_independent, dickey_fuller, explosive_share
from clusterbvar.core.dates import PERIODS_A_YEAR
from clusterbvar.core.series import LONGEST_SOURCE_IN_UNITS, TRANSFORMATIONS
from clusterbvar.data.series_set import SeriesSet
from clusterbvar.data.transforms import transform

MOST_SERIES = 6
ROWS_PER_SERIES = 12
MOST_EXPLOSIVE_SHARE = 0.2
"""A little under the share at which a run warns."""
STEADY_TREND = 3
"""The t-statistic of a series' mean change beyond which it trends."""
MEAN_REVERSION = -2
"""Below this Dickey-Fuller statistic, few posterior draws of a series in levels explode."""
MEAN_REVERSION_OF_USUAL_SERIES = -1.5
"""Economists read unemployment, inflation and interest rates in levels, so weaker evidence is enough."""

# For each role, the usual names in order of preference, and last a pattern for names in words.
USUAL_SERIES = {
    "output": ("gdpc1", "gdpc96", "real.?gdp", "indpro", r"(\w{2,4}_)?gdp\b(?!.*deflator).*|ip"),
    "prices": (
        "cpiaucsl",
        "pcepi",
        "pcectpi",
        r"(.*[\W_])?(cpi|hicp|infl?|inflation)([\W_].*)?",
        ".*deflator.*",
    ),
    "unemployment": ("unrate", "ur", "mgsx", "unemp.*"),
    "interest": ("fedfunds", "tb3ms", "tbilrate", "stn", "ishort", "(interest|(bank|policy).rate).*"),
}
_RATE_NAME = re.compile(r"(?<![a-z])(rates?|yields?|ratio|spreads?|share)(?![a-z])|%", re.IGNORECASE)
_LOG_NAME = re.compile(r"(ln|log)[_ (]", re.IGNORECASE)


class Choice(NamedTuple):
    """One series of a first job."""

    column: str
    role: str | None
    keys: dict[str, Any]
    """Its keys in [data.series], other than the column."""
    reason: str
    values: pd.Series
    """The series once it is transformed."""


def choose_series(data: SeriesSet) -> dict[str, Choice]:
    """Return a few series by name: the usual ones of a small macroeconomic VAR, or else the first."""
    whole = _whole_series(data)
    roles = _find_roles(whole)
    if len(whole) <= MOST_SERIES:
        columns = list(whole)
    else:
        columns = list(roles) if len(roles) >= 3 else list(dict.fromkeys([*roles, *_long_series(whole)]))
    chosen: list[Choice] = []
    for column in columns:
        trial = [*chosen, _choose_transformation(column, roles.get(column), whole[column], data.frequency)]
        raw, transformed = [whole[each.column] for each in trial], [each.values for each in trial]
        rows = len(pd.concat(raw, axis=1).dropna())
        if rows >= ROWS_PER_SERIES * len(trial) and are_independent(raw) and are_independent(transformed):
            chosen = trial
        if len(chosen) == MOST_SERIES:
            break
    chosen = _stabilised(chosen, data.frequency)
    return dict(zip(_short_names(chosen), chosen, strict=True))


def every_series(data: SeriesSet, start: pd.Period, end: pd.Period, training: int) -> dict[str, Choice]:
    """Return by column all series that cover these dates and vary over the first `training` of them."""
    whole = _whole_series(data)
    roles, chosen = _find_roles(whole), {}
    for column, raw in whole.items():
        choice = _choose_transformation(column, roles.get(column), raw, data.frequency)
        values = choice.values.reindex(pd.period_range(start, end))
        if values.notna().all() and values.iloc[:training].nunique() > 1:
            chosen[column] = choice
    return chosen


def _stabilised(chosen: list[Choice], frequency: str) -> list[Choice]:
    """Difference the most persistent of the series in levels, for as long as their VAR tends to explode."""
    while levels := [choice for choice in chosen if not choice.keys]:
        if (
            explosive_share(pd.concat([choice.values for choice in chosen], axis=1).dropna())
            <= MOST_EXPLOSIVE_SHARE
        ):
            break
        worst = max(levels, key=lambda choice: dickey_fuller(choice.values.to_numpy()))
        changed = _differenced(worst, "In levels it makes the VAR explosive", frequency)
        chosen = [changed if choice is worst else choice for choice in chosen]
    return chosen


def _whole_series(data: SeriesSet) -> dict[str, pd.Series]:
    """Return the series that vary, have no holes, and end within a year of most others."""
    spans = {name: each.values.loc[each.first : each.last] for name, each in data.series.items()}
    usual_end = sorted(each.last for each in data.series.values())[len(spans) // 2]
    return {
        name: values
        for name, values in spans.items()
        if np.isfinite(values).all()
        and len(values) >= ROWS_PER_SERIES
        and values.diff().std() > 0
        and values.index[-1] >= usual_end - PERIODS_A_YEAR[data.frequency]
    }


def _long_series(whole: Mapping[str, pd.Series]) -> list[str]:
    usual = np.median([len(values) for values in whole.values()])
    return [name for name, values in whole.items() if len(values) >= 0.8 * usual]


def _find_roles(whole: Mapping[str, pd.Series]) -> dict[str, str]:
    """Return the role of each column that is the file's best match for one."""
    roles: dict[str, str] = {}
    for role, patterns in USUAL_SERIES.items():
        matches = (
            name for pattern in patterns for name in whole if re.fullmatch(pattern, name, re.IGNORECASE)
        )
        if column := next((name for name in matches if name not in roles), None):
            roles[column] = role
    return roles


def _choose_transformation(column: str, role: str | None, raw: pd.Series, frequency: str) -> Choice:
    """Leave a series as it is if it returns to its mean, and otherwise take its growth or its change."""
    level = Choice(column, role, {}, "It returns to its mean, so it is taken as it is.", raw)
    if _trends(raw):
        return _differenced(level, "It trends", frequency)
    # The first forecasts see only the earlier part of the data, which must look the same.
    statistic = max(dickey_fuller(raw.to_numpy()[:rows]) for rows in (len(raw), 3 * len(raw) // 4))
    if statistic < (MEAN_REVERSION_OF_USUAL_SERIES if role else MEAN_REVERSION):
        return level
    return _differenced(level, "It wanders without a clear mean", frequency)


def _trends(raw: pd.Series) -> bool:
    changes = np.diff(np.log(raw) if raw.min() > 0 else raw)
    return bool(abs(changes.mean()) * np.sqrt(len(changes)) > STEADY_TREND * changes.std())


def _differenced(level: Choice, why: str, frequency: str) -> Choice:
    """Take the growth rate of a positive quantity, and the change of anything else."""
    column, role, raw = level.column, level.role, level.values
    is_log = _LOG_NAME.match(column)
    is_rate = (
        role in ("unemployment", "interest")
        or _RATE_NAME.search(column)
        or (raw.max() < 30 and not _trends(raw))
    )
    keys: dict[str, Any] = {"transform": "diff"}
    reason = f"{why}, so its change is taken."
    if is_log or (raw.min() > 0 and not is_rate):
        annualised = role in ("output", "prices")
        period = {"annual": "year", "quarterly": "quarter", "monthly": "month"}[frequency]
        keys = {
            "transform": "diff" if is_log else "log_diff",
            "scale": 100 * PERIODS_A_YEAR[frequency] if annualised else 100,
            "units": f"growth, % a {'year' if annualised else period}",
        }
        reason = f"{why}, so its growth rate is taken."
    return Choice(column, role, keys, reason, transform(raw, TRANSFORMATIONS[keys["transform"]]).dropna())


def _short_names(chosen: list[Choice]) -> Iterator[str]:
    """Yield each column's name or, if it is too long for a table, its role or the words that are its own."""
    words = [re.findall(r"\w+", choice.column) for choice in chosen]
    taken = {"date", *(choice.column for choice in chosen)}
    for number, (choice, own) in enumerate(zip(chosen, words, strict=True), 1):
        if len(choice.column) <= LONGEST_SOURCE_IN_UNITS:
            yield choice.column
            continue
        distinct = [word for word in own if not all(word in other for other in words)] or own
        name = choice.role or "_".join(distinct[:3])
        name = name if name and name not in taken else f"{name or 'series'}_{number}"
        taken.add(name)
        yield name
