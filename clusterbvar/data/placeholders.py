"""Numbers that stand for no value, such as -999, in a file that does not say so."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from clusterbvar.data.grid import as_text

FAR = 10
"""How many times the range of the other values a repeated number must lie from them, to be a placeholder."""
FAR_IF_CUSTOMARY = 3
"""The same for a number that is often used as a placeholder."""
LEAST_OTHER_VALUES = 5
"""With fewer distinct values, a series may be a dummy or a code, whose range says nothing."""
_CUSTOMARY = re.compile(r"-?(99+(\.9+)?|888+|777+|123456\d*|(1|9\.9+)e\+\d+)")


class Placeholder(NamedTuple):
    """Where a series seems to hold a placeholder, and how the user can settle it."""

    dates: pd.PeriodIndex
    message: str


def find_placeholders(values: np.ndarray, not_missing: Collection[float] = ()) -> list[float]:
    """Return the numbers that are repeated in `values` and lie far outside the rest of them."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if len(distinct) <= LEAST_OTHER_VALUES:
        return []
    # All suspects are set aside first, or -999 would hide -888. Each number counts once, however common.
    lower, upper = np.quantile(distinct, [0.25, 0.75])
    outside = (distinct < lower - (upper - lower)) | (distinct > upper + (upper - lower))
    suspect = (counts > 1) & (outside | (distinct == distinct[0]))
    others = distinct[~suspect]
    if len(others) < LEAST_OTHER_VALUES:
        return []
    return [
        value
        for value in distinct[suspect].tolist()
        if value not in not_missing and _is_far(value, others[0], others[-1])
    ]


def find_lone_suspects(values: np.ndarray, not_missing: Collection[float] = ()) -> list[float]:
    """Return the smallest and the largest value, if they look like customary placeholders."""
    distinct = np.unique(values[~np.isnan(values)])
    if len(distinct) < 3:
        return []
    ends = [(distinct[0], distinct[1:]), (distinct[-1], distinct[:-1])]
    return [
        float(value)
        for value, others in ends
        if _is_customary(value)
        and value not in not_missing
        and (value < -99 or _is_far(value, others[0], others[-1]))
    ]


def _is_customary(value: float) -> bool:
    return _CUSTOMARY.fullmatch(as_text(float(value))) is not None


def _is_far(value: float, smallest: float, largest: float) -> bool:
    distance = max(smallest - value, value - largest)
    if not _is_customary(value):
        return distance > FAR * (largest - smallest)
    # -999 is no value of a positive series, however wide its range.
    return value <= -99 < 0 <= smallest or distance > FAR_IF_CUSTOMARY * (largest - smallest)
