"""Raises or lowers a few neighbouring log variances, with their outliers or t scales integrated out.

A run of large shocks is either a swing in the volatility or a run of outliers. Given one explanation, there
is no need for the other, so draws that take turns between the two seldom change their mind.
"""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.jit import kernel, subroutine
from clusterbvar.kernels.simd import (
    LANES,
    disable_loop_unrolling,
    exp,
    lane_sum,
    load,
    log,
    maximum,
    store,
    zeros,
)
from clusterbvar.kernels.volatility.path import ONES, PRECISION, PROPOSAL, SQUARE, LogVariancePath, Room
from clusterbvar.kernels.volatility.priors import FLOOR, OUTLIER_SIZES, OutlierPrior
from clusterbvar.kernels.volatility.scales import ShockScales, draw_outliers, draw_t_scales

# So many swings are proposed at a time. Each is a tent that reaches up to `WIDEST` dates to either side, and
# whose height has `BOLDNESS` times the sd that it has under the prior.
SWINGS, WIDEST, BOLDNESS = 3, 12, 2.5
# Swings are tried where a square is large against its recent mean, up to this ratio.
MOST_SURPRISE = 50.0
# That mean is exponentially weighted.
MEMORY = 0.9
# The vector exponential has no underflow.
LEAST_EXPONENT = -690.0


class PassingScales(NamedTuple):
    """The scales of one path that last for a date. If there may be outliers, the t scales are held fixed."""

    outlier: np.ndarray
    tail: np.ndarray
    outlier_rate: float
    degrees: float
    prior: OutlierPrior


@kernel(allocates=False, from_python=False)
def draw_swings(
    path: LogVariancePath, scales: PassingScales, shocks: ShockScales, room: Room, rng: np.random.Generator
) -> None:
    """Make Metropolis steps on the `path`, given the unscaled squares of its `shocks`."""
    disable_loop_unrolling()
    proposal, precision = room.dates[PROPOSAL], room.dates[PRECISION]
    surprises = room.dates[ONES][: path.dates]
    _add_up_surprises(shocks, surprises)
    for _ in range(SWINGS):
        onset, drawn = 0, rng.random() * surprises[-1]
        for total in surprises:
            onset += total < drawn
        reach = 2.0 + (WIDEST - 2.0) * rng.random()
        centre = min(onset + 0.5 * reach * rng.random(), path.dates - 1.0)
        height = BOLDNESS * path.step_sd[0] * np.sqrt(0.5 * reach) * rng.standard_normal()
        first, end = max(int(centre - reach), 0), min(int(centre + reach) + 1, path.dates)
        level = 0.0
        for t in range(first, end):
            level += max(1.0 - abs(t - centre) / reach, 0.0) / path.dates
        for t in range(path.dates):
            proposal[t] = path.log_variance[t] + height * (max(1.0 - abs(t - centre) / reach, 0.0) - level)
        for t in range(0, len(proposal), LANES):
            store(precision, (t,), exp(0.0 - load(proposal, (t,))))
        window = first // LANES * LANES, -(-end // LANES) * LANES
        change = _log_density(proposal, precision, window, path, scales, shocks)
        change -= _log_density(path.log_variance, path.precision, window, path, scales, shocks)
        if -rng.standard_exponential() < change:
            for t in range(path.dates):
                path.log_variance[t], path.precision[t] = proposal[t], precision[t]
            _draw_scales(window, path, scales, shocks, room.dates[SQUARE], rng)


@subroutine
def _add_up_surprises(shocks: ShockScales, surprises: np.ndarray) -> None:
    """Write running totals. They depend on nothing that a swing changes, so the proposal is symmetric."""
    disable_loop_unrolling()
    recent, total = 1.0, 0.0
    for t in range(len(surprises)):
        if shocks.observed[t]:
            surprise = min(shocks.squares[t] / recent, MOST_SURPRISE)
            recent, total = recent * (MEMORY + (1.0 - MEMORY) * surprise) + FLOOR, total + surprise
        surprises[t] = total


@kernel(allocates=False, from_python=False)
def _log_density(
    log_variance: np.ndarray,
    precision: np.ndarray,
    window: tuple[int, int],
    path: LogVariancePath,
    scales: PassingScales,
    shocks: ShockScales,
) -> float:
    """Return the log posterior density of a path, with the scales in the `window` integrated out."""
    disable_loop_unrolling()
    half, rate, degrees, total = 0.5 * shocks.sharing, scales.outlier_rate, scales.degrees, zeros()
    for t in range(0, len(precision), LANES):
        square, size = load(shocks.squares, (t,)) * load(precision, (t,)), load(scales.outlier, (t,))
        exponent = -half * square * load(scales.tail, (t,))
        if not window[0] <= t < window[1]:
            fit = exponent / (size * size)
        elif scales.prior.outliers:
            largest = exponent / OUTLIER_SIZES[-1] ** 2
            mixture = (1.0 - rate) * exp(maximum(exponent - largest, LEAST_EXPONENT))
            for each in range(len(OUTLIER_SIZES)):
                excess = exponent * (1.0 / OUTLIER_SIZES[each] ** 2) - largest
                mixture += rate * scales.prior.heights[each] * exp(maximum(excess, LEAST_EXPONENT))
            fit = largest + log(mixture)
        else:
            fit = -(0.5 * degrees + half) * log(1.0 + shocks.sharing / degrees * square)
        fit -= half * (load(log_variance, (t,)) + FLOOR * load(precision, (t,)))
        total += load(shocks.observed, (t,)) * fit
    persistence = path.persistence[0]
    steps = (1.0 - persistence**2) * log_variance[0] ** 2
    for t in range(path.dates - 1):
        steps += (log_variance[t + 1] - persistence * log_variance[t]) ** 2
    return lane_sum(total) - 0.5 * steps / path.step_sd[0] ** 2


@subroutine
def _draw_scales(
    window: tuple[int, int],
    path: LogVariancePath,
    scales: PassingScales,
    shocks: ShockScales,
    spare: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Draw anew what was integrated out, since the next step is conditional on it."""
    disable_loop_unrolling()
    first, end = window
    for t in range(first, end):
        spare[t] = shocks.squares[t] * path.precision[t] * (scales.tail[t] if scales.prior.outliers else 1.0)
    within = ShockScales(spare[first:end], shocks.observed[first:end], shocks.sharing)
    if scales.prior.outliers:
        draw_outliers(scales.outlier[first:end], scales.outlier_rate, within, scales.prior, rng)
    else:
        draw_t_scales(scales.tail[first:end], scales.degrees, within, rng)
