"""Scales that last for one date: outliers and Student-t tails, after Carriero et al. (2022).

Each function takes `squares`, the mean square at each date of the c shocks that share the scale, over the
rest of their variance. Arrays by date are padded to whole lanes, and `observed` is 1 where there is a shock.
"""

import math
from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.jit import kernel, subroutine
from clusterbvar.kernels.simd import LANES, keep_loops_plain, lane_sum, load, log, zeros
from clusterbvar.kernels.volatility.priors import FEWEST_DEGREES, MOST_DEGREES, OUTLIER_SIZES, OutlierPrior

# The sd of a proposed step in the log of the degrees of freedom.
DEGREES_STEP = 0.7


class Shocks(NamedTuple):
    squares: np.ndarray
    observed: np.ndarray
    count: int
    """c."""


@kernel(allocates=False, from_python=False)
def draw_outliers(
    size: np.ndarray, rate: float, shocks: Shocks, prior: OutlierPrior, rng: np.random.Generator
) -> float:
    """Draw each date's `size`, which is 1 but for an outlier. Then draw and return their `rate`."""
    keep_loops_plain()
    most, found, dates = 0.0, 0.0, 0.0
    for height in prior.heights:
        most += rate * height
    for t in range(len(size)):
        if not shocks.observed[t]:
            continue
        exponent, uniform = -0.5 * shocks.count * shocks.squares[t], rng.random()
        regular, size[t], dates = (1.0 - rate) * np.exp(exponent), 1.0, dates + 1.0
        # The outliers weigh at most `most`, which settles nearly every date without weighing them.
        if uniform * (regular + most) < regular:
            continue
        total = regular
        for each in range(len(OUTLIER_SIZES)):
            total += rate * prior.heights[each] * np.exp(exponent / OUTLIER_SIZES[each] ** 2)
        left = uniform * total - regular
        for each in range(len(OUTLIER_SIZES)):
            if left >= 0.0:
                size[t] = OUTLIER_SIZES[each]
                left -= rate * prior.heights[each] * np.exp(exponent / size[t] ** 2)
        found += size[t] > 1.0
    hits = rng.standard_gamma(prior.outliers + found)
    return hits / (hits + rng.standard_gamma(prior.regular + dates - found))


@kernel(allocates=False, from_python=False)
def draw_tails(precision: np.ndarray, degrees: float, shocks: Shocks, rng: np.random.Generator) -> float:
    """Draw and return the `degrees` of freedom with the gamma scales integrated out, and then draw those."""
    keep_loops_plain()
    proposal = degrees * np.exp(DEGREES_STEP * rng.standard_normal())
    if FEWEST_DEGREES < proposal < MOST_DEGREES:
        gain = _log_density(proposal, shocks) - _log_density(degrees, shocks)
        degrees = proposal if -rng.standard_exponential() < gain else degrees
    for t in range(len(precision)):
        if shocks.observed[t]:
            rate = 0.5 * (degrees + shocks.count * shocks.squares[t])
            precision[t] = rng.standard_gamma(0.5 * (degrees + shocks.count)) / rate
    return degrees


@subroutine
def _log_density(degrees: float, shocks: Shocks) -> float:
    """Return the log posterior density of the log of the degrees of freedom, but for a constant."""
    shape, total = 0.5 * (degrees + shocks.count), zeros()
    constant = math.lgamma(shape) - math.lgamma(0.5 * degrees) - 0.5 * shocks.count * np.log(degrees)
    for t in range(0, len(shocks.squares), LANES):
        excess = log(1.0 + shocks.count / degrees * load(shocks.squares, (t,)))
        total += load(shocks.observed, (t,)) * (constant - shape * excess)
    return lane_sum(total) + np.log(degrees)
