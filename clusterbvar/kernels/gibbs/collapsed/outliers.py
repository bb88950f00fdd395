"""Draws the outliers at a few influential dates with the coefficients integrated out."""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.gibbs.collapsed.gaussian import (
    SMALLEST_SHARE,
    Gaussian,
    add_outer,
    clear,
    evidence,
    multiply,
    reweigh,
)
from clusterbvar.kernels.gibbs.tableau import add_row
from clusterbvar.kernels.gibbs.volatile import VolatileErrors, dot
from clusterbvar.kernels.jit import kernel, subroutine
from clusterbvar.kernels.simd import LANES, disable_loop_unrolling, load, padded_zeros, store
from clusterbvar.kernels.volatility.priors import OUTLIER_SIZES


class Outliers(NamedTuple):
    """The outliers of an equation's own shock at D `dates`, and room to work."""

    dates: np.ndarray
    loadings: np.ndarray
    """(D, K), padded: how a shock falls with each element."""
    moments: np.ndarray
    """(D + 1, D): the shock's posterior covariance between dates, in the lower triangle, and its means."""
    chances: np.ndarray
    """For no outlier, and for each size."""

    @classmethod
    def create(cls, size: int, dates: np.ndarray) -> "Outliers":
        count = len(dates)
        return cls(
            dates, padded_zeros(count, size), np.zeros((count + 1, count)), np.zeros(len(OUTLIER_SIZES) + 1)
        )


@subroutine
def append_column(block: Outliers, gaussian: Gaussian, errors: VolatileErrors, j: int) -> int:
    """Append column `j` of Ψ, above the diagonal, to the `gaussian` of equation `j`. Return its new size.

    An extreme date has as much leverage on the weights of the earlier errors as on those of the lags.
    """
    disable_loop_unrolling()
    rows, psi, prior, width = errors.rows, errors.root.psi, errors.root.prior, len(errors.rows.regressors)
    precision, weighted, weights = (
        gaussian.precision,
        rows.spare,
        errors.volatility.weights[j % len(rows.squares)],
    )
    for i in range(j):
        for t in range(0, len(weighted), LANES):
            store(weighted, (t,), load(weights, (t,)) * load(rows.errors, (i, t)))
        place = width + i
        for a in range(width):
            overlap = -psi[j, j] * gaussian.free[a] * dot(weighted, rows.regressors[a])
            precision[place, a] = precision[a, place] = overlap
        for m in range(i + 1):
            precision[place, width + m] = precision[width + m, place] = dot(weighted, rows.errors[m])
        gaussian.gradient[place] = -dot(weighted, rows.shocks[j])
        gaussian.prior_precision[place] = prior.slab_precision[i, j]
        gaussian.prior_shift[place] = prior.mean[i, j] - psi[i, j]
    for d, t in enumerate(block.dates):
        clear(block.loadings[d], len(gaussian.spread))
        for a in range(width):
            block.loadings[d, a] = psi[j, j] * gaussian.free[a] * rows.x[t, a]
        for i in range(j):
            block.loadings[d, width + i] = -rows.errors[i, t]
    return width + j


@subroutine
def move_column(gaussian: Gaussian, errors: VolatileErrors, j: int) -> None:
    """Let column `j` of Ψ take the step that was drawn, and its shock follow."""
    disable_loop_unrolling()
    rows = errors.rows
    for i in range(j):
        change = gaussian.gradient[len(rows.regressors) + i]
        errors.root.psi[i, j] += change
        add_row(rows.shocks[j], change, rows.errors[i], len(rows.spare))


class Shock(NamedTuple):
    """One shock by date, as views of the state."""

    value: np.ndarray
    outlier: np.ndarray
    weight: np.ndarray
    outlier_rate: float
    elements: int
    """K."""


@kernel(allocates=False, from_python=False)
def draw_sizes(block: Outliers, shock: Shock, gaussian: Gaussian, rng: np.random.Generator) -> None:
    """Try to switch each pair of dates, since two can hold a fit in place. Then draw each date alone."""
    disable_loop_unrolling()
    dates, loadings, _, chances = block
    stale = True
    for d in range(len(dates)):
        for e in range(d):
            if stale:
                _find_moments(block, shock, gaussian)
            first, second = _switched(shock.outlier[dates[d]], rng), _switched(shock.outlier[dates[e]], rng)
            stale = rng.random() < _pair_ratio(block, shock, (d, e), (first, second))
            if stale:
                _resize(shock, dates[d], first, loadings[d], gaussian)
                _resize(shock, dates[e], second, loadings[e], gaussian)
    for d, t in enumerate(dates):
        variance, gap = _shock_moments(shock, t, loadings[d], gaussian)
        new = _draw_outlier(
            shock.outlier[t], shock.weight[t], variance, gap, shock.outlier_rate, chances, rng
        )
        if new != shock.outlier[t]:
            _resize(shock, t, new, loadings[d], gaussian)


