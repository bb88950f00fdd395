"""From paths of one series as its model sees it to a published measure. There are S steps and N paths."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from clusterbvar.analysis.published.measures import Measure
from clusterbvar.core.series import TRANSFORMATIONS, SeriesInfo


class Linear(NamedTuple):
    """A measure that rises with one linear combination of the model's path, and depends on nothing else."""

    weights: np.ndarray
    """(S,)."""
    value: Callable[[float], float]
    """The value of the combination at which the measure takes a given value."""


class Conversion:
    """The series stays in its model's units. `past` holds its values up to the origin."""

    def __init__(self, past: np.ndarray) -> None:
        self.past = past

    def last_step(self, horizon: int) -> int:
        """Return the last horizon that the value at `horizon` depends on."""
        return horizon

    def __call__(self, paths: np.ndarray) -> np.ndarray:
        """Convert `paths` (S, N). A value is NaN if it depends on later steps, or does not exist."""
        return paths

    def history(self) -> np.ndarray:
        """Return the values at the dates up to the origin."""
        return self.past

    def linear(self, horizon: int, steps: int) -> Linear | None:
        """Return the value at a horizon as a linear combination of the path, if it is one."""
        return Linear(np.eye(steps)[horizon - 1], float)


class ToMeasure(Conversion):
    """Undoes the transformation of a series, and takes a measure of its levels.

    `past` holds the levels up to the origin, which is period `ordinal` since the start of 1970.
    """

    def __init__(
        self, past: np.ndarray, measure: Measure, info: SeriesInfo, periods_a_year: int, ordinal: int
    ) -> None:
        super().__init__(past)
        self.measure, self.year, self.ordinal = measure, periods_a_year, ordinal
        self.transformation, self.scale = TRANSFORMATIONS[info.transform or "none"], info.scale
        self._recent = np.concatenate([np.full(2 * self.year + 2, np.nan), past])[-2 * self.year - 2 :]
        self._back = {None: 0, "period": 1, "year": self.year}[measure.change_over]
        self._power = self.year / (self._back or self.year)

    def last_step(self, horizon: int) -> int:
        return horizon + (-1 - self.ordinal - horizon) % self.year if self.measure.annual else horizon

    @np.errstate(all="ignore")
    def __call__(self, paths: np.ndarray) -> np.ndarray:
        return self._measured(self._levels(paths), len(self._recent), range(1, len(paths) + 1))

    @np.errstate(all="ignore")
    def history(self) -> np.ndarray:
        levels = np.concatenate([np.full(2 * self.year, np.nan), self.past])[:, None]
        return self._measured(levels, len(levels), range(1 - len(self.past), 1))[:, 0]

    @np.errstate(all="ignore")
    def outcome(self, levels: np.ndarray, horizon: int) -> float:
        """Return the value at a horizon in a later release, whose `levels` start where `past` does.

        A series that is modelled by its growth may have been rebased, so it is scaled to the origin's level.
        """
        known = len(self.past)
        if not self._back and (self.transformation.log or self.transformation.change_over):
            levels = levels * (self.past[-1] / levels[known - 1])
        padded = np.concatenate([np.full(2 * self.year, np.nan), levels])[:, None]
        return float(self._measured(padded, known + 2 * self.year, range(horizon, horizon + 1))[0, 0])

    def _rows(self, known: int, horizon: int) -> tuple[slice, slice]:
        """Return the rows that a value averages, and those that it compares with, after `known` rows."""
        stop, length = known + self.last_step(horizon), self.year if self.measure.annual else 1
        return slice(stop - length, stop), slice(stop - length - self._back, stop - self._back)

    def _measured(self, levels: np.ndarray, known: int, horizons: range) -> np.ndarray:
        values = np.full((len(horizons), levels.shape[1]), np.nan)
        for row, horizon in zip(values, horizons, strict=True):
            now, before = self._rows(known, horizon)
            if now.stop <= len(levels):
                row[:] = levels[now].mean(axis=0)
                if self._back:
                    base = levels[before].mean(axis=0)
                    exists = (base > 0) & ((row > 0) | (self._power == 1))
                    row[:] = np.where(exists, 100 * ((row / base) ** self._power - 1), np.nan)
        return values

    def _levels(self, paths: np.ndarray) -> np.ndarray:
        """Return the recent levels, followed by those of the paths."""
        steps, start = self.transformation, len(self._recent)
        levels = np.empty((start + len(paths), paths.shape[1]))
        levels[:start], undone = self._recent[:, None], self._summed(paths, self._before_differences())
        if span := steps.span(self.year):
            for row, change in enumerate(undone, start):
                levels[row] = levels[row - span] * (1 + change / steps.change_unit)
        else:
            levels[start:] = np.exp(undone) if steps.log else undone
        return levels

    def _before_differences(self) -> np.ndarray:
        """Return the recent values after the log or the rate of change."""
        steps, recent = self.transformation, self._recent
        if span := steps.span(self.year):
            return steps.change_unit * (recent[span:] / recent[:-span] - 1)
        return np.log(recent) if steps.log else recent

    def _summed(self, paths: np.ndarray, recent: np.ndarray) -> np.ndarray:
        """Undo the scale and the differences of paths that follow `recent`."""
        values = paths / self.scale
        for order in reversed(range(self.transformation.differences)):
            values = np.diff(recent, order)[-1] + values.cumsum(axis=0)
        return values

    @np.errstate(all="ignore")
    def linear(self, horizon: int, steps: int) -> Linear | None:
        own, start = self.transformation, len(self._recent)
        if span := own.span(self.year):
            if own.differences or self.measure.annual or span != self._back:
                return None
            unit = self.scale * own.change_unit
            return Linear(np.eye(steps)[horizon - 1], lambda value: unit * (self._ratio(value) - 1))
        # The levels, or their logs, are `offset + slopes @ path`.
        recent = self._before_differences()
        offset = np.concatenate([recent, self._summed(np.zeros(steps), recent)])
        slopes = np.vstack([np.zeros((start, steps)), self._summed(np.eye(steps), np.zeros(start))])
        now, before = self._rows(start, horizon)
        weights, shift = slopes[now].mean(axis=0), offset[now].mean()
        if own.log and now.stop - now.start > 1:
            return None
        if own.log and self._back:
            weights, shift = weights - slopes[before][0], shift - offset[before][0]
            return Linear(weights, lambda value: _log(self._ratio(value)) - shift)
        if own.log:
            return Linear(weights, lambda value: _log(value) - shift)
        if not self._back:
            return Linear(weights, lambda value: value - shift)
        if before.stop > start or not (base := offset[before].mean()) > 0:
            return None
        return Linear(weights, lambda value: self._ratio(value) * base - shift)

    def _ratio(self, change: float) -> float:
        """Return the ratio of two levels whose percent change is `change`."""
        ratio = 1 + change / 100
        return ratio if self._power == 1 else ratio ** (1 / self._power) if ratio > 0 else -np.inf


def _log(value: float) -> float:
    return float(np.log(value)) if value > 0 else -np.inf
