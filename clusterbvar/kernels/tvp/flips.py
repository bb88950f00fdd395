"""Proposals that switch an indicator between 0 and 1, together with its row of Q."""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.jit import kernel
from clusterbvar.kernels.tvp.jumps import (
    add_coefficient,
    drop_coefficient,
    log_proposal_over_prior,
    transfer_drift,
    transfer_to_substitute,
)
from clusterbvar.kernels.tvp.state import Regression, TVPState

SWAPS = 0.4
"""The share of the transfers to a substitute in which the substitute flips too."""


class Flips(NamedTuple):
    """How to propose the flip of each of the K coefficients. Arrays have shape (K,) unless it is stated."""

    log_odds: np.ndarray
    """The prior log odds of inclusion."""
    weight: np.ndarray
    """How often it is chosen, in any unit."""
    paired: np.ndarray
    """The chance that it exchanges its drift with its substitute."""
    substitute: np.ndarray
    """The coefficient that can best stand in for it, such as another lag of the same series."""
    pair_loading: np.ndarray
    """(K, K): the signed sizes of its own regressor and its substitute's, and zero elsewhere."""
    transferred: np.ndarray
    """Failing that, the chance that it exchanges its drift with the whole equation."""
    typical: np.ndarray
    """(n, k): the regressors at which that exchange keeps the drift of the fitted value."""
    small_drift: np.ndarray
    """Failing both, the chance that it comes in with less drift than the prior would give it."""


@kernel(from_python=False)
def propose_flip(
    regression: Regression, flips: Flips, chain: TVPState, chosen: int, rng: np.random.Generator
) -> tuple[float, TVPState]:
    """Flip the `chosen` coefficient.

    Returns the log acceptance ratio, less the prior odds and the likelihood, and the proposed state.
    """
    spare_dof, dates = regression.spare_dof, len(regression.y)
    old, other = chain.indicator, flips.substitute[chosen]
    paired = rng.random() < flips.paired[chosen]
    swapped = paired and rng.random() < SWAPS
    transferred = paired or rng.random() < flips.transferred[chosen]
    # One of a pair must be in both before and after, which rules out a proposal and its reverse alike.
    if 0 < old[chosen] < 1 or (paired and old[other] + swapped * old[chosen] != 1):
        return -np.inf, chain

    new, drift, log_ratio = old.copy(), chain.drift.copy(), 0.0
    new[chosen] = 1 - old[chosen]
    if swapped:
        new[other] = 1 - old[other]
    entering, leaving = (chosen, other) if new[chosen] else (other, chosen)
    small_drift = 0.0 if transferred else flips.small_drift[chosen]
    if new[entering] > old[entering]:
        add_coefficient(drift, entering, spare_dof, small_drift, dates, rng)
        log_ratio -= log_proposal_over_prior(drift, entering, spare_dof, small_drift, dates)
    if paired:
        log_ratio += transfer_to_substitute(drift, old, new, flips.pair_loading[chosen], spare_dof)
    elif transferred:
        equation = chosen // flips.typical.shape[1]
        log_ratio += transfer_drift(drift, old, new, equation, flips.typical, spare_dof)
    if new[leaving] < old[leaving]:
        log_ratio += log_proposal_over_prior(drift, leaving, spare_dof, small_drift, dates)
        drop_coefficient(drift, leaving)
    return log_ratio, TVPState(new, drift, chain.sigma)
