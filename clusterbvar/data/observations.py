"""What a forecast may see, and what it is scored on. Models read their data here, so none looks ahead."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from clusterbvar.core.conditioning import on_steps
from clusterbvar.core.dates import DateRange, covered
from clusterbvar.core.real_time import RealTime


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
    real_time
        The ragged edges and the vintages of these series, if the job has any.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        horizons: Sequence[int],
        window: int | None = None,
        skip: Sequence[DateRange] = (),
        real_time: RealTime | None = None,
    ) -> None:
        self.dates = pd.PeriodIndex(frame.index)
        self.window = window
        self.skipped = covered(self.dates, skip, "skip")
        self._skip = skip
        self._real_time = real_time or RealTime()
        self._horizons = np.array(horizons)
        self._values = np.array(frame, dtype=float, order="C")
        self._values.flags.writeable = False

    def as_of(self, origin: int) -> History:
        """Return what a forecast from `origin` may see."""
        values, start, _ = self._real_time.known_at(origin, self._values)
        first = start if self.window is None else max(start, origin + 1 - self.window)
        return History(values[first - start :], first, self.skipped[first : origin + 1])

    def edge(self, origin: int) -> np.ndarray:
        """Return the values (step, series) after `origin` that it already knew, with NaN for the others."""
        return self._real_time.known_at(origin, self._values).edge

    def skipped_in_edge(self, origin: int) -> np.ndarray:
        """Return which steps of the `edge` a model must not learn from."""
        return covered(
            pd.period_range(self.dates[origin] + 1, periods=len(self.edge(origin))), self._skip, "skip"
        )

    def outcomes(self, origin: int) -> np.ndarray:
        """Return the values (horizon, series) that came about, for scoring only.

        They are NaN until they are known, and also if the origin knew them already.
        """
        steps = int(self._horizons.max())
        outcomes = self._real_time.outcomes_after(origin, steps, self._values)
        return np.where(np.isnan(on_steps(self.edge(origin), steps)), outcomes, np.nan)[self._horizons - 1]
