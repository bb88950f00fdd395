"""The future under breaks: the last regime goes on, unless a break brings a new one from the prior."""

import math
from typing import NamedTuple

import numpy as np

from clusterbvar.core.draws import VARDraws
from clusterbvar.core.future import Timeline

PRIOR_PARTS = ("spike_precision", "slab_precision", "slab_mean", "probability")
# So many draws with a break are made for each draw without one.
DRAWS_WITH_A_BREAK = 0.25


class RegimePrior(NamedTuple):
    """The spike-and-slab prior of a new regime, with the `PRIOR_PARTS` along each leading axis."""

    coef: np.ndarray
    """(4, n, k)."""
    psi: np.ndarray
    """(4, n, n), read above the diagonal."""
    shape: float
    """Of the gamma prior on each squared diagonal element of Ψ, as is `rate`."""
    rate: float


def allow_for_a_break(
    lasting: VARDraws, rate: np.ndarray, prior: RegimePrior, timeline: Timeline, rng: np.random.Generator
) -> VARDraws:
    """Add a few draws with a break to those without, given each draw's `rate` of breaks."""
    count, steps = len(rate), len(timeline.step_terms)
    survival = (1 - rate[:, None]) ** (timeline.span * np.arange(steps + 1))
    ending = survival[:, :-1] - survival[:, 1:]
    # Every step gets as many draws, which share its exact chance. They are picked in proportion to theirs.
    each = math.ceil(DRAWS_WITH_A_BREAK * count / steps)
    marks = (np.arange(each) + rng.random()) / each
    picked = np.concatenate([np.searchsorted(sums, marks * sums[-1]) for sums in ending.cumsum(axis=0).T])
    broken = np.repeat(np.tri(steps, dtype=bool).T, each, axis=0)
    mean, sigma = prior_predictive(prior, timeline, len(picked), rng)

    parts = []
    for before, after in zip(lasting.parameters, (mean, np.zeros((1, 1, 1, 1)), sigma), strict=True):
        before = np.broadcast_to(before, (count, steps, *before.shape[2:]))
        switch = broken.reshape(broken.shape + (1,) * (before.ndim - 2))
        parts.append(np.concatenate([before, np.where(switch, after, before[picked])]))
    weight = np.append(survival[:, -1], np.repeat(ending.sum(axis=0) / each, each))
    return VARDraws(parts[0], parts[1], parts[2], lasting.recent, weight)


def prior_predictive(
    prior: RegimePrior, timeline: Timeline, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Means (count, S, n) and covariances (count, S, n, n) of a new regime's value at each forecast step.

    Ψ and the indicators are drawn, and the coefficients integrated out. The lags are held at the origin's:
    most draws of so wide a prior are explosive, and iterating them would swamp any mean or variance.
    """
    spike, slab, slab_mean, probability = prior.coef
    psi_spike, psi_slab, _, psi_probability = prior.psi
    identity, terms = np.eye(len(slab)), timeline.step_terms
    x = np.hstack([terms, np.tile(timeline.recent[::-1].ravel(), (len(terms), 1))])
    included = rng.random((count, *slab.shape)) < probability
    psi_included = rng.random((count, *psi_slab.shape)) < psi_probability
    widths = np.power(np.where(psi_included, psi_slab, psi_spike), -0.5)
    diagonal = np.sqrt(rng.gamma(prior.shape, 1 / prior.rate, (count, len(slab), 1)))
    root = np.linalg.inv(np.triu(widths * rng.standard_normal(widths.shape), 1) + diagonal * identity)
    mean = np.einsum("dnk,sk->dsn", included * slab_mean, x)
    variance = np.einsum("dnk,sk->dsn", np.reciprocal(np.where(included, slab, spike)), x**2)
    return mean, (root.mT @ root)[:, None] + variance[..., None] * identity
