"""The predictive: the last regime goes on, unless a break brings a new one from the prior."""

import math
from typing import TYPE_CHECKING

import numpy as np

from clusterbvar.core.design import Sample
from clusterbvar.core.draws import VARDraws

if TYPE_CHECKING:
    from clusterbvar.kernels.gibbs.ssvs import Prior

# The scenarios with a break are this share of those without.
BREAK_SCENARIOS = 0.25


def allow_for_a_break(
    lasting: VARDraws, rate: np.ndarray, prior: "Prior", sample: Sample, rng: np.random.Generator
) -> VARDraws:
    """Add to the D scenarios without a break a few with one, given each draw's chance of a break, `rate`."""
    count, steps = len(rate), len(sample.future_terms)
    survival = (1 - rate[:, None]) ** (sample.horizon * np.arange(steps + 1))
    ending = survival[:, :-1] - survival[:, 1:]
    # Every step gets as many scenarios, which share its exact chance. Their draws are picked in proportion.
    each = math.ceil(BREAK_SCENARIOS * count / steps)
    marks = (np.arange(each) + rng.random()) / each
    picked = np.concatenate([np.searchsorted(sums, marks * sums[-1]) for sums in ending.cumsum(axis=0).T])
    broken = np.repeat(np.tri(steps, dtype=bool).T, each, axis=0)
    mean, sigma = prior_predictive(prior, sample, len(picked), rng)

    parts = []
    for before, after in zip(lasting.parameters, (mean, np.zeros((1, 1, 1, 1)), sigma), strict=True):
        before = np.broadcast_to(before, (count, steps, *before.shape[2:]))
        switch = broken.reshape(broken.shape + (1,) * (before.ndim - 2))
        parts.append(np.concatenate([before, np.where(switch, after, before[picked])]))
    weight = np.append(survival[:, -1], np.repeat(ending.sum(axis=0) / each, each))
    return VARDraws(parts[0], parts[1], parts[2], lasting.recent, weight)


def prior_predictive(
    prior: "Prior", sample: Sample, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Means (count, S, n) and covariances (count, S, n, n) of a new regime's value at each forecast step.

    Ψ and the indicators are drawn, and the coefficients integrated out. The lags are held at the origin's:
    most draws of so wide a prior are explosive, and iterating them would swamp any mean or variance.
    """
    equations, steps = len(prior.psi.slab), len(sample.future_terms)
    x = np.hstack([sample.future_terms, np.tile(sample.recent[::-1].ravel(), (steps, 1))])
    included, psi_included = (rng.random((count, *each.slab.shape)) < each.probability for each in prior[:2])
    widths = np.where(psi_included, prior.psi.slab, prior.psi.spike) ** -0.5
    diagonal = np.sqrt(rng.gamma(prior.shape, 1 / prior.rate, (count, equations, 1)))
    root = np.linalg.inv(
        np.triu(widths * rng.standard_normal(widths.shape), 1) + diagonal * np.eye(equations)
    )
    mean = np.einsum("dnk,sk->dsn", included * prior.coef.mean, x)
    variance = np.einsum("dnk,sk->dsn", 1 / np.where(included, prior.coef.slab, prior.coef.spike), x**2)
    return mean, (root.mT @ root)[:, None] + variance[..., None] * np.eye(equations)
