"""What a series is: where it comes from, how it was transformed, and what its numbers mean."""

from typing import NamedTuple

LONGEST_SOURCE_IN_UNITS = 30
"""A longer column name would not fit on an axis, so the default units use the name of the series."""


class Transformation(NamedTuple):
    """A log or a rate of change, if any, and then differences."""

    words: str
    """Names the result, with ``{}`` for the series."""
    log: bool = False
    change_over: str | None = None
    """The span of a rate of change: "period" or "year"."""
    change_unit: float = 100
    differences: int = 0

    def span(self, periods_a_year: int) -> int:
        """Return how many periods the rate of change looks back."""
        return {None: 0, "period": 1, "year": periods_a_year}[self.change_over]

    def periods_lost(self, periods_a_year: int) -> int:
        """Return how many periods at the start get no value."""
        return self.span(periods_a_year) + self.differences


TRANSFORMATIONS = {
    "none": Transformation("{}"),
    "diff": Transformation("change in {}", differences=1),
    "diff2": Transformation("second difference of {}", differences=2),
    "log": Transformation("log of {}", log=True),
    "log_diff": Transformation("log difference of {}", log=True, differences=1),
    "log_diff2": Transformation("second log difference of {}", log=True, differences=2),
    "pct": Transformation("percent change in {}", change_over="period"),
    "yoy": Transformation("year-on-year percent change in {}", change_over="year"),
    # Only FRED's code 7 leads here.
    "growth_diff": Transformation(
        "change in the growth rate of {}", change_over="period", change_unit=1, differences=1
    ),
}


class SeriesInfo(NamedTuple):
    """The description of one series. Its values are `scale` times the `transform` of the `source`."""

    label: str
    """What tables and figures call the series. By default it is the series' name."""
    units: str
    """What the numbers mean, in words, such as "100 x log difference of GDPC1"."""
    source: str | None = None
    """The column that was read, or None if there is none or it was not recorded."""
    transform: str | None = None
    """The key in `TRANSFORMATIONS` of what was applied, or None if that was not recorded."""
    scale: float = 1.0
    aggregate: str | None = None
    """How the series was first brought to a lower frequency, if it was: "mean", "last" or "sum"."""


def describe_series(
    name: str, source: str, transform: str, scale: float = 1.0, aggregate: str | None = None
) -> SeriesInfo:
    """Describe a series, with its name as the label and with units that spell out its transformation."""
    subject = source if len(source) <= LONGEST_SOURCE_IN_UNITS else name
    units = TRANSFORMATIONS[transform].words.format(subject)
    if scale != 1:
        units = f"{scale:.10g} x {units}"
    elif transform == "none":
        units = f"{subject} as given"
    return SeriesInfo(name, units, source, transform, scale, aggregate)
