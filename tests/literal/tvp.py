"""The TVP-VAR sampler of Korobilis (2009), appendix B, as printed but for its misprints."""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.jit import kernel


class Prior(NamedTuple):
    """For K coefficients, equation by equation."""

    mean: np.ndarray
    variance: np.ndarray
    probability: np.ndarray
    drift_dof: float
    drift_scale: np.ndarray
    sigma_dof: float
    sigma_scale: np.ndarray


def literal_prior(posterior):
    """The prior of one of our posteriors, as this sampler takes it."""
    ours = posterior.prior
    return Prior(
        mean=ours.initial_mean.ravel(),
        variance=ours.initial_variance.ravel(),
        probability=ours.probability.ravel(),
        drift_dof=ours.drift_dof,
        drift_scale=np.diag(ours.drift_scale.ravel()),
        sigma_dof=ours.sigma_dof,
        sigma_scale=np.diag(ours.sigma_scale),
    )


@kernel
def carter_kohn(y, z, drift, sigma, mean, variance, shocks):
    """β_0, ..., β_T given Z_t Γ (T, n, K), by (B.9) and the backward recursion, from normal `shocks`."""
    means, covariances = [mean], [np.diag(variance)]
    for t in range(len(y)):
        predicted = covariances[t] + drift
        cross = z[t] @ predicted
        gain = np.linalg.inv(cross @ z[t].T + sigma) @ cross
        means.append(means[t] + (y[t] - z[t] @ means[t]) @ gain)
        updated = predicted - cross.T @ gain
        covariances.append(0.5 * (updated + updated.T))
    path = np.empty_like(shocks)
    for t in range(len(y), -1, -1):
        centre, covariance = means[t], covariances[t]
        if t < len(y):
            weight = np.linalg.inv(covariance + drift) @ covariance
            centre = centre + (path[t + 1] - centre) @ weight
            covariance = drift @ weight
        draw = centre + np.linalg.cholesky(covariance) @ shocks[t]
        for j in range(len(draw)):
            path[t, j] = draw[j]
    return path


@kernel
def draw_indicators(y, z, path, indicator, precision, probability, order, uniforms):
    """(B.3) to (B.5). Returns the errors (T, n) under the new indicators."""
    errors = y.copy()
    for t in range(len(y)):
        for i in range(y.shape[1]):
            for j in range(len(indicator)):
                errors[t, i] -= z[t, i, j] * indicator[j] * path[t, j]
    for j in order:
        i, log_ratio = j * y.shape[1] // len(indicator), 0.0
        for t in range(len(y)):
            effect = z[t, i, j] * path[t, j]
            errors[t, i] += indicator[j] * effect
            log_ratio -= 0.5 * precision[i, i] * effect**2
            for other in range(y.shape[1]):
                log_ratio += effect * precision[i, other] * errors[t, other]
        chance = probability[j] / (probability[j] + (1 - probability[j]) * np.exp(min(-log_ratio, 700.0)))
        indicator[j] = uniforms[j] < chance
        for t in range(len(y)):
            errors[t, i] -= indicator[j] * z[t, i, j] * path[t, j]
    return errors


def inverse_wishart(dof, scale, rng):
    size = len(scale)
    bartlett = np.tril(rng.standard_normal((size, size)), -1)
    np.fill_diagonal(bartlett, np.sqrt(rng.chisquare(dof - np.arange(size))))
    root = np.linalg.solve(bartlett, np.linalg.cholesky(scale).T)
    return root.T @ root


def run(y, x, prior, iterations, rng, indicator=None):
    """The draws of θ_T (iterations, K), Σ and γ."""
    (rows, count), size = y.shape, len(prior.mean)
    y, z = np.ascontiguousarray(y), np.stack([np.kron(np.eye(count), row) for row in x])
    indicator = np.ones(size) if indicator is None else indicator.astype(float)
    drift, sigma = prior.drift_scale / prior.drift_dof, prior.sigma_scale.copy()
    draws = []
    for _ in range(iterations):
        shocks = rng.standard_normal((rows + 1, size))
        path = carter_kohn(y, z * indicator, drift, sigma, prior.mean, prior.variance, shocks)
        order, uniforms = rng.permutation(size), rng.random(size)
        errors = draw_indicators(
            y, z, path[1:], indicator, np.linalg.inv(sigma), prior.probability, order, uniforms
        )
        steps = np.diff(path, axis=0)
        drift = inverse_wishart(prior.drift_dof + rows, prior.drift_scale + steps.T @ steps, rng)
        sigma = inverse_wishart(prior.sigma_dof + rows, prior.sigma_scale + errors.T @ errors, rng)
        draws.append((indicator * path[-1], sigma, indicator.copy()))
    return dict(zip(("coef", "sigma", "indicator"), map(np.array, zip(*draws, strict=True)), strict=True))
