"""Koop (2012) as printed: dense Z, coefficients in levels, and equations (3) and (4) on probabilities."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag


class Path(NamedTuple):
    """One model before each row from `lags` on, and before the row after the last."""

    mean: np.ndarray
    covariance: np.ndarray
    coef: np.ndarray
    coef_covariance: np.ndarray
    sigma: np.ndarray
    residual: np.ndarray


def regressors(y, row, lags):
    """The intercept, all variables at lag 1, at lag 2, and so on."""
    return np.concatenate([[1.0], *(y[row - lag] for lag in range(1, lags + 1))])


def prior(n, lags, shrinkage):
    """Equation (2): means (n, k), and the variances (k,) of each equation."""
    return np.eye(n, 1 + n * lags, k=1), np.append(100, np.repeat(shrinkage / np.arange(1, lags + 1) ** 2, n))


def system_path(y, lags, training, shrinkage, kappa):
    n = y.shape[1]
    mean, variance = prior(n, lags, shrinkage)
    b, p = mean.ravel(), np.diag(np.tile(variance, n))
    sigma = np.atleast_2d(np.cov(y[:training].T))
    rows = []
    for update, row in enumerate(range(lags, len(y) + 1), 1):
        z = np.kron(np.eye(n), regressors(y, row, lags))
        predictive = z @ p @ z.T + sigma
        before, e = (z @ b, predictive, b.reshape(n, -1), p, sigma), np.zeros(n)
        if row < len(y):
            gain = p @ z.T @ np.linalg.inv(predictive)
            b, p = b + gain @ (y[row] - z @ b), p - gain @ z @ p
            p, e = (p + p.T) / 2, y[row] - z @ b
            kept = update / (update + 1) if kappa == 1 else kappa
            sigma = kept * sigma + (1 - kept) * np.outer(e, e)
        rows.append((*before, e))
    return Path(*map(np.array, zip(*rows, strict=True)))


def shared_path(y, lags, training, shrinkage, kappa, reference):
    """Each equation by weighted least squares. `reference` is the path of the targets alone."""
    n, f = y.shape[1], reference.mean.shape[1]
    mean, variance = prior(n, lags, shrinkage)
    precision, linear = np.array([np.diag(1 / variance)] * n), mean / variance
    sigma = np.atleast_2d(np.cov(y[:training].T))
    rows = []
    for step, row in enumerate(range(lags, len(y) + 1)):
        sigma[:f, :f] = reference.sigma[step]
        x, p = regressors(y, row, lags), np.linalg.inv(precision)
        b, e = np.linalg.solve(precision, linear[..., None])[..., 0], np.zeros(n)
        before = b @ x, sigma + np.diag(p @ x @ x), b, block_diag(*p), sigma
        if row < len(y):
            precision = precision + np.outer(x, x) / np.diag(sigma)[:, None, None]
            linear = linear + np.outer(y[row] / np.diag(sigma), x)
            e = y[row] - np.linalg.solve(precision, linear[..., None])[..., 0] @ x
            e[:f] = reference.residual[step]
            kept = (step + 1) / (step + 2) if kappa == 1 else kappa
            sigma = kept * sigma + (1 - kept) * np.outer(e, e)
        rows.append((*before, e))
    return Path(*map(np.array, zip(*rows, strict=True)))


def subsets(candidates, max_size=None, blocks=()):
    """By listing them all."""
    sizes = range(len(candidates) + 1 if max_size is None else max_size + 1)
    every = (subset for size in sizes for subset in combinations(candidates, size))
    return [subset for subset in every if all(len(set(subset) & set(block)) <= 1 for block in blocks)]


class Literal:
    """Every model of a `DDS` at one α and κ. Arrays are (model, origin, ...), in data units."""

    def __init__(self, frame, model, alpha, kappa):
        training, lags, f = model.training, model.lags, len(model.targets)
        self.centre, self.scale = frame.iloc[:training].mean(), frame.iloc[:training].std()
        self.standard = standard = (frame - self.centre) / self.scale
        fixed = model.targets + model.always
        candidates = (
            [name for name in frame if name not in fixed] if model.candidates is None else model.candidates
        )
        room = None if model.max_dimension is None else model.max_dimension - len(fixed)
        chosen = subsets(candidates, room, model.blocks)
        self.models = [(fixed + list(subset), value) for subset in chosen for value in model.shrinkage]
        y = standard[model.targets].to_numpy()
        reference = system_path(y, lags, training, max(model.shrinkage), kappa)
        path, extra = (system_path, ()) if model.engine == "system" else (shared_path, (reference,))
        paths = [
            path(standard[names].to_numpy(), lags, training, value, kappa, *extra)
            for names, value in self.models
        ]

        updated, predicted, densities = np.full(len(paths), 1 / len(paths)), [], []
        for step in range(len(y) + 1 - lags):
            predicted.append(updated**alpha / np.sum(updated**alpha))  # (3)
            if step + lags < len(y):
                forecasts = ((each.mean[step, :f], each.covariance[step, :f, :f]) for each in paths)
                densities.append([np.exp(log_normal(y[step + lags], *forecast)) for forecast in forecasts])
                updated = predicted[-1] * densities[-1] / (predicted[-1] @ densities[-1])  # (4)

        first, scale = training - lags, self.scale[model.targets].to_numpy()
        self.paths = [Path(*(values[first:] for values in each)) for each in paths]
        self.probability = np.array(predicted[first:]).T
        self.density = np.array([*densities[first:], np.full(len(paths), np.nan)]).T / scale.prod()
        self.mean = self.centre[model.targets].to_numpy() + scale * [each.mean[:, :f] for each in self.paths]
        self.sd = scale * np.sqrt([np.einsum("tii->ti", each.covariance)[:, :f] for each in self.paths])


def log_normal(value, mean, covariance):
    error = value - mean
    return -0.5 * (np.linalg.slogdet(2 * np.pi * covariance)[1] + error @ np.linalg.solve(covariance, error))
