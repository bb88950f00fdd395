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
PAIRED = 0.7
"""The chance that a lag exchanges drift with one other coefficient, and not with its whole equation."""
LONE_SHARE = 0.3
"""A lag without its substitute may carry drift that no other can take, and so passes on only this share."""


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
    """The chance that a flip does, if it has no partner."""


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
def fit_loading(typical: np.ndarray, chosen: int, partner: int) -> np.ndarray:
    """(n + 1, K): the parts of the fit at the `typical` regressors whose drift a transfer keeps.

    The first is that of the `chosen` coefficient and its `partner`, or of its whole equation if it is its own
    partner. The others are what is left of each equation.
    """
    equations, regressors = typical.shape
    loading = np.zeros((equations + 1, typical.size))
    for j in range(typical.size):
        i = j // regressors
        exchanges = i == chosen // regressors if partner == chosen else j in (chosen, partner)
        loading[0 if exchanges else i + 1, j] = typical[i, j % regressors]
    return loading


@kernel(from_python=False)
def propose_indicators(
    chain: TVPState, indicator: np.ndarray, loading: np.ndarray, spare_dof: float, rng: np.random.Generator
) -> tuple[float, TVPState]:
    """Change the indicators, and keep the drift along the rows of `loading`.

    Returns the log acceptance ratio, less the indicators' prior and the likelihood, and the proposed state.
    """
    drift = chain.drift.copy()
    for j in range(len(indicator)):
        if indicator[j] and not chain.indicator[j]:
            add_coefficient(drift, j, spare_dof, rng)
    log_ratio = transfer_drift(drift, chain.indicator, indicator, loading, spare_dof)
    for j in range(len(indicator)):
        if chain.indicator[j] and not indicator[j]:
            drop_coefficient(drift, j)
    return log_ratio, TVPState(indicator, drift, chain.sigma)


@kernel(from_python=False)
def propose_flip(
    flips: Flips, chain: TVPState, chosen: int, spare_dof: float, rng: np.random.Generator
) -> tuple[float, TVPState]:
    """Flip the `chosen` indicator, and perhaps its substitute's. Returns what `propose_indicators` does.

    How drift is passed on depends only on indicators that stay, so the reverse proposal does it alike.
    """
    indicator, other = chain.indicator.copy(), flips.substitute[chosen]
    equation, regressor = divmod(chosen, flips.typical.shape[1])
    is_lag, partner, share = regressor >= flips.terms, chosen, 1.0 * (rng.random() < flips.transferred)
    indicator[chosen] = 1 - indicator[chosen]
    if rng.random() < flips.swapped[chosen]:
        # One of the two must be in and one out, which rules out a proposal and its reverse alike.
        if indicator[other] != indicator[chosen]:
            return -np.inf, chain
        indicator[other] = 1 - indicator[other]
        partner, share = other if is_lag else chosen, 1.0
    elif is_lag and rng.random() < PAIRED:
        if other != chosen and indicator[other]:
            partner, share = other, 1.0
        else:
            own_lag = chosen - regressor + flips.terms + equation
            partner, share = own_lag if indicator[own_lag] else chosen, LONE_SHARE
    loading = fit_loading(flips.typical, chosen, partner)
    loading[0, chosen] *= share
    return propose_indicators(chain, indicator, loading, spare_dof, rng)
