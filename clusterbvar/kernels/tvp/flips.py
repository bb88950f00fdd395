"""Proposals that change indicators, together with their rows of Q."""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.jit import kernel
from clusterbvar.kernels.tvp.jumps import add_coefficient, drop_coefficient, transfer_drift
from clusterbvar.kernels.tvp.state import TVPState

MEMORY = 100
"""The iterations over which an indicator's recent mean is taken."""
FOCUS = 0.7
"""The share of the flips that goes to the indicators which prove slow."""
PARTIAL_CHANCE, PARTIAL_SHARE = 0.6, 0.3
"""A lone lag may carry drift that no other coefficient can take. So its flip often passes on only a share."""


class Flips(NamedTuple):
    """How to propose the flip of each of the K coefficients."""

    terms: int
    """The regressors of an equation that come before its lags."""
    substitute: np.ndarray
    """(K,): a coefficient of the same equation that can stand in for it, or else itself."""
    swapped: np.ndarray
    """(K,): the chance that it changes places with that substitute."""
    typical: np.ndarray
    """(n, k): the regressors at which a proposal may keep the drift of the fitted value."""
    transferred: float
    """The chance that it does."""


class Pace(NamedTuple):
    """What a chain has learned about how slowly its indicators mix. Arrays are (K,) unless it is stated."""

    inclusion: np.ndarray
    recent: np.ndarray
    """The mean of late iterations."""
    wander: np.ndarray
    """The mean squared gap between the two."""
    watched: np.ndarray
    """(1,): the number of iterations."""


@kernel(allocates=False)
def learn_pace(pace: Pace, indicator: np.ndarray) -> None:
    pace.watched[0] += 1
    gain = 2 / (pace.watched[0] + 1)
    for j in range(len(indicator)):
        pace.inclusion[j] += gain * (indicator[j] - pace.inclusion[j])
        pace.recent[j] += max(gain, 1 / MEMORY) * (indicator[j] - pace.recent[j])
        pace.wander[j] += gain * ((pace.recent[j] - pace.inclusion[j]) ** 2 - pace.wander[j])


@kernel
def focused_weights(pace: Pace, weight: np.ndarray) -> np.ndarray:
    """The chance of each flip: by `weight`, and by how far the recent mean of its indicator wanders."""
    extra, total, total_extra = np.empty(len(weight)), 0.0, 1e-12
    for j in range(len(weight)):
        variance = pace.inclusion[j] * (1 - pace.inclusion[j])
        extra[j] = (weight[j] > 0) * (pace.wander[j] / (variance + 0.01)) ** 2
        total, total_extra = total + weight[j], total_extra + extra[j]
    for j in range(len(weight)):
        extra[j] = (1 - FOCUS) * weight[j] / total + FOCUS * extra[j] / total_extra
    return extra


@kernel(from_python=False)
def propose_indicators(
    chain: TVPState,
    indicator: np.ndarray,
    equation: int,
    typical: np.ndarray,
    transfers: bool,
    spare_dof: float,
    rng: np.random.Generator,
) -> tuple[float, TVPState]:
    """Give one `equation` new indicators. If it `transfers`, its drift at the `typical` regressors stays.

    Returns the log acceptance ratio, less the indicators' prior and the likelihood, and the proposed state.
    """
    drift, log_ratio = chain.drift.copy(), 0.0
    for j in range(len(indicator)):
        if indicator[j] and not chain.indicator[j]:
            add_coefficient(drift, j, spare_dof, rng)
    if transfers:
        log_ratio = transfer_drift(drift, chain.indicator, indicator, equation, typical, spare_dof)
    for j in range(len(indicator)):
        if chain.indicator[j] and not indicator[j]:
            drop_coefficient(drift, j)
    return log_ratio, TVPState(indicator, drift, chain.sigma)


@kernel(from_python=False)
def propose_flip(
    flips: Flips, chain: TVPState, chosen: int, spare_dof: float, rng: np.random.Generator
) -> tuple[float, TVPState]:
    """Flip the `chosen` indicator, and perhaps its substitute's. Returns what `propose_indicators` does."""
    indicator, other, typical = chain.indicator.copy(), flips.substitute[chosen], flips.typical.copy()
    regressors, transfers = typical.shape[1], rng.random() < flips.transferred
    equation, is_lag = chosen // regressors, chosen % regressors >= flips.terms
    indicator[chosen] = 1 - indicator[chosen]
    if rng.random() < flips.swapped[chosen]:
        # One of the two must be in and one out, which rules out a proposal and its reverse alike.
        if indicator[other] != indicator[chosen]:
            return -np.inf, chain
        indicator[other] = 1 - indicator[other]
        if is_lag:
            # The drift passes between the two alone.
            transfers = True
            for j in range(regressors):
                typical[equation, j] *= j == chosen % regressors or j == other % regressors
    elif is_lag and (other == chosen or indicator[other] == 0) and rng.random() < PARTIAL_CHANCE:
        typical[equation, chosen % regressors] *= PARTIAL_SHARE
    return propose_indicators(chain, indicator, equation, typical, transfers, spare_dof, rng)
