"""Draws one path h of log variances, with the sd σ and the persistence φ of its steps.

The prior is h_t = φ h_{t-1} + σ η_t, stationary or a random walk, given that h sums to zero over the T dates.
Its precision is R/σ², where R is tridiagonal with 1, 1 + φ², ..., 1 + φ², 1 on the diagonal and −φ beside it.
Given the mixture's components, the log likelihood is b'h − h'Dh/2 with D diagonal. So h integrates out, by
one pass that factorises R + σ²D. That pass runs for eight candidates of (σ, φ) at once, one in each lane.
"""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.jit import kernel, subroutine
from clusterbvar.kernels.simd import LANES, disable_loop_unrolling, exp, lane_sum, load, log, store, zeros
from clusterbvar.kernels.volatility import mixture
from clusterbvar.kernels.volatility.priors import FLOOR, PERSISTENCE_PRIOR

# The candidates lie about this far apart, in log σ and in artanh φ.
CANDIDATE_SPREAD = 0.3

# The rows of `Room.dates`. The caller fills the first.
SQUARE, LOG_SQUARE, DIAGONAL, LINEAR, PROPOSAL, PRECISION, ONES = range(7)
# The rows of `Room.candidates`.
STEP_SD, PERSISTENCE, WEIGHT = range(3)


class Room(NamedTuple):
    """Room to work, with the T dates padded to whole lanes. Nothing in it outlasts a draw."""

    dates: np.ndarray
    """(7, T)."""
    components: np.ndarray
    """(T, c), int8, for the c shocks that share the path."""
    candidates: np.ndarray
    """(3, LANES)."""
    reciprocals: np.ndarray
    """(T, LANES): of the pivots of each candidate's factorisation."""


class LogVariancePath(NamedTuple):
    """One path, as views of the state. Arrays by date are padded to whole lanes."""

    log_variance: np.ndarray
    precision: np.ndarray
    """exp(−h)."""
    step_sd: np.ndarray
    """(1,), as is `persistence`, which stays where it is if it is 1."""
    persistence: np.ndarray
    step_sd_scale: float
    """Of the half-normal prior on σ."""
    observed: np.ndarray
    """1 at the dates that have a shock, and 0 at those that are skipped or only pad the array."""
    dates: int


@kernel(allocates=False, from_python=False)
def draw_path(path: LogVariancePath, room: Room, rng: np.random.Generator) -> None:
    """Update the path, given in ``room.dates[SQUARE]`` the mean square of its shocks at each date.

    The components are drawn immediately before the path, as Del Negro and Primiceri (2015) require. Given
    them, the proposal of (σ, φ, h) is reversible for the Gaussian model, which leaves `_correction`.
    """
    disable_loop_unrolling()
    _draw_components(path, room, rng)
    _propose_candidates(path, room.candidates, rng)
    _weigh_candidates(path.dates, room)
    lane = _pick_lane(room.candidates[WEIGHT], rng)
    _propose_path(path.dates, lane, room, rng)
    if -rng.standard_exponential() < _correction(path, room):
        path.step_sd[0], path.persistence[0] = (
            room.candidates[STEP_SD, lane],
            room.candidates[PERSISTENCE, lane],
        )
        for t in range(0, len(path.precision), LANES):
            store(path.log_variance, (t,), load(room.dates, (PROPOSAL, t)))
            store(path.precision, (t,), load(room.dates, (PRECISION, t)))


@subroutine
def _draw_components(path: LogVariancePath, room: Room, rng: np.random.Generator) -> None:
    """Draw the components, and write D and b.

    The likelihood of c shocks depends on their mean square alone, so they count as c shocks of that size.
    """
    dates, components = room.dates, room.components
    for t in range(0, len(path.precision), LANES):
        store(dates, (LOG_SQUARE, t), log(load(dates, (SQUARE, t)) + FLOOR))
    for t in range(path.dates):
        cell, fraction = mixture.locate(dates[LOG_SQUARE, t] - path.log_variance[t])
        diagonal = linear = 0.0
        for shock in range(components.shape[1] * int(path.observed[t])):
            components[t, shock] = s = mixture.pick_component(cell, fraction, rng.random())
            diagonal += mixture.PRECISIONS[s]
            linear += mixture.PRECISIONS[s] * (dates[LOG_SQUARE, t] - mixture.MEANS[s])
        dates[DIAGONAL, t], dates[LINEAR, t] = diagonal, linear


@subroutine
def _propose_candidates(path: LogVariancePath, candidates: np.ndarray, rng: np.random.Generator) -> None:
    """Keep the current (σ, φ) in lane 0, and give each candidate its log prior as its weight.

    All scatter around one centre, which is itself drawn around the current value. They are then
    exchangeable, and one may be picked in proportion to its posterior density (Tjelmeland 2004).
    """
    disable_loop_unrolling()
    sd, persistence, spread = path.step_sd[0], path.persistence[0], CANDIDATE_SPREAD
    stationary, odds = persistence < 1.0, (1.0 + persistence) / (1.0 - persistence)
    sd_centre, odds_centre = spread * rng.standard_normal(), spread * rng.standard_normal()
    for lane in range(LANES):
        if lane:
            sd = path.step_sd[0] * np.exp(sd_centre + spread * rng.standard_normal())
        weight = np.log(sd) - 0.5 * (sd / path.step_sd_scale) ** 2
        if stationary:
            if lane:
                persistence = 1.0 - 2.0 / (
                    1.0 + odds * np.exp(2 * (odds_centre + spread * rng.standard_normal()))
                )
            weight += PERSISTENCE_PRIOR[0] * np.log1p(persistence) + PERSISTENCE_PRIOR[1] * np.log1p(
                -persistence
            )
        candidates[STEP_SD, lane], candidates[PERSISTENCE, lane], candidates[WEIGHT, lane] = (
            sd,
            persistence,
            weight,
        )


