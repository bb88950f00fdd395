"""Tests and averages on plain arrays."""

from typing import Literal

import numpy as np

from clusterbvar.errors import InputError

MIN_BOOTSTRAP_ORIGINS = 5
# The range statistic holds every pair of models for every resample.
MAX_PAIRED_RESAMPLES = 2e7
# The bootstrap keeps the origins and the mean losses of every resample.
MAX_RESAMPLED_VALUES = 1e8


def diebold_mariano(differences: np.ndarray, horizon: int) -> tuple[float, float]:
    """Return the statistic and two-sided p-value for equal accuracy, from differences in loss over time.

    The long-run variance sums the first ``horizon - 1`` autocovariances, with Bartlett's weights where the
    plain sum is not positive. The statistic has the small-sample correction of Harvey, Leybourne and Newbold
    (1997) and is referred to Student's t. Both are NaN where the variance cannot be estimated.
    """
    from scipy.special import stdtr

    n = len(differences)
    if n <= horizon or not np.isfinite(differences).all():
        return np.nan, np.nan
    if np.ptp(differences) == 0:
        return (0.0, 1.0) if differences[0] == 0 else (np.nan, np.nan)
    scaled = differences / np.abs(differences).max()
    centred = scaled - scaled.mean()
    lags = np.arange(horizon)
    terms = np.array([centred[lag:] @ centred[: n - lag] / n for lag in lags]) * np.where(lags, 2, 1)
    variance = terms.sum() if terms.sum() > 1e-12 * terms[0] else terms @ (1 - lags / horizon)
    correction = (n + 1 - 2 * horizon + horizon * (horizon - 1) / n) / n
    statistic = scaled.mean() * np.sqrt(correction * n / variance)
    return float(statistic), float(2 * stdtr(n - 1, -abs(statistic)))


def confidence_set_pvalues(
    losses: np.ndarray,
    *,
    statistic: Literal["range", "max"] = "range",
    resamples: int = 1000,
    block: int | None = None,
    seed: int = 0,
) -> np.ndarray:
    """Return the model confidence set's p-values (Hansen, Lunde and Nason 2011) for losses (model, time).

    Models with the same losses share a p-value. A model with an infinite loss, or one that is worse than
    another by the same amount at every date, gets 0. With too few dates, all p-values are NaN.
    """
    from arch.bootstrap import MCS

    models, n = losses.shape
    if statistic == "range" and resamples * models**2 > MAX_PAIRED_RESAMPLES:
        raise InputError(
            f"The range statistic needs too much memory for {models} models and {resamples} resamples. "
            "Set statistic=max, or choose fewer models."
        )
    if resamples * (n + models) > MAX_RESAMPLED_VALUES:
        raise InputError(
            f"{resamples:,} resamples of {n:,} origins need too much memory. "
            f"Set resamples to at most {int(MAX_RESAMPLED_VALUES / (n + models))}."
        )
    if n < MIN_BOOTSTRAP_ORIGINS:
        return np.full(models, np.nan)
    pvalues = np.zeros(models)
    # The bootstrap divides by the variance of each difference, so it must meet no constant difference.
    ties: dict[int, list[int]] = {}
    finite = np.flatnonzero(np.isfinite(losses).all(axis=1)).tolist()
    for model in sorted(finite, key=lambda m: losses[m].mean()):
        for best, tied in ties.items():
            difference = losses[model] - losses[best]
            rounding = 1e-12 * np.abs(losses[best]).max()
            if np.ptp(difference) <= rounding:
                tied += [model] * bool(difference.max() <= rounding)
                break
        else:
            ties[model] = [model]
    distinct = np.ones(len(ties))
    if len(ties) > 1:
        test = MCS(
            losses[list(ties)].T,
            size=0.1,  # The p-values do not depend on it.
            reps=resamples,
            block_size=None if block is None else min(block, n),
            method="r" if statistic == "range" else "max",
            seed=seed,
        )
        test.compute()
        distinct = test.pvalues["Pvalue"].sort_index().to_numpy()
    for tied, pvalue in zip(ties.values(), distinct, strict=True):
        pvalues[tied] = pvalue
    return pvalues


def ratio(values: np.ndarray, benchmark: np.ndarray | float) -> np.ndarray:
    """Divide `values` by `benchmark`, where two perfect forecasts tie at 1."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where((values == 0) & (benchmark == 0), 1.0, values / benchmark)


def gain(losses: np.ndarray, benchmark: np.ndarray) -> tuple[float, float]:
    """Return one minus the ratio of the mean losses of paired samples, and its delta-method error."""
    n = len(losses)
    if not n:
        return np.nan, np.nan
    relative = float(ratio(losses.mean(), benchmark.mean()))
    if n == 1:
        return 1 - relative, np.nan
    return 1 - relative, float((losses - relative * benchmark).std(ddof=1) / np.sqrt(n) / benchmark.mean())
