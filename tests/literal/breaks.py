"""The sampler of Jochmann, Koop and Strachan (2008), appendix A, with their equation numbers.

It carries every regime that is allowed, and those that the sample does not reach follow the prior.
"""

import numpy as np

from clusterbvar.kernels.gibbs.ssvs import State
from clusterbvar.kernels.jit import kernel
from tests.literal.ssvs import sweep


@kernel
def draw_from_prior(regime, prior, rng):
    coef, indicator, psi, psi_indicator = regime
    for i in range(len(coef)):
        for a in range(coef.shape[1]):
            indicator[i, a] = rng.random() < prior.coef.probability[i, a]
            precision = (
                prior.coef.slab_precision[i, a] if indicator[i, a] else prior.coef.spike_precision[i, a]
            )
            coef[i, a] = indicator[i, a] * prior.coef.mean[i, a] + rng.standard_normal() / np.sqrt(precision)
        psi[i, i] = np.sqrt(rng.standard_gamma(prior.shape) / prior.rate)
        for j in range(i + 1, len(coef)):
            psi_indicator[i, j] = rng.random() < prior.psi.probability[i, j]
            precision = (
                prior.psi.slab_precision[i, j] if psi_indicator[i, j] else prior.psi.spike_precision[i, j]
            )
            psi[i, j] = rng.standard_normal() / np.sqrt(precision)


@kernel
def _draw_edges(y, x, coef, psi, rate, edges, rng):
    """(A.21) to (A.24). Returns the number of regimes."""
    rows, most = len(y), len(coef)
    filtered = np.zeros((rows, most))
    for m in range(most):
        shocks = (y - x @ coef[m].T) @ psi[m]
        log_determinant = 0.0
        for i in range(y.shape[1]):
            log_determinant += np.log(psi[m, i, i])
        for t in range(rows):
            filtered[t, m] = log_determinant
            for i in range(y.shape[1]):
                filtered[t, m] -= 0.5 * shocks[t, i] ** 2
    for t in range(rows):
        largest, total = -np.inf, 0.0
        for m in range(most):
            predicted = 1.0 * (m == 0)
            if t > 0:
                predicted = (1 - rate) * filtered[t - 1, m] + rate * filtered[t - 1, m - 1] * (m > 0)
            filtered[t, m] += np.log(predicted)
            largest = max(largest, filtered[t, m])
        for m in range(most):
            filtered[t, m] = np.exp(filtered[t, m] - largest)
            total += filtered[t, m]
        for m in range(most):
            filtered[t, m] /= total

    m, left = 0, rng.random() - filtered[-1, 0]
    while left > 0 and m < most - 1:
        m += 1
        left -= filtered[-1, m]
    count = m + 1
    for later in range(count, most + 1):
        edges[later] = rows
    for t in range(rows - 2, -1, -1):
        moved = rate * filtered[t, m - 1] * (m > 0)
        if rng.random() * (moved + (1 - rate) * filtered[t, m]) < moved:
            edges[m] = t + 1
            m -= 1
    return count


@kernel
def _run(y, x, regimes, edges, count, prior, staying, kept_edges, kept_coef, rng):
    coef, indicator, psi, psi_indicator = regimes
    for draw in range(len(kept_edges)):
        for m in range(len(coef)):  # (A.18)
            regime, start, end = (
                State(coef[m], indicator[m], psi[m], psi_indicator[m]),
                edges[m],
                edges[m + 1],
            )
            if m < count:
                sweep(y[start:end], x[start:end], regime, prior, rng)
            else:
                draw_from_prior(regime, prior, rng)
        stays, breaks = (
            rng.standard_gamma(staying[0] + len(y) - count),
            rng.standard_gamma(staying[1] + count - 1),
        )
        count = _draw_edges(y, x, coef, psi, breaks / (stays + breaks), edges, rng)
        for m in range(len(edges)):
            kept_edges[draw, m] = edges[m]
        for i in range(y.shape[1]):
            for a in range(x.shape[1]):
                kept_coef[draw, i, a] = coef[count - 1, i, a]


def advance(posterior, state, draws, rng):
    """Draws of the edges and of the last regime's coefficients, from a state of a ``BreaksPosterior``."""
    regimes, edges = State(*(state[name] for name in State._fields)), state["edges"]
    y, x, staying = posterior.sample.y.copy(), posterior.sample.x.copy(), posterior.spec.settings.staying
    kept = np.empty((draws, len(edges)), dtype=np.int64), np.empty((draws, *regimes.coef.shape[1:]))
    _run(y, x, regimes, edges, int((edges < len(y)).sum()), posterior.prior, tuple(staying), *kept, rng)
    return {"edges": kept[0], "coef": kept[1], "regime_count": (kept[0] < len(y)).sum(axis=1)}
