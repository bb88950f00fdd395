"""Paths and published measures the plain way: a loop over dates, and pandas on the levels."""

import numpy as np
import pandas as pd

from tests.helpers import var_frame

STEPS = var_frame(79)
LEVELS = pd.DataFrame(
    {"gdp": 100 * np.exp((STEPS["a"] - 3).cumsum() / 100), "rate": 20 + (STEPS["b"] - 3).cumsum() / 10}
)
"""From 1990Q1 to 2009Q3."""
SERIES = {"gdp": {"transform": "log_diff", "scale": 400}, "rate": {"transform": "diff"}}
MEASURES = ["level", "yoy", "annualised", "annual_average", "annual_growth"]


def published(levels, measure):
    """A measure of levels (date, path), at every date."""
    year = {"Y": 1, "Q": 4, "M": 12}[levels.index.freqstr[0]]
    if measure.startswith("annual_"):
        by_year = levels.groupby(levels.index.year)
        levels = by_year.transform("mean").where(by_year.transform("count") == year)
    if measure == "annualised":
        return 100 * ((levels / levels.shift(1)) ** year - 1)
    return 100 * (levels / levels.shift(year) - 1) if measure in ("yoy", "annual_growth") else levels


def simulate(draws, recent, steps, count=40_000, seed=1):
    """Paths (step, variable, path) of VAR(1)s, each from a random one of the `draws` of (coef, sigma)."""
    rng = np.random.default_rng(seed)
    coef, sigma = (np.array(each) for each in zip(*draws, strict=True))
    which = rng.integers(len(coef), size=count)
    coef, root, values, paths = coef[which], np.linalg.cholesky(sigma)[which], np.tile(recent, (count, 1)), []
    for _ in range(steps):
        shocks = np.einsum("dij,dj->di", root, rng.standard_normal(values.shape))
        values = coef[:, :, 0] + np.einsum("dij,dj->di", coef[:, :, 1:], values) + shocks
        paths.append(values.T)
    return np.array(paths)


def in_measure(paths, name, measure, levels=LEVELS):
    """One variable of such paths from the last date of `levels`, by date."""
    past = levels[name].iloc[-8:]
    total = paths[:, list(SERIES).index(name)].cumsum(axis=0)
    future = past.iloc[-1] * np.exp(total / 400) if name == "gdp" else past.iloc[-1] + total
    whole = np.vstack([np.repeat(past.to_numpy()[:, None], future.shape[1], axis=1), future])
    dates = pd.period_range(past.index[0], periods=len(whole))
    return published(pd.DataFrame(whole, dates), measure).set_axis(dates.astype(str)).iloc[len(past) :]


def assert_same_distribution(rows, sample, tolerance=0.08):
    """Each row's mean, sd and quantiles are those of the sample at its date, to a share of the sd."""
    assert len(rows)
    for _, row in rows.iterrows():
        values = sample.loc[row["date"]].to_numpy()
        expected = [values.mean(), values.std(), *np.quantile(values, [0.05, 0.5, 0.95])]
        found = row[["mean", "sd", "q05", "q50", "q95"]].to_numpy(float)
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=tolerance * values.std() + 1e-9)