@subroutine
def _shock_moments(shock: Shock, t: int, loading: np.ndarray, gaussian: Gaussian) -> tuple[float, float]:
    """Return the posterior variance and mean of the shock at one date, and write its `spread`."""
    multiply(gaussian, loading, shock.elements)
    return dot(gaussian.spread, loading), shock.value[t] - dot(gaussian.shift, loading)


@subroutine
def _find_moments(block: Outliers, shock: Shock, gaussian: Gaussian) -> None:
    disable_loop_unrolling()
    for d, t in enumerate(block.dates):
        block.moments[d, d], block.moments[-1, d] = _shock_moments(shock, t, block.loadings[d], gaussian)
        for e in range(d):
            block.moments[d, e] = dot(gaussian.spread, block.loadings[e])


@subroutine
def _resize(shock: Shock, t: int, new: float, loading: np.ndarray, gaussian: Gaussian) -> None:
    """Give the outlier at one date a `new` size, in the state, the posterior and the likelihood."""
    weight, size = shock.weight[t] * (shock.outlier[t] / new) ** 2, shock.elements
    change, shock.outlier[t], shock.weight[t] = weight - shock.weight[t], new, weight
    variance, gap = _shock_moments(shock, t, loading, gaussian)
    reweigh(gaussian, change, variance, gap, size)
    add_outer(gaussian.precision, change, loading, size)
    add_row(gaussian.gradient, change * shock.value[t], loading, size)


@subroutine(inline=True)
def _switched(size: float, rng: np.random.Generator) -> float:
    """Propose no outlier in place of one, and otherwise a size from the prior."""
    return 1.0 if size > 1.0 else OUTLIER_SIZES[int(rng.random() * len(OUTLIER_SIZES))]


@subroutine
def _pair_ratio(block: Outliers, shock: Shock, pair: tuple[int, int], sizes: tuple[float, float]) -> float:
    """Return the Metropolis ratio for switching two dates to these `sizes`, one after the other."""
    (d, e), moments, odds = pair, block.moments, shock.outlier_rate / (1.0 - shock.outlier_rate)
    variance, gap, ratio, exponent = moments[d, d], moments[-1, d], 1.0, 0.0
    share = 1.0 - shock.weight[block.dates[d]] * moments[d, d]
    share *= 1.0 - shock.weight[block.dates[e]] * moments[e, e]
    share -= shock.weight[block.dates[d]] * shock.weight[block.dates[e]] * moments[d, e] ** 2
    growth = 1.0
    for turn in range(2):
        t, new = block.dates[pair[turn]], sizes[turn]
        root = shock.outlier[t] / new
        change = shock.weight[t] * (root**2 - 1.0)
        gain = change / (1.0 + change * variance)
        growth *= 1.0 + change * variance
        ratio *= root * (odds if new > 1.0 else 1.0 / odds)
        exponent -= 0.5 * gain * gap**2
        variance, gap = moments[e, e] - gain * moments[d, e] ** 2, moments[-1, e] - gain * moments[d, e] * gap
    return ratio * np.exp(exponent) / np.sqrt(growth) if share > SMALLEST_SHARE * max(growth, 1.0) else 0.0


@kernel(allocates=False, from_python=False)
def _draw_outlier(
    old: float,
    weight: float,
    variance: float,
    gap: float,
    rate: float,
    chances: np.ndarray,
    rng: np.random.Generator,
) -> float:
    """Draw the size of a shock that has the precision `weight` at its `old` size."""
    disable_loop_unrolling()
    if not evidence(weight, weight, variance, gap)[0]:
        return old
    usual, total = weight * old**2, 0.0
    largest = evidence(weight, usual / OUTLIER_SIZES[-1] ** 2, variance, gap)[1]
    for each in range(len(chances)):
        size, prior = (OUTLIER_SIZES[each - 1], rate / len(OUTLIER_SIZES)) if each else (1.0, 1.0 - rate)
        factor, exponent = evidence(weight, usual / size**2, variance, gap)
        chances[each] = total = total + prior * factor * np.exp(exponent - largest)
    drawn = rng.random() * total
    for each in range(len(chances)):
        if drawn < chances[each]:
            return OUTLIER_SIZES[each - 1] if each else 1.0
    return old
