"""Korobilis's (2009) appendix B, with the excluded coefficients integrated out, and the path too for γ.

Shapes and units are those of `kalman` and `jumps`: the priors of Q and Σ have identity scales.
"""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.jit import kernel
from clusterbvar.kernels.tvp.jumps import (
    add_coefficient,
    log_proposal_over_prior,
    transfer_drift,
    transfer_to_substitute,
)
from clusterbvar.kernels.tvp.kalman import Dof, Included, Regression, kalman_filter, select_included
from clusterbvar.kernels.tvp.padded import cross_products, padded_zeros
from clusterbvar.kernels.tvp.smoother import draw_increments
from clusterbvar.kernels.variates import draw_wishart

SWAPS = 0.4
"""The share of trades with a substitute in which the substitute flips too."""


class Flips(NamedTuple):
    """How to propose indicators. A proposal flips a leader, and perhaps others of its equation."""

    per_iteration: int
    log_odds: np.ndarray
    """(K,): of inclusion, under the prior."""
    leader: np.ndarray
    """(K,): the cumulative chance to lead."""
    followed: np.ndarray
    """(K,): the chance that a leader asks for followers."""
    follower: np.ndarray
    """(K,): the chance to follow when asked."""
    typical: np.ndarray
    """(n, k): the rows of Z at which `transfer_drift` keeps the drift of the fitted values."""
    transfer_drift: np.ndarray
    """(K,): the share of a leader's proposals that use it."""
    small_drift: np.ndarray
    """(K,): in the other proposals, the chance that a coefficient comes in with little drift."""
    substitute: np.ndarray
    """(K,): the coefficient that can best stand in for each, such as another lag of the same series."""
    paired: np.ndarray
    """(K,): the chance that a leader does none of the above, and trades its drift with its substitute."""
    loading: np.ndarray
    """(K, K): by leader, the signed sizes of its own regressor and its substitute's; zero elsewhere."""


class Chain(NamedTuple):
    indicator: np.ndarray
    """(K,)."""
    drift: np.ndarray
    """(K, K): Q, zero where excluded."""
    sigma: np.ndarray
    """(n, n)."""
    path: np.ndarray
    """(T + the dates ahead, K): the last draw of θ_t = Γβ_t."""
    path_mean: np.ndarray
    """(T, K): over the iterations so far."""
    path_squares: np.ndarray
    """(T, K): the sum of squared deviations from that mean."""


class Record(NamedTuple):
    """What to record, and room for it: one row an iteration."""

    summed: int
    """The paths that the chain's moments hold already."""
    next_z: np.ndarray
    """(K,): the regressors of the first forecast."""
    indicator: np.ndarray
    """(iterations, K)."""
    sigma: np.ndarray
    """(iterations, n, n)."""
    coef: np.ndarray
    """(iterations, 1 + the dates ahead, K): θ_T, θ_{T+1}, ..."""
    drift_effect: np.ndarray
    """(iterations, n, n): ZQZ' for the Z of the first forecast."""


@kernel(allocates=False)
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(target)):
        for j in range(target.shape[1]):
            target[i, j] = source[i, j]


@kernel(from_python=False)
def _propose(
    flips: Flips, chain: Chain, spare_dof: float, rng: np.random.Generator
) -> tuple[float, np.ndarray, np.ndarray]:
    """The log acceptance ratio but for the likelihood, and the proposed γ and Q."""
    indicator, dates, equations = chain.indicator, len(chain.path_mean), len(chain.sigma)
    regressors = len(indicator) // equations
    proposal, drift, log_ratio = indicator.copy(), chain.drift.copy(), 0.0
    leader, chance = 0, rng.random()
    while flips.leader[leader] <= chance:
        leader += 1
    equation, substitute = leader // regressors, flips.substitute[leader]
    paired = rng.random() < flips.paired[leader]
    swapped = paired and rng.random() < SWAPS
    followed = not paired and rng.random() < flips.followed[leader]
    transferred = paired or rng.random() < flips.transfer_drift[leader]
    # One of a pair must be in both before and after, which rules out a proposal and its reverse alike.
    if paired and indicator[substitute] + swapped * indicator[leader] != 1:
        return -np.inf, proposal, drift

    for j in range(equation * regressors, (equation + 1) * regressors):
        if j == leader or (swapped and j == substitute) or (followed and rng.random() < flips.follower[j]):
            proposal[j] = 1 - indicator[j]
            if proposal[j]:
                small_drift = 0.0 if transferred else flips.small_drift[j]
                add_coefficient(drift, j, spare_dof, small_drift, dates, rng)
                log_ratio += flips.log_odds[j] - log_proposal_over_prior(
                    drift, j, spare_dof, small_drift, dates
                )
    if paired:
        log_ratio += transfer_to_substitute(drift, indicator, proposal, flips.loading[leader], spare_dof)
    elif transferred:
        log_ratio += transfer_drift(drift, indicator, proposal, equation, flips.typical, spare_dof)
    # Backwards, to undo what the reverse proposal would add.
    for j in range(len(indicator) - 1, -1, -1):
        if indicator[j] > proposal[j]:
            small_drift = 0.0 if transferred else flips.small_drift[j]
            log_ratio -= flips.log_odds[j] - log_proposal_over_prior(drift, j, spare_dof, small_drift, dates)
            for other in range(len(drift)):
                drift[j, other] = drift[other, j] = 0.0
    return log_ratio, proposal, drift