@subroutine
def _weigh_candidates(count: int, room: Room) -> None:
    """Add each candidate's log marginal likelihood to its weight.

    With P = R + σ²D and S the sum of φ^|s−t| over all pairs of dates, twice that is
    log S − log |P| − log 1'P⁻¹1 + σ² (b'P⁻¹b − (1'P⁻¹b)² / 1'P⁻¹1).
    """
    dates, candidates = room.dates, room.candidates
    sd, persistence = load(candidates, (STEP_SD, 0)), load(candidates, (PERSISTENCE, 0))
    variance, squared = sd * sd, persistence * persistence
    reciprocal = linear = ones = powers = pairs = zeros()
    linear_square = cross = ones_square = log_determinant = zeros()
    determinant = zeros() + 1.0
    for t in range(count):
        gain = persistence * reciprocal
        linear, ones = dates[LINEAR, t] + gain * linear, 1.0 + gain * ones
        diagonal = 1.0 + (1.0 if 0 < t < count - 1 else 0.0) * squared + variance * dates[DIAGONAL, t]
        pivot = diagonal - squared * reciprocal
        reciprocal = 1.0 / pivot
        store(room.reciprocals, (t, 0), reciprocal)
        linear_square += reciprocal * linear * linear
        cross += reciprocal * linear * ones
        ones_square += reciprocal * ones * ones
        pairs += 1.0 + 2.0 * powers
        powers = persistence * (1.0 + powers)
        determinant *= pivot
        if t % 32 == 31:  # before it can overflow
            log_determinant, determinant = log_determinant + log(determinant), zeros() + 1.0
    twice = log(pairs / (ones_square * determinant)) - log_determinant
    twice += variance * (linear_square - cross * cross / ones_square)
    store(candidates, (WEIGHT, 0), load(candidates, (WEIGHT, 0)) + 0.5 * twice)


@subroutine
def _pick_lane(log_weights: np.ndarray, rng: np.random.Generator) -> int:
    """Pick in proportion to the weights, by the largest of their logs plus Gumbel noise. NaN never wins."""
    disable_loop_unrolling()
    best, picked = -np.inf, 0
    for lane in range(LANES):
        noisy = log_weights[lane] - np.log(rng.standard_exponential())
        if noisy > best:
            best, picked = noisy, lane
    return picked


@subroutine
def _propose_path(count: int, lane: int, room: Room, rng: np.random.Generator) -> None:
    """Draw h ~ N(σ²P⁻¹b, σ²P⁻¹) given that it sums to zero, for the candidate in one lane."""
    dates, sd, persistence = room.dates, room.candidates[STEP_SD, lane], room.candidates[PERSISTENCE, lane]
    gain = linear = ones = total = ones_square = 0.0
    for t in range(count):
        reciprocal = room.reciprocals[t, lane]
        linear, ones = dates[LINEAR, t] + gain * linear, 1.0 + gain * ones
        dates[PROPOSAL, t] = sd * (sd * reciprocal * linear + np.sqrt(reciprocal) * rng.standard_normal())
        dates[ONES, t], gain = reciprocal * ones, persistence * reciprocal
        total += ones * dates[PROPOSAL, t]
        ones_square += ones * dates[ONES, t]
    later, excess = 0.0, total / ones_square
    for t in range(count - 1, -1, -1):
        later = dates[PROPOSAL, t] - excess * dates[ONES, t] + persistence * room.reciprocals[t, lane] * later
        dates[PROPOSAL, t] = later


@subroutine
def _correction(path: LogVariancePath, room: Room) -> float:
    """Return the log Metropolis ratio that makes the draw exact, and write the proposal's exp(−h).

    It is the change in the true likelihood times the chances of the components, over the change in the
    Gaussian likelihood.
    """
    dates, components, total = room.dates, room.components, zeros()
    for t in range(0, len(path.precision), LANES):
        old, new = load(path.log_variance, (t,)), load(dates, (PROPOSAL, t))
        precision = exp(0.0 - new)
        store(dates, (PRECISION, t), precision)
        squares = (load(dates, (SQUARE, t)) + FLOOR) * (precision - load(path.precision, (t,)))
        total -= 0.5 * components.shape[1] * load(path.observed, (t,)) * (new - old + squares)
        total += (new - old) * (0.5 * load(dates, (DIAGONAL, t)) * (new + old) - load(dates, (LINEAR, t)))
    log_ratio, ratio = lane_sum(total), 1.0
    for t in range(path.dates):
        old_cell, old_fraction = mixture.locate(dates[LOG_SQUARE, t] - path.log_variance[t])
        cell, fraction = mixture.locate(dates[LOG_SQUARE, t] - dates[PROPOSAL, t])
        for shock in range(components.shape[1] * int(path.observed[t])):
            s = components[t, shock]
            before = mixture.interpolate(mixture.CHANCES, old_cell, old_fraction, s)
            ratio *= mixture.interpolate(mixture.CHANCES, cell, fraction, s) / before
            if not 1e-100 < ratio < 1e100:
                log_ratio, ratio = log_ratio + np.log(ratio), 1.0
    return log_ratio + np.log(ratio)
