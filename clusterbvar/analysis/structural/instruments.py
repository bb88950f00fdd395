"""The shock that an external instrument identifies. There are D draws and n variables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from clusterbvar.core.dates import parse_date
from clusterbvar.errors import InputError

FEWEST_VALUES = 8


def instrument_by_date(values: Mapping[str, float], dates: pd.PeriodIndex, key: str) -> np.ndarray:
    """The instrument at each of the `dates`, and NaN before its first value and after its last.

    Values within one period add up, and a period in between that has none counts as no surprise.
    """
    periods = [parse_date(text, dates.freqstr, key) for text in values]
    for text, period in zip(values, periods, strict=True):
        if parse_date(text, dates.freqstr, key, last=True) != period:
            raise InputError(
                f"{key} has a value for {text}, which spans several periods of the data. Give finer dates."
            )
    sums = pd.Series(list(values.values()), pd.PeriodIndex(periods)).groupby(level=0).sum()
    whole = sums.reindex(pd.period_range(min(periods), max(periods)), fill_value=0.0)
    instrument = whole.reindex(dates).to_numpy(dtype=float)
    known = instrument[~np.isnan(instrument)]
    if np.count_nonzero(known) < FEWEST_VALUES or np.ptp(known) == 0:
        raise InputError(
            f"{key} runs from {min(periods)} to {max(periods)}, and needs at least {FEWEST_VALUES} values "
            f"that vary and are not zero within the sample, {dates[0]} to {dates[-1]}. Check its dates."
        )
    return instrument


def instrumented_column(shocks: np.ndarray, instrument: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The direction (D, n) of the instrument's covariance with the recursive `shocks` (D, T, n).

    Each draw weighs the dates by a Bayesian bootstrap, which carries that covariance's own uncertainty
    without assuming that the instrument is normal.
    """
    weight = rng.dirichlet(np.ones(len(instrument)), len(shocks))
    return np.einsum("dt,dtn->dn", weight * (instrument - (weight @ instrument)[:, None]), shocks)


def first_stage_f(errors: np.ndarray, instrument: np.ndarray) -> np.ndarray:
    """The F statistic (D,) of `errors` (D, T) on the instrument, robust to heteroskedasticity."""
    centred = instrument - instrument.mean()
    covariance = errors @ centred
    residuals = (
        errors - errors.mean(axis=1, keepdims=True) - np.outer(covariance / (centred @ centred), centred)
    )
    return covariance**2 / (residuals**2 @ centred**2)
