"""Warnings about priors that sit badly with the data. Each names the key that cures it."""

from collections.abc import Iterator, Sequence

import numpy as np

from clusterbvar.core.design import Sample
from clusterbvar.models.regression import Design

# A prior mean from the first of these up stands for a random walk, and one up to the second for noise.
NEAR_ONE, NEAR_ZERO = 0.8, 0.2
# A series has little persistence below the first of these autocorrelations, and much above the second.
LITTLE_PERSISTENCE, MUCH_PERSISTENCE = 0.5, 0.9
# A prior defeats the data if it moves an estimate by more than so many standard errors,
LARGEST_SHIFT = 2.0
# or if it adds more than this share to the squared errors, which widens the bands by over a fifth.
LARGEST_ADDED_SQUARES = 0.5


def persistence_notices(sample: Sample, variables: Sequence[str], first_lag: np.ndarray) -> Iterator[str]:
    """Warn where the prior mean `first_lag` of a variable's own first lag belies its persistence."""
    # Ranks keep a few extreme dates from hiding the persistence.
    ranks = sample.history.argsort(axis=0, kind="stable").argsort(axis=0).T
    persistence = np.array([np.corrcoef(series[1:], series[:-1])[0, 1] for series in ranks])
    cases = (
        ((first_lag >= NEAR_ONE) & (persistence < LITTLE_PERSISTENCE), "a random walk", "little", 0),
        ((first_lag <= NEAR_ZERO) & (persistence > MUCH_PERSISTENCE), "white noise", "much", 0.9),
    )
    for wrong, belief, found, better in cases:
        if named := [f"{variables[i]} ({persistence[i]:.2f})" for i in np.flatnonzero(wrong).tolist()]:
            yield (
                f"prior.mean pulls towards {belief}, but the autocorrelation shows {found} persistence in "
                f"{_some(named)}. Give such a series a mean of {better}, in a table by variable."
            )


def conflict_notices(
    sample: Sample, design: Design, moments: tuple[np.ndarray, np.ndarray], keys: Sequence[str | None]
) -> Iterator[str]:
    """Warn where a default normal prior, with these means and variances, overrules least squares.

    `keys` set the variances of the terms and of the lags. None stands for one that the user chose.
    """
    if len(sample.y) < sum(moments[0].shape):
        return
    fit, (mean, variance) = sample.least_squares(), moments
    shift = fit.estimated * np.abs(fit.coef - mean) * fit.standard_error / (fit.standard_error**2 + variance)
    is_term = np.arange(mean.shape[1]) < sample.terms
    for key, columns in zip(keys, (is_term, ~is_term), strict=True):
        i, a = np.unravel_index(np.argmax(shift * columns), shift.shape)
        if key and columns[a] and shift[i, a] > LARGEST_SHIFT:
            yield (
                f"The default {key} is too tight for the units of the data. It gives {design.regressors[a]} "
                f"in the equation of {design.variables[i]} a standard deviation of "
                f"{variance[i, a] ** 0.5:.3g}, and least squares puts it at {fit.coef[i, a]:.4g}. Raise "
                f"{key}, or rescale the series."
            )


def scale_notices(sample: Sample, variables: Sequence[str], added: float, key: str) -> Iterator[str]:
    """Warn where the default of `key`, which adds so much to each sum of squared errors, swamps it."""
    if len(sample.y) < 2 * (sample.terms + sample.lags):
        return
    fits = [sample.autoregression(i).least_squares() for i in range(len(variables))]
    shares = added / np.array([fit.residual_products.item() for fit in fits])
    if named := [variables[i] for i in np.argsort(-shares) if shares[i] > LARGEST_ADDED_SQUARES]:
        yield (
            f"The default {key} is too large for the units of {_some(named)}, and makes the bands of "
            f"{named[0]} about {np.sqrt(1 + shares.max()):,.1f} times too wide. Lower {key}, or give rates "
            "in percent and not as fractions."
        )


def _some(names: Sequence[str], most: int = 5) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
