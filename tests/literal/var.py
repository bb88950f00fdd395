"""The four-block sampler of Louzis (2015, appendix A), whose first three blocks are Korobilis's (2009)."""

from collections import namedtuple

import numpy as np

from clusterbvar.kernels.jit import kernel
from tests.literal.ssvs import gaussian

Prior = namedtuple("Prior", "mean probability first_shrunk shape rate dof scale")


def sample(posterior, draws, rng, chain=0):
    """Draws by name for the data and prior of a `var`. With a steady state, of the lags alone."""
    data, state = posterior.sample, posterior.start(chain, rng)
    normal, (shrunk, shape, rate, _), errors, steady, _ = posterior.blocks
    terms, first_shrunk = steady.mean.shape[1], normal.mean.shape[1] - shrunk
    names = ("coef", "indicator", "error_precision", "steady_state")
    kept = tuple(np.empty((draws, state[name].size)) for name in names)
    _run(
        data.y.copy(),
        data.x[:, terms:].copy(),
        data.lagged_terms[:, :, :terms].reshape(len(data.y), -1).copy(),
        Prior(normal.mean, normal.probability, first_shrunk, shape, rate, errors.dof, errors.scale),
        state["coef_precision"],
        (steady.mean.T.flatten(), steady.precision.T.flatten()),
        state["indicator"].astype(float),
        state["error_precision"],
        state["steady_state"],
        kept,
        rng,
    )
    result = {name: each.reshape(draws, *state[name].shape) for name, each in zip(names, kept, strict=True)}
    return result | {"sigma": np.linalg.inv(result["error_precision"])}


@kernel
def _run(y, x, d, prior, beta_precision, level_prior, gamma, error_precision, level, kept, rng):
    """`d` holds the terms and their lags, (T, (p + 1)q)."""
    count, width = gamma.shape
    terms = level.shape[1]
    adjusted_y, adjusted_x, gram, cross = y, x, x.T @ x, y.T @ x
    for draw in range(len(kept[0])):
        if terms:
            adjusted_y, adjusted_x = y.copy(), x.copy()
            for t in range(len(y)):
                for v in range(count):
                    for s in range(terms):
                        adjusted_y[t, v] -= level[v, s] * d[t, s]
                        for lag in range(width // count):
                            adjusted_x[t, lag * count + v] -= level[v, s] * d[t, (lag + 1) * terms + s]
            gram, cross = adjusted_x.T @ adjusted_x, adjusted_y.T @ adjusted_x

        beta = _draw_beta(gram, cross, gamma, error_precision, prior.mean, beta_precision, rng)
        for i in range(count):
            for a in range(prior.first_shrunk, width):
                rate = prior.rate + (beta[i, a] - prior.mean[i, a]) ** 2 / 2
                beta_precision[i, a] = rng.standard_gamma(prior.shape + 0.5) / rate
        errors = adjusted_y - adjusted_x @ (beta * gamma).T
        _draw_gamma(errors, adjusted_x, beta, gamma, error_precision, prior.probability, rng)
        error_precision = _wishart(prior.dof + len(y), np.linalg.inv(errors.T @ errors + prior.scale), rng)
        theta = beta * gamma
        if terms:
            _draw_level(y - x @ theta.T, d, theta, error_precision, level_prior, level, rng)

        for values, store in (
            (theta, kept[0]),
            (gamma, kept[1]),
            (error_precision, kept[2]),
            (level, kept[3]),
        ):
            for place in range(values.size):
                store[draw, place] = values[place // values.shape[1], place % values.shape[1]]


@kernel
def _draw_beta(gram, cross, gamma, error_precision, mean, prior_precision, rng):
    """(A.2): an excluded coefficient comes from its prior."""
    count, width = gamma.shape
    precision, linear = np.empty((gamma.size, gamma.size)), (error_precision @ cross).ravel()
    for i in range(count):
        for a in range(width):
            row = i * width + a
            for j in range(count):
                for b in range(width):
                    precision[row, j * width + b] = (
                        gamma[i, a] * gamma[j, b] * error_precision[i, j] * gram[a, b]
                    )
            precision[row, row] += prior_precision[i, a]
            linear[row] = gamma[i, a] * linear[row] + prior_precision[i, a] * mean[i, a]
    return gaussian(precision, linear, rng).reshape(gamma.shape)


@kernel
def _draw_gamma(errors, x, beta, gamma, error_precision, probability, rng):
    """(A.3), in random order. It keeps `errors` up to date, and sums only the terms that γ_j changes."""
    order = np.arange(gamma.size)
    for position in range(gamma.size):
        other = position + int(rng.random() * (gamma.size - position))
        order[position], order[other] = order[other], order[position]
        i, a = divmod(order[position], gamma.shape[1])
        if not 0.0 < probability[i, a] < 1.0:
            continue
        log_ratio = 0.0  # of the likelihood with the coefficient to that without
        for t in range(len(x)):
            effect, weighted = beta[i, a] * x[t, a], 0.0
            for j in range(len(gamma)):
                weighted += error_precision[i, j] * errors[t, j]
            log_ratio += effect * (weighted + (gamma[i, a] - 0.5) * error_precision[i, i] * effect)
        chance = probability[i, a] / (probability[i, a] + (1 - probability[i, a]) * np.exp(-log_ratio))
        change = (rng.random() < chance) - gamma[i, a]
        if change:
            gamma[i, a] += change
            for t in range(len(x)):
                errors[t, i] -= change * beta[i, a] * x[t, a]


@kernel
def _wishart(dof, scale, rng):
    """(A.4), by Bartlett's decomposition."""
    triangle = np.zeros(scale.shape)
    for i in range(len(scale)):
        triangle[i, i] = np.sqrt(2 * rng.standard_gamma((dof - i) / 2))
        for j in range(i):
            triangle[i, j] = rng.standard_normal()
    root = np.linalg.cholesky(scale) @ triangle
    return root @ root.T


@kernel
def _draw_level(filtered, d, theta, error_precision, level_prior, level, rng):
    """(A.6), with the minus signs of D moved into U. `filtered` is Θ(L)y."""
    count, terms = level.shape
    u = np.zeros((d.shape[1] * count, level.size))
    for s in range(terms):
        for i in range(count):
            u[s * count + i, s * count + i] = 1.0
            for lag in range(1, d.shape[1] // terms):
                for v in range(count):
                    u[(lag * terms + s) * count + i, s * count + v] = -theta[i, (lag - 1) * count + v]
    term_gram, kronecker = d.T @ d, np.empty((len(u), len(u)))
    for a in range(len(u)):
        for b in range(len(u)):
            kronecker[a, b] = term_gram[a // count, b // count] * error_precision[a % count, b % count]
    precision, linear = u.T @ (kronecker @ u), u.T @ (d.T @ filtered @ error_precision).ravel()
    for a in range(level.size):
        precision[a, a] += level_prior[1][a]
        linear[a] += level_prior[1][a] * level_prior[0][a]
    draw = gaussian(precision, linear, rng)
    for a in range(level.size):
        level[a % count, a // count] = draw[a]
