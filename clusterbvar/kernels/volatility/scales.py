"""Scales that last for one date: outliers and Student-t tails, after Carriero et al. (2022).

Each function takes `squares`, the mean square at each date of the c shocks that share the scale, over the
rest of their variance. Arrays by date are padded to whole lanes, and `observed` is 1 where there is a shock.
"""

import math
from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.jit import kernel, subroutine
from clusterbvar.kernels.simd import LANES, disable_loop_unrolling, exp, lane_sum, load, log, store, zeros
from clusterbvar.kernels.volatility.path import LogVariancePath
from clusterbvar.kernels.volatility.priors import (
    FEWEST_DEGREES,
    FLOOR,
    MOST_DEGREES,
    OUTLIER_SIZES,
    OutlierPrior,
)

# Metropolis steps take turns on the logs of the degrees of freedom and of the stretch, with these sds.
TAIL_STEPS, DEGREES_STEP, STRETCH_STEP = 4, 0.7, 0.25


class ShockScales(NamedTuple):
    squares: np.ndarray
    observed: np.ndarray
    sharing: int
    """c."""


@kernel(allocates=False, from_python=False)
def draw_outliers(
    size: np.ndarray, rate: float, shocks: ShockScales, prior: OutlierPrior, rng: np.random.Generator
) -> float:
    """Draw each date's `size`, which is 1 but for an outlier. Then draw and return their `rate`."""
    disable_loop_unrolling()
    most, found, dates = 0.0, 0.0, 0.0
    for height in prior.heights:
        most += rate * height
    for t in range(len(size)):
        if not shocks.observed[t]:
            continue
        exponent, uniform = -0.5 * shocks.sharing * shocks.squares[t], rng.random()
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
def draw_tails(
    tail: np.ndarray, degrees: float, shocks: ShockScales, path: LogVariancePath, rng: np.random.Generator
) -> float:
    """Draw and return the `degrees` of freedom with the gamma scales integrated out, and then draw those.

    Here the squares are not yet divided by exp(h), which is done in place. Volatility and fat tails can stand
    in for each other, so Metropolis steps also stretch the `path` together with the sd of its steps.
    """
    disable_loop_unrolling()
    stretch = 1.0
    current = _log_density(degrees, stretch, shocks, path)
    for turn in range(TAIL_STEPS):
        factor = np.exp((STRETCH_STEP if turn % 2 else DEGREES_STEP) * rng.standard_normal())
        new_degrees, new_stretch = (degrees, stretch * factor) if turn % 2 else (degrees * factor, stretch)
        if FEWEST_DEGREES < new_degrees < MOST_DEGREES:
            proposed = _log_density(new_degrees, new_stretch, shocks, path)
            if -rng.standard_exponential() < proposed - current:
                degrees, stretch, current = new_degrees, new_stretch, proposed
    path.step_sd[0] *= stretch
    for t in range(0, len(tail), LANES):
        log_variance = stretch * load(path.log_variance, (t,))
        store(path.log_variance, (t,), log_variance)
        store(path.precision, (t,), exp(0.0 - log_variance))
        store(shocks.squares, (t,), load(shocks.squares, (t,)) * load(path.precision, (t,)))
    draw_t_scales(tail, degrees, shocks, rng)
    return degrees


@kernel(allocates=False, from_python=False)
def draw_t_scales(tail: np.ndarray, degrees: float, shocks: ShockScales, rng: np.random.Generator) -> None:
    for t in range(len(tail)):
        if shocks.observed[t]:
            rate = 0.5 * (degrees + shocks.sharing * shocks.squares[t])
            tail[t] = rng.standard_gamma(0.5 * (degrees + shocks.sharing)) / rate


@subroutine
def _log_density(degrees: float, stretch: float, shocks: ShockScales, path: LogVariancePath) -> float:
    """Return the log posterior density of the logs of both, but for a constant."""
    half, shape, total = 0.5 * shocks.sharing, 0.5 * (degrees + shocks.sharing), zeros()
    constant = math.lgamma(shape) - math.lgamma(0.5 * degrees) - half * np.log(degrees)
    for t in range(0, len(shocks.squares), LANES):
        log_variance = stretch * load(path.log_variance, (t,))
        precision = exp(0.0 - log_variance)
        excess = log(1.0 + shocks.sharing / degrees * precision * load(shocks.squares, (t,)))
        total += load(shocks.observed, (t,)) * (
            constant - shape * excess - half * (log_variance + FLOOR * precision)
        )
    return (
        lane_sum(total)
        + np.log(degrees * stretch)
        - 0.5 * (stretch * path.step_sd[0] / path.step_sd_scale) ** 2
    )
