"""A rough fit, and what it decides before sampling: the cross-products and the groups of equations."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from clusterbvar.core.design import Sample
from clusterbvar.errors import FitError

if TYPE_CHECKING:
    from clusterbvar.kernels.gibbs.equations import Moments

# Rounding errors, in posterior standard deviations, are about 1e-16 over the smallest scaled eigenvalue.
SMALLEST_EIGENVALUE = 1e-14
# Equations are drawn together if that should multiply the slowest parameter's draws a second by this much,
LEAST_GAIN = 3.0
# and if an iteration then takes at most this multiple of its usual time, or these seconds.
MOST_COST, NEGLIGIBLE_SECONDS = 3.0, 2e-4


class Pilot(NamedTuple):
    """A rough fit. It sets where chains start and how they run, never what they converge to."""

    coef: np.ndarray
    sigma: np.ndarray


def pilot_fit(sample: Sample) -> Pilot:
    """Least squares if the sample allows, and otherwise independent random walks."""
    (rows, width), count = sample.x.shape, sample.y.shape[1]
    if rows >= width + count:
        fit = sample.least_squares()
        return Pilot(fit.coef, fit.sigma)
    variances = np.mean(np.diff(sample.history, axis=0) ** 2, axis=0)
    return Pilot(np.eye(count, width, k=sample.terms), np.diag(np.where(variances > 0, variances, 1.0)))


def cross_products(x: np.ndarray, y: np.ndarray, anchor: np.ndarray) -> "Moments":
    """The sufficient statistics of y (T, n) on x (T, k), taken around the coefficients `anchor`."""
    from clusterbvar.kernels.gibbs.equations import Moments

    errors = y - x @ anchor.T
    return Moments(x.T @ x, errors.T @ x, errors.T @ errors, anchor.copy(), float(len(y)))


def require_digits(gram: np.ndarray, sigma: np.ndarray, prior_precision: np.ndarray) -> None:
    """Raise FitError if rounding would show in the posterior of some equation."""
    for variance, prior in zip(np.diag(sigma), prior_precision, strict=True):
        precision = gram + np.diag(variance * prior)
        scale = np.sqrt(np.diag(precision))
        if np.linalg.eigvalsh(precision / scale[:, None] / scale)[0] < SMALLEST_EIGENVALUE:
            raise FitError(
                "the regressors are too nearly collinear for double precision, as when a series moves by "
                "under a millionth of its level. Subtract its level, difference it, or leave it out."
            )


def iteration_seconds(group_sizes: Sequence[int], regressors: int) -> float:
    """The cost of an iteration on a typical core, with these numbers of equations in its groups."""
    sizes, count = regressors * np.array(group_sizes), sum(group_sizes)
    groups = np.sum(60 * sizes + 2.5 * sizes**2 + 0.06 * sizes**3)
    return float(1e-9 * (500 + groups + 60 * count**2 + count**2 * regressors + 0.05 * count**4))


def equation_groups(sigma: np.ndarray, seconds_of: Callable[[Sequence[int]], float]) -> list[list[int]]:
    """Which equations to draw together, given a guess of their error covariance and the cost by group sizes.

    Drawn apart, equations with correlated errors hold one another in place: under a flat prior,
    equation i needs (ΣDΣ)_ii / Σ_ii iterations per effective draw, where D is the block diagonal of Σ⁻¹.
    The candidates come from joining, one pair after another, the groups that are most tightly coupled.
    """
    count, scale = len(sigma), np.sqrt(np.diag(sigma))
    correlation = sigma / np.outer(scale, scale) + 1e-12 * np.eye(count)
    precision = np.linalg.inv(correlation)
    coupling = precision**2 / np.outer(np.diag(precision), np.diag(precision))
    most_seconds = max(MOST_COST * seconds_of([1] * count), NEGLIGIBLE_SECONDS)

    labels = np.arange(count)
    best, best_cost = labels, np.inf
    while (seconds := seconds_of(np.unique_counts(labels).counts.tolist())) <= most_seconds:
        together = labels[:, None] == labels
        cost = seconds * np.diag(correlation @ (precision * together) @ correlation).max()
        if cost < best_cost:
            best, best_cost = labels, cost / (LEAST_GAIN if best_cost == np.inf else 1.0)
        if together.all():
            break
        first, second = np.unravel_index(np.argmax(np.where(together, -1.0, coupling)), coupling.shape)
        labels = np.where(labels == labels[second], labels[first], labels)
    return sorted(np.flatnonzero(best == label).tolist() for label in np.unique(best))
