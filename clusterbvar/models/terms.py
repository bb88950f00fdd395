"""The regressors that are not lags: constant, trend, seasons, dummies and exogenous series."""

from collections.abc import Iterator, Sequence
from typing import Annotated, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from clusterbvar.core.dates import Dates, DummyDates, DummyRange, covered
from clusterbvar.errors import InputError
from clusterbvar.models.base import Model, Names, Problem


class Term(NamedTuple):
    name: str
    values: np.ndarray
    group: str | None = None
    """The name that stands for all the dummies of a range with one dummy per period."""


class RegressionModel(Model):
    """The settings of any model that regresses its variables on their lags and on other terms."""

    lags: Annotated[int, Field(gt=0, le=1000)] = 1
    intercept: bool = True
    trend: bool = False
    seasonal: bool = False
    dummies: dict[str, DummyDates] = {}
    exogenous: Names = []
    skip: Dates | None = None

    def exogenous_series(self) -> list[str]:
        return self.exogenous

    def handled_dates(self, dates: pd.PeriodIndex) -> np.ndarray:
        """Return the dates that are skipped or have a dummy to themselves. A shared dummy may cancel out."""
        handled = covered(dates, self.skip or (), "skip")
        for name, ranges in self.dummies.items():
            key = f"dummies.{name}"
            shared = covered(dates, [span for span in ranges if not span.each], key)
            handled |= covered(dates, [span for span in ranges if span.each], key) | (
                shared & (shared.sum() == 1)
            )
        return handled


def terms_of(model: RegressionModel, problem: Problem, dates: pd.PeriodIndex) -> Iterator[Term]:
    """Yield the terms of a model at the `dates`, which start with the data's and run past them."""
    if model.intercept:
        yield Term("const", np.ones(len(dates)))
    if model.trend:
        yield Term("trend", np.arange(1, len(dates) + 1))
    if model.seasonal:
        yield from _seasons(dates, model.intercept)
    for name, ranges in model.dummies.items():
        yield from _dummies(dates, name, ranges)
    for name in model.exogenous:
        known = [problem.data[name], problem.future.get(name, []), np.full(len(dates), np.nan)]
        yield Term(name, np.concatenate(known)[: len(dates)])


def _seasons(dates: pd.PeriodIndex, intercept: bool) -> list[Term]:
    """Return a dummy per quarter or month. Beside an intercept, the first season is the base."""
    if dates.freqstr.startswith("Q"):
        seasons, count = dates.quarter, 4
    elif dates.freqstr.startswith("M"):
        seasons, count = dates.month, 12
    else:
        raise InputError("seasonal = true needs quarterly or monthly data. Remove it.")
    return [Term(f"season{each}", np.asarray(seasons == each)) for each in range(1 + intercept, count + 1)]


def _dummies(dates: pd.PeriodIndex, name: str, ranges: Sequence[DummyRange]) -> Iterator[Term]:
    key = f"dummies.{name}"
    if shared := [span for span in ranges if not span.each]:
        yield Term(name, covered(dates, shared, key))
    if separate := [span for span in ranges if span.each]:
        if any(span.start is None or span.end is None for span in separate):
            raise InputError(f"{key}: each = true needs a range with both ends. Give start and end.")
        if not len(rows := np.flatnonzero(covered(dates, separate, key))):
            raise InputError(f"{key} covers no date of the data, which starts in {dates[0]}. Remove it.")
        yield from (Term(f"{name}_{dates[row]}", dates == dates[row], name) for row in rows)
