"""The option ``as``: which measure each series is shown in."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from clusterbvar.analysis.filters import as_list
from clusterbvar.core.series import SeriesInfo
from clusterbvar.errors import InputError, unknown

PATHS = 10_000
"""How many predictive paths of each fit are converted."""
AS = "as"
TAKE_AS = (
    *("forecasts", "scores", "relative", "diebold_mariano", "mcs", "mcs_summary", "coverage", "pits"),
    *("event", "conditional", "fan"),
)
"""The tables and figures that take the option."""


class Measure(NamedTuple):
    """The level of a series at a date or over a calendar year, or its percent change."""

    words: str
    """Names the result, with ``{}`` for the series."""
    annual: bool = False
    change_over: str | None = None
    """The span of a percent change: "period", which is compounded to a year, or "year"."""


MEASURES = {
    "level": Measure("level of {}"),
    "yoy": Measure("year-on-year % change in {}", change_over="year"),
    "annualised": Measure("annualised % change in {}", change_over="period"),
    "annual_average": Measure("annual average of {}", annual=True),
    "annual_growth": Measure("% change in the annual average of {}", annual=True, change_over="year"),
}


def read_measures(given: Collection[Any], series: Collection[str]) -> dict[str, Measure]:
    """Return the measure of each series that has one, from values such as "level" and "gdp=yoy"."""
    chosen: dict[str | None, Measure] = {}
    for value in as_list(AS, given):
        texts = [f"{k}={v}" for k, v in value.items()] if isinstance(value, Mapping) else [str(value)]
        for text in texts:
            name, _, key = (part.strip() for part in text.rpartition("="))
            if (key := key.replace("annualized", "annualised")) not in MEASURES:
                raise InputError(f"as: {unknown('measure', key, MEASURES)}")
            if name and name not in series:
                raise InputError(f"as: {unknown('series', name, series)}")
            if chosen.setdefault(name or None, MEASURES[key]) is not MEASURES[key]:
                raise InputError(
                    f"as gives {name or 'every series'} two measures. Give one for all series, and others "
                    "by name, as in gdp=yoy."
                )
    return {name: measure for name in series if (measure := chosen.get(name, chosen.get(None)))}


def units_of(name: str, info: SeriesInfo, measure: Measure | None) -> str:
    if measure is None or (measure is MEASURES["level"] and info.transform == "none" and info.scale == 1):
        return info.units
    return measure.words.format(info.source if info.source and len(info.source) <= 20 else name)
