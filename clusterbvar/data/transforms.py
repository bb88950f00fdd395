"""What is done to one series: a lower frequency, then a transformation."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from clusterbvar.data.dates import ALIASES, PERIODS_A_YEAR, frequency_name

LONGEST_CLOSURE_DAYS = 14
"""Daily values that are further apart than this have a hole between them, not a holiday."""


class Steps(NamedTuple):
    """A transformation: a log or a rate of change, if any, and then differences."""

    log: bool = False
    change_over: str | None = None
    change_unit: float = 100
    differences: int = 0

    def span(self, frequency: str) -> int:
        """How many periods the rate of change looks back."""
        return {None: 0, "period": 1, "year": PERIODS_A_YEAR.get(frequency, 0)}[self.change_over]

    def lost(self, frequency: str) -> int:
        """How many periods at the start get no value."""
        return self.span(frequency) + self.differences


TRANSFORMS = {
    "none": Steps(),
    "diff": Steps(differences=1),
    "diff2": Steps(differences=2),
    "log": Steps(log=True),
    "log_diff": Steps(log=True, differences=1),
    "log_diff2": Steps(log=True, differences=2),
    "pct": Steps(change_over="period"),
    "yoy": Steps(change_over="year"),
}
FRED_CODES = {
    "1": TRANSFORMS["none"],
    "2": TRANSFORMS["diff"],
    "3": TRANSFORMS["diff2"],
    "4": TRANSFORMS["log"],
    "5": TRANSFORMS["log_diff"],
    "6": TRANSFORMS["log_diff2"],
    "7": Steps(change_over="period", change_unit=1, differences=1),
}


def transform(values: pd.Series, steps: Steps) -> pd.Series:
    """On gap-free dates. The result is NaN where an input is missing and infinite where it is undefined."""
    span = steps.span(frequency_name(values.index.freqstr))
    known = values * 0
    with np.errstate(all="ignore"):
        if steps.log:
            values = np.log(values)
        if span:
            values, known = steps.change_unit * (values / values.shift(span) - 1), known.diff(span)
        for _ in range(steps.differences):
            values, known = values.diff(), known.diff()
    return values.where(np.isfinite(values), np.inf).where(known.notna())


def aggregate(values: pd.Series, frequency: str, how: str) -> tuple[pd.Series, list[pd.Period]]:
    """The series at a lower frequency, and the periods that have some values but too few to get one."""
    values = values.dropna()
    periods = values.index.asfreq(ALIASES[frequency])
    groups = values.groupby(periods)
    result = groups.agg(how)
    if values.index.freqstr == "D":
        complete = _covered(values.index, result.index, how)
    elif how == "last":
        complete = result.index.asfreq(values.index.freq, "end").isin(values.index)
    else:
        needed = PERIODS_A_YEAR[frequency_name(values.index.freqstr)] // PERIODS_A_YEAR[frequency]
        complete = (groups.size() == needed).to_numpy()
    return result.where(complete), list(result.index[~complete])


def _covered(days: pd.PeriodIndex, periods: pd.PeriodIndex, how: str) -> np.ndarray:
    """Which periods daily or weekly values span from end to end, weekends and holidays aside."""
    seen = days.asi8
    step = int(np.median(np.diff(seen))) if len(seen) > 1 else 1
    weekdays_only = step == 1 and not (days.day_of_week >= 5).any()
    # The days on which the series, had it been longer, would have had its previous and its next value.
    before = seen[0] - (4 if weekdays_only else step)
    after = seen[-1] + (3 if weekdays_only and days[-1].day_of_week == 4 else step)
    starts, ends = periods.asfreq("D", "start").asi8, periods.asfreq("D", "end").asi8
    covered = after > ends
    if how != "last":
        covered &= before < starts
    for gap in np.flatnonzero(np.diff(seen) > max(LONGEST_CLOSURE_DAYS, 2 * step)):
        first, last = seen[gap] + step, seen[gap + 1] - step
        covered &= (first > ends) | (last < (ends if how == "last" else starts))
    return covered
