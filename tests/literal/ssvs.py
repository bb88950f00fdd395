"""The sampler of George, Sun and Ni (2008) as printed, with their equation numbers."""

import numpy as np

from clusterbvar.kernels.jit import kernel


@kernel
def gaussian(precision, linear, rng):
    """A draw from N(P⁻¹b, P⁻¹)."""
    factor, draw = np.linalg.cholesky(precision), linear.copy()
    for i in range(len(draw)):
        for j in range(i):
            draw[i] -= factor[i, j] * draw[j]
        draw[i] /= factor[i, i]
    for i in range(len(draw)):
        draw[i] += rng.standard_normal()
    for i in range(len(draw) - 1, -1, -1):
        draw[i] /= factor[i, i]
        for j in range(i):
            draw[j] -= factor[i, j] * draw[i]
    return draw


@kernel
def _indicator(value, mixture, i, j, rng):
    """(22) and (23), or (41) and (42)."""
    slab, spike, chance = (
        mixture.slab_precision[i, j],
        mixture.spike_precision[i, j],
        mixture.probability[i, j],
    )
    if chance == 0.0 or chance == 1.0:
        return int(chance)
    log_ratio = 0.5 * (np.log(spike / slab) - spike * value**2 + slab * (value - mixture.mean[i, j]) ** 2)
    return int(rng.random() < chance / (chance + (1 - chance) * np.exp(log_ratio)))


@kernel
def sweep(y, x, state, prior, rng):
    """Update `state`, a ``kernels.gibbs.ssvs.State``, under such a ``Prior``. y and x are C-contiguous."""
    sweep_given_gram(y, x, x.T @ x, y.T @ x, state, prior, rng)


@kernel
def sweep_given_gram(y, x, gram, cross, state, prior, rng):
    coef, indicator, psi, psi_indicator = state
    count, width = coef.shape

    # (19)
    error_precision = psi @ psi.T
    precision, linear = np.empty((coef.size, coef.size)), (error_precision @ cross).ravel()
    for i in range(count):
        for a in range(width):
            for j in range(count):
                for b in range(width):
                    precision[i * width + a, j * width + b] = error_precision[i, j] * gram[a, b]
            weight = prior.coef.slab_precision[i, a] if indicator[i, a] else prior.coef.spike_precision[i, a]
            precision[i * width + a, i * width + a] += weight
            linear[i * width + a] += weight * indicator[i, a] * prior.coef.mean[i, a]
    draw = gaussian(precision, linear, rng)
    for i in range(count):
        for a in range(width):
            coef[i, a] = draw[i * width + a]
            indicator[i, a] = _indicator(coef[i, a], prior.coef, i, a, rng)

    errors = y - x @ coef.T
    products = errors.T @ errors
    psi[0, 0] = np.sqrt(rng.standard_gamma(prior.shape + len(y) / 2) / (prior.rate + products[0, 0] / 2))
    for j in range(1, count):
        precision, column = products[:j, :j].copy(), products[j, :j].copy()
        for i in range(j):
            precision[i, i] += (
                prior.psi.slab_precision[i, j] if psi_indicator[i, j] else prior.psi.spike_precision[i, j]
            )
        rate = prior.rate + (products[j, j] - column @ (np.linalg.inv(precision) @ column)) / 2  # (38)
        psi[j, j] = np.sqrt(rng.standard_gamma(prior.shape + len(y) / 2) / rate)  # (37)
        draw = gaussian(precision, -psi[j, j] * column, rng)  # (34)
        for i in range(j):
            psi[i, j] = draw[i]
            psi_indicator[i, j] = _indicator(psi[i, j], prior.psi, i, j, rng)


def sample(posterior, draws, rng, chain=0):
    """Draws by name, for the data and the prior of an ``SSVSPosterior``."""
    from clusterbvar.kernels.gibbs.ssvs import State

    start = posterior.start(chain, rng)
    state = State(*(start[name] for name in State._fields))
    kept = State(*(np.empty((draws, *values.shape)) for values in state))
    _run(posterior.sample.y.copy(), posterior.sample.x.copy(), state, posterior.prior, kept, rng)
    return kept._asdict()


@kernel
def _run(y, x, state, prior, kept, rng):
    gram, cross = x.T @ x, y.T @ x
    for draw in range(len(kept.coef)):
        sweep_given_gram(y, x, gram, cross, state, prior, rng)
        for i in range(len(state.coef)):
            for a in range(x.shape[1]):
                kept.coef[draw, i, a], kept.indicator[draw, i, a] = state.coef[i, a], state.indicator[i, a]
            for j in range(len(state.coef)):
                kept.psi[draw, i, j], kept.psi_indicator[draw, i, j] = (
                    state.psi[i, j],
                    state.psi_indicator[i, j],
                )
