"""The whole future path of a VAR as one dense Gaussian."""

import numpy as np
from scipy import stats

from tests.helpers import var_frame

DATA = var_frame().to_numpy()


def path_distribution(coef, sigma, steps, history=DATA):
    """For a VAR with a constant: stack y_1, ..., y_S and solve B y = b + e."""
    n = len(sigma)
    system, known = np.eye(steps * n), np.tile(coef[:, 0], (steps, 1))
    for lag, slope in enumerate(np.hsplit(coef[:, 1:], coef.shape[1] // n), start=1):
        system -= np.kron(np.eye(steps, k=-lag), slope)
        for step in range(min(lag, steps)):
            known[step] += slope @ history[step - lag]
    inverse = np.linalg.inv(system)
    return stats.multivariate_normal(
        inverse @ known.ravel(), inverse @ np.kron(np.eye(steps), sigma) @ inverse.T
    )


def parameters(store, model):
    """Each stored (coef, sigma) of the last origin."""
    if not store.has(f"{model}/posterior"):
        summary = store.dataset(f"{model}/summary").isel(origin=-1)
        return [(summary["coef_mean"].values, summary["sigma_mean"].values)]
    draws = store.dataset(f"{model}/posterior").isel(origin=-1, missing_dims="ignore")
    return list(zip(np.concatenate(draws["coef"].values), np.concatenate(draws["sigma"].values), strict=True))
