"""Plain Gibbs samplers for the horseshoe and the correlated spike-and-slab prior, in NumPy."""

import numpy as np

from clusterbvar.kernels.gibbs.shrinkage import GLOBAL_DOF, GLOBAL_SCALE


def gaussian(precision, linear, rng):
    noise = np.linalg.cholesky(precision) @ rng.standard_normal(len(linear))
    return np.linalg.solve(precision, linear + noise)


def draw_coefficients(sample, error_precision, mean, prior_precision, rng):
    x, y = sample.x, sample.y
    linear = (error_precision @ y.T @ x).ravel() + prior_precision @ mean.ravel()
    return gaussian(np.kron(error_precision, x.T @ x) + prior_precision, linear, rng).reshape(mean.shape)


def learned_variances(posterior, draws, rng):
    """The sampler of Makalic and Schmidt (2016), without selection and under Jeffreys' prior."""
    sample, mean = posterior.sample, posterior.blocks.coefficients.mean
    tau, group, relative, is_horseshoe = posterior.blocks.shrinkage.groups
    local, error_precision, kept = np.ones(mean.shape), np.eye(len(mean)), []
    members = np.array([group == number for number in range(len(tau))])
    for _ in range(draws):
        shared = np.append(tau, 1.0)[group]
        coef = draw_coefficients(
            sample, error_precision, mean, np.diag(1 / (shared * local * relative).ravel()), rng
        )
        squares = (coef - mean) ** 2 / (2 * relative)
        if is_horseshoe:
            nu = (1 + 1 / local) / rng.standard_exponential(mean.shape)
            local = np.where(group < 0, 1, (1 / nu + squares / shared) / rng.standard_exponential(mean.shape))
        xi = (GLOBAL_DOF / tau + GLOBAL_SCALE**-2) / rng.gamma((GLOBAL_DOF + 1) / 2, size=len(tau))
        rate = GLOBAL_DOF / xi + (members * squares / local).sum(axis=(1, 2))
        tau = rate / rng.gamma((GLOBAL_DOF + members.sum(axis=(1, 2))) / 2)
        errors = sample.y - sample.x @ coef.T
        root = rng.standard_normal(errors.shape) @ np.linalg.inv(np.linalg.cholesky(errors.T @ errors))
        error_precision = root.T @ root
        kept.append((coef, np.linalg.inv(error_precision), tau))
    return dict(zip(("coef", "sigma", "hyperparameter"), map(np.array, zip(*kept, strict=True)), strict=True))


def draw_indicators(values, on, mixture, inverse_correlation, rng):
    """(20) and (39) of George, Sun and Ni, in place, on vectors."""
    spike, slab, mean, probability = mixture
    for a in range(len(on)):
        both = np.array([on, on])
        both[:, a] = 0, 1
        inverse_sd = np.sqrt(np.where(both, slab, spike))
        z = (values - both * mean) * inverse_sd
        out, inside = np.log(inverse_sd[:, a]) - ((z @ inverse_correlation) * z).sum(axis=1) / 2
        on[a] = rng.logistic() < inside - out + np.log(probability[a] / (1 - probability[a]))


def correlated_search(posterior, correlation, column_correlation, draws, rng):
    """The sampler of George, Sun and Ni (2008) for R and the last R_j, whose corners are the others."""
    sample, prior, count = posterior.sample, posterior.prior, posterior.sample.y.shape[1]
    flat, inverse = [table.ravel() for table in prior.coef], np.linalg.inv(correlation)
    on, psi, psi_on, kept = (
        np.ones(len(inverse), int),
        np.eye(count),
        np.triu(np.ones((count, count), int)),
        [],
    )
    for _ in range(draws):
        scale = np.sqrt(np.where(on, flat[1], flat[0]))
        mean = on.reshape(count, -1) * prior.coef.mean
        coef = draw_coefficients(sample, psi @ psi.T, mean, inverse * np.outer(scale, scale), rng)
        draw_indicators(coef.ravel(), on, flat, inverse, rng)
        errors = sample.y - sample.x @ coef.T
        products = errors.T @ errors
        for j in range(count):
            own, own_inverse = (
                [table[:j, j] for table in prior.psi],
                np.linalg.inv(column_correlation[:j, :j]),
            )
            scale = np.sqrt(np.where(psi_on[:j, j], own[1], own[0]))
            precision, column = products[:j, :j] + own_inverse * np.outer(scale, scale), products[:j, j]
            rate = prior.rate + (products[j, j] - column @ np.linalg.solve(precision, column)) / 2  # (38)
            psi[j, j] = np.sqrt(rng.gamma(prior.shape + len(errors) / 2) / rate)  # (37)
            psi[:j, j] = gaussian(precision, -psi[j, j] * column, rng)  # (34)
            draw_indicators(psi[:j, j], psi_on[:j, j], own, own_inverse, rng)
        kept.append((coef, on.reshape(count, -1).copy(), psi.copy(), psi_on.copy()))
    names = ("coef", "indicator", "psi", "psi_indicator")
    return dict(zip(names, map(np.array, zip(*kept, strict=True)), strict=True))
