"""What a forecast may see, and what it is scored on. Models read their data here, so none looks ahead."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from clusterbvar.core.dates import DateRange, covered


class History(NamedTuple):
    """The observations that one forecast may see. The last row is the forecast origin."""

    values: np.ndarray
    """(dates, series), oldest first."""
    first_row: int
    """The row of the job's data at which they start."""
    skipped: np.ndarray
    """(dates,): true for the dates that a model may use as lags, but must not learn from."""


class Observations:
    """The series of one model, on the dates of a job. An origin is the row number of a date.

    Parameters
    ----------
    frame
        The series, without gaps, on a PeriodIndex.
    horizons
        How many periods after an origin its outcomes lie.
    window
        If given, an origin sees only so many of the latest dates.
    skip
        The dates that a model must not learn from.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        horizons: Sequence[int],
        window: int | None = None,
        skip: Sequence[DateRange] = (),
    ) -> None:
        self.dates = pd.PeriodIndex(frame.index)
        self.window = window
        self.skipped = covered(self.dates, skip, "skip")
        self._horizons = np.array(horizons)
        self._values = np.array(frame, dtype=float, order="C")
        self._values.flags.writeable = False

    def as_of(self, origin: int) -> History:
        """Return what a forecast from `origin` may see."""
        first = 0 if self.window is None else max(0, origin + 1 - self.window)
        return History(self._values[first : origin + 1], first, self.skipped[first : origin + 1])

    def outcomes(self, origin: int) -> np.ndarray:
        """Return the values (horizon, series) that came about, for scoring only. They are NaN until known."""
        rows = origin + self._horizons
        known = rows < len(self._values)
        outcomes = np.full((len(rows), self._values.shape[1]), np.nan)
        outcomes[known] = self._values[rows[known]]
        return outcomes
