"""What is done to one series: a lower frequency, then a transformation."""

import numpy as np
import pandas as pd

from clusterbvar.core.dates import PANDAS_FREQUENCIES, PERIODS_A_YEAR, frequency_name
from clusterbvar.core.series import Transformation

LONGEST_CLOSURE_DAYS = 14
"""Daily values that are further apart than this have a hole between them, not a holiday."""

FRED_CODES = {
    "1": "none",
    "2": "diff",
    "3": "diff2",
    "4": "log",
    "5": "log_diff",
    "6": "log_diff2",
    "7": "growth_diff",
}


def transform(values: pd.Series, steps: Transformation) -> pd.Series:
    """Transform a series on gap-free dates. A missing input gives NaN, and an undefined result infinity."""
    span = steps.span(PERIODS_A_YEAR[frequency_name(values.index.freqstr)])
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
    """Return the series at a lower frequency, and the periods that have too few values to get one."""
    values = values.dropna()
    periods = values.index.asfreq(PANDAS_FREQUENCIES[frequency])
    groups = values.groupby(periods)
    result = groups.agg(how)
    if values.index.freqstr == "D":
        complete = _covered(values.index, result.index, how)
    elif how == "last":
        complete = result.index.asfreq("M", "end").isin(values.index.asfreq("M", "end"))
    else:
        needed = PERIODS_A_YEAR[frequency_name(values.index.freqstr)] // PERIODS_A_YEAR[frequency]
        complete = (groups.size() == needed).to_numpy()
    return result.where(complete), list(result.index[~complete])


def _covered(days: pd.PeriodIndex, periods: pd.PeriodIndex, how: str) -> np.ndarray:
    """Return which periods daily or weekly values span from end to end, weekends and holidays aside."""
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
