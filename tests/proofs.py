"""Tools for proving a sampler. Comparisons return z-scores, standard normal if the sampler is right."""

from copy import copy

import numpy as np

from clusterbvar.models.regression import Design
from tests.helpers import problem


def mean_and_error(draws, batches=40):
    """The mean over the first axis of one chain, and its Monte Carlo error by batch means."""
    draws = np.asarray(draws, dtype=float)
    length = len(draws) // batches
    means = draws[: length * batches].reshape(batches, length, *draws.shape[1:]).mean(axis=1)
    return means.mean(axis=0), means.std(axis=0, ddof=1) / np.sqrt(batches)


def z_against(draws, exact, floor=1e-12):
    """A chain's mean against a known value. For indicators, which may never move, pass a `floor` error."""
    mean, error = mean_and_error(draws)
    return (mean - exact) / np.hypot(error, floor)


def z_between(first, second, floor=1e-12):
    """The means of two independent chains against each other."""
    (mean, error), (other_mean, other_error) = mean_and_error(first), mean_and_error(second)
    return (mean - other_mean) / np.sqrt(error**2 + other_error**2 + floor**2)


def geweke(draw_prior, simulate, iterate, statistics, *, chains=300, length=10, seed=0):
    """Geweke's (2004) test: alternating iterations and fresh data must leave the joint distribution as it is.

    ``draw_prior(rng)`` gives a state, ``simulate(state, rng)`` data, ``iterate(state, data, rng)`` the next
    state, and ``statistics(state, data)`` a vector with finite variances. Every chain starts from an exact
    joint draw, so the chains' means are independent and unbiased however slowly the sampler mixes.
    """
    rng = np.random.default_rng(seed)
    direct, alternating = [], []
    for _ in range(chains * length):
        state = draw_prior(rng)
        direct.append(np.array(statistics(state, simulate(state, rng)), dtype=float))
    for _ in range(chains):
        state, total = draw_prior(rng), 0.0
        for _ in range(length):
            data = simulate(state, rng)
            state = iterate(state, data, rng)
            total = total + np.asarray(statistics(state, data), dtype=float)
        alternating.append(total / length)
    variance = np.var(direct, axis=0, ddof=1) / len(direct) + np.var(alternating, axis=0, ddof=1) / chains
    return (np.mean(alternating, axis=0) - np.mean(direct, axis=0)) / np.sqrt(variance + 1e-24)


def largest(z_scores):
    """Below 4.5 for up to a few hundred right statistics. NaN, which fails any bound, if one is NaN."""
    return float(np.max(np.abs(z_scores)))


def posterior_of(model, frame, **options):
    """A sampled model's posterior at the last date of `frame`. `options` go to `problem`."""
    design = Design(model, problem(frame, **options))
    return model.specify(design).posterior(design.sample(len(frame) - 1, design.fitted_horizons[-1]))


def with_regression(sample, **arrays):
    """The sample with another `y` or `x`, which need not be the lags of any series."""
    sample = copy(sample)
    vars(sample).update(arrays)
    return sample


def alter(posterior, block, **fields):
    """Replace fields of one block of a ``GibbsPosterior``."""
    posterior.blocks = posterior.blocks._replace(
        **{block: getattr(posterior.blocks, block)._replace(**fields)}
    )


def freed_only(posterior):
    """Leave a `var` no way to move its coefficients but with their covariances integrated out."""
    posterior.work = posterior.work._replace(bounds=posterior.work.bounds[:1])
    alter(posterior, "errors", free_chance=1.0)


def run_chain(posterior, draws, *, chain=0, burn=200, seed=0):
    rng = np.random.default_rng(seed)
    state = posterior.start(chain, rng)
    posterior.burn(state, burn, rng)
    return posterior.advance(state, draws, 1, rng)
