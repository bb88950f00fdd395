"""A TVP-VAR with stochastic volatility and outliers as the papers sample it: A e_t = O_t Λ_t^½ ε_t.

The path comes from Carter and Kohn's recursion, and A and Λ are those of Cogley and Sargent (2005).
"""

import numpy as np

from tests.literal.tvp import carter_kohn, inverse_wishart
from tests.literal.volatility import draw_log_variances, draw_outliers, draw_step_sd


def run(y, x, prior, volatility, iterations, rng):
    """The draws of θ_T, of Σ at the origin, of σ and of the outliers' rate."""
    (dates, count), size = y.shape, len(prior.mean)
    z, outliers = np.stack([np.kron(np.eye(count), row) for row in x]), np.array(volatility.outliers[:2])
    drift, a, sizes = prior.drift_scale / prior.drift_dof, np.eye(count), np.ones((count, dates))
    log_variance, rate = np.zeros((count, dates)), np.full(count, outliers[0] / outliers.sum())
    step_sd, draws = np.full(count, volatility.step_sd_scale), []
    for _ in range(iterations):
        whiten = a / (np.exp(log_variance / 2) * sizes).T[:, :, None]
        white, noise = np.einsum("tij,tj->ti", whiten, y), rng.standard_normal((dates + 1, size))
        path = carter_kohn(white, whiten @ z, drift, np.eye(count), prior.mean, prior.variance, noise)
        steps, errors = np.diff(path, axis=0), y - np.einsum("tik,tk->ti", z, path[1:])
        drift = inverse_wishart(prior.drift_dof + dates, prior.drift_scale + steps.T @ steps, rng)
        for j in range(count):
            # The Wishart prior, restated for row j of A and the average of its log variances.
            products = (errors.T * np.exp(-log_variance[j]) / sizes[j] ** 2) @ errors
            products += np.exp(-log_variance[j].mean()) * prior.sigma_scale
            if j:
                root = np.linalg.cholesky(products[:j, :j])
                a[j, :j] = np.linalg.solve(root.T, rng.normal(np.linalg.solve(root, -products[:j, j])))
            shocks, proposal = errors @ a[j], log_variance[j].copy()
            rate[j] = draw_outliers(shocks, log_variance[j], sizes[j], rate[j], outliers, rng)
            draw_log_variances(shocks / sizes[j], proposal, step_sd[j], 0.0, rng)
            levels, dof = (
                np.array([log_variance[j].mean(), proposal.mean()]),
                prior.sigma_dof - count + 2 * j + 1,
            )
            old, new = -0.5 * (dof * levels + np.exp(-levels) * (a[j] @ prior.sigma_scale @ a[j]))
            if np.log(rng.random()) < new - old:
                log_variance[j] = proposal
            step_sd[j] = draw_step_sd(log_variance[j], step_sd[j], volatility.step_sd_scale, rng)
        impact = np.linalg.inv(a) * np.exp(log_variance[:, -1] / 2)
        draws.append((path[-1], impact @ impact.T, step_sd.copy(), rate.copy()))
    names = ("coef", "sigma", "volatility_step_sd", "outlier_rate")
    return dict(zip(names, map(np.array, zip(*draws, strict=True)), strict=True))