@kernel(from_python=False)
def _follow_path(
    regression: Regression, included: Included, initial: np.ndarray, increments: np.ndarray, path: np.ndarray
) -> np.ndarray:
    """Sum the increments into `path`, and return the errors (T, n padded) that it leaves."""
    y, z, _, _ = regression
    errors = padded_zeros(len(y), y.shape[1])
    for t in range(len(path)):
        for j in range(path.shape[1]):
            path[t, j] = 0.0
        for row in range(len(initial)):
            path[t, included.coefficient[row]] = initial[row] = initial[row] + increments[t, row]
        for i in range(y.shape[1] if t < len(y) else 0):
            error = y[t, i]
            for row in range(included.first[i], included.first[i + 1]):
                error -= z[t, included.coefficient[row]] * initial[row]
            errors[t, i] = error
    return errors


@kernel(from_python=False)
def _draw_covariance(shocks: np.ndarray, size: int, dof: float, rng: np.random.Generator) -> np.ndarray:
    """Equations (B.6) and (B.7): the covariance of `shocks`, under the prior IW(dof, I). NaN on failure."""
    scale, covariance = np.empty((size, size)), np.empty((size, size))
    _copy(cross_products(shocks, size), scale)
    for i in range(size):
        scale[i, i] += 1.0
    if not draw_wishart(scale, dof + len(shocks), np.empty((size, size)), covariance, rng):
        covariance[0, 0] = np.nan
    return covariance


@kernel(allocates=False)
def _add_to_moments(path: np.ndarray, mean: np.ndarray, squares: np.ndarray, count: int) -> None:
    """Welford's update for the `count`-th path."""
    share = 1.0 / count
    for t in range(len(mean)):
        for j in range(mean.shape[1]):
            gap = path[t, j] - mean[t, j]
            mean[t, j] += share * gap
            squares[t, j] += (1 - share) * gap * gap


@kernel(allocates=False)
def _project(included: Included, z: np.ndarray, result: np.ndarray) -> None:
    """Write ZQZ' to `result`."""
    coefficient, first, drift = included
    for i in range(len(result)):
        for j in range(i + 1):
            total = 0.0
            for row in range(first[i], first[i + 1]):
                for column in range(first[j], first[j + 1]):
                    total += z[coefficient[row]] * drift[row, column] * z[coefficient[column]]
            result[i, j] = result[j, i] = total


@kernel
def run_iterations(
    regression: Regression,
    dof: Dof,
    flips: Flips,
    chain: Chain,
    record: Record,
    rng: np.random.Generator,
) -> bool:
    """Fill `record`, and add each path to the chain's moments. False if the filter fails."""
    dates, equations = regression.y.shape
    indicator, drift, sigma, path, path_mean, path_squares = chain
    for iteration in range(len(record.coef)):
        included = select_included(indicator, drift, equations)
        log_likelihood, gains = kalman_filter(regression, included, sigma)
        if not np.isfinite(log_likelihood):
            return False

        for _ in range(flips.per_iteration):
            log_ratio, proposal, moved = _propose(flips, chain, dof.spare, rng)
            if log_ratio == -np.inf:
                continue
            new_included = select_included(proposal, moved, equations)
            new_likelihood, new_gains = kalman_filter(regression, new_included, sigma)
            if np.log(rng.random()) < log_ratio + new_likelihood - log_likelihood:
                included, log_likelihood, gains = new_included, new_likelihood, new_gains
                _copy(moved, drift)
                for j in range(len(indicator)):
                    indicator[j] = proposal[j]

        initial, increments = draw_increments(regression, included, gains, sigma, len(path) - dates, rng)
        errors = _follow_path(regression, included, initial, increments, path)
        _add_to_moments(path, path_mean, path_squares, record.summed + iteration + 1)
        # Recorded now, while Σ and the increments ahead still belong to one draw of Q.
        _copy(path[dates - 1 :], record.coef[iteration])
        _copy(sigma, record.sigma[iteration])
        _project(included, record.next_z, record.drift_effect[iteration])
        for j in range(len(indicator)):
            record.indicator[iteration, j] = indicator[j]

        size = len(initial)
        block = _draw_covariance(increments[:dates], size, dof.spare + size, rng)
        for row in range(size):
            for column in range(size):
                drift[included.coefficient[row], included.coefficient[column]] = block[row, column]
        _copy(_draw_covariance(errors, equations, dof.sigma, rng), sigma)
    return True
