"""Koop (2012) as printed, with dense Z and coefficients in levels, and the keys that go beyond the paper."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.linalg import block_diag

from clusterbvar.core.dates import covered


class Path(NamedTuple):
    """One model before it learns from each pair of regressors and outcome, and after the last."""

    coef: np.ndarray
    coef_covariance: np.ndarray
    sigma: np.ndarray
    weight: np.ndarray
    residual: np.ndarray


def regressors(y, row, lags):
    """The intercept, all variables at lag 1, at lag 2, and so on."""
    return np.concatenate([[1.0], *(y[row - lag] for lag in range(1, lags + 1))])


def clipped(frame, model):
    limited = frame.copy()
    for row in range(len(frame) if model.clip else 0):
        low, median, high = np.percentile(frame.iloc[: max(row + 1, model.training)], [25, 50, 75], axis=0)
        reach = np.where(high > low, model.clip * (high - low), np.inf)
        limited.iloc[row] = np.clip(frame.iloc[row], median - reach, median + reach)
    return limited


def prior(n, model, shrinkage):
    """Equation (2): means and variances (n, k)."""
    first_lag = np.where(np.eye(n), model.prior.own or shrinkage, shrinkage)
    variance = np.hstack([np.full((n, 1), 100), *(first_lag / r**2 for r in range(1, model.lags + 1))])
    return model.prior.mean * np.eye(n, 1 + n * model.lags, k=1), variance


def t_weight(model, error, covariance):
    nu = model.tails
    return (nu + len(error)) / (nu + error @ np.linalg.solve(covariance, error)) if nu else 1.0


def next_sigma(sigma, weighted_residual, kappa, updates):
    kept = updates / (updates + 1) if kappa == 1 else kappa
    return kept * sigma + (1 - kept) * np.outer(weighted_residual, weighted_residual)


def system_path(pairs, sigma, model, shrinkage, kappa):
    """`pairs` holds regressors and outcomes. An outcome of None teaches nothing."""
    n = len(sigma)
    mean, variance = prior(n, model, shrinkage)
    b, p, rows, updates = mean.ravel(), np.diag(variance.ravel()), [], 0
    for x, y in pairs:
        before, w, e = (b.reshape(n, -1), p, sigma), 0.0, np.zeros(n)
        if y is not None:
            z, updates = np.kron(np.eye(n), x), updates + 1
            w = t_weight(model, y - z @ b, z @ p @ z.T + sigma)
            gain = p @ z.T @ np.linalg.inv(z @ p @ z.T + sigma / w)
            b, p = b + gain @ (y - z @ b), p - gain @ z @ p
            p, e = (p + p.T) / 2, y - z @ b
            sigma = next_sigma(sigma, np.sqrt(w) * e, kappa, updates)
        rows.append((*before, w, e))
    return Path(*map(np.array, zip(*rows, strict=True)))


def shared_path(pairs, sigma, model, shrinkage, kappa, reference):
    """Each equation by weighted least squares. `reference` is the path of the targets alone."""
    n, f = len(sigma), len(model.targets)
    mean, variance = prior(n, model, shrinkage)
    precision, linear, rows, updates = np.eye(mean.shape[1]) / variance[:, None], mean / variance, [], 0
    for step, (x, y) in enumerate(pairs):
        sigma[:f, :f] = reference.sigma[step]
        p, b = np.linalg.inv(precision), np.linalg.solve(precision, linear[..., None])[..., 0]
        rows.append((b, block_diag(*p), sigma, 0.0, np.zeros(n)))
        if y is not None:
            errors, variances, updates = y - b @ x, np.diag(sigma) + p @ x @ x, updates + 1
            w = np.array([t_weight(model, errors[[i]], variances[[i], None]) for i in range(n)])
            w[:f] = reference.weight[step]
            precision = precision + np.outer(x, x) * (w / np.diag(sigma))[:, None, None]
            linear = linear + np.outer(y * w / np.diag(sigma), x)
            e = y - np.linalg.solve(precision, linear[..., None])[..., 0] @ x
            e[:f] = reference.residual[step]
            sigma = next_sigma(sigma, np.sqrt(w) * e, kappa, updates)
    return Path(*map(np.array, zip(*rows, strict=True)))


def subsets(candidates, max_size=None, blocks=()):
    """By listing them all."""
    sizes = range(len(candidates) + 1 if max_size is None else max_size + 1)
    every = (subset for size in sizes for subset in combinations(candidates, size))
    return [subset for subset in every if all(len(set(subset) & set(block)) <= 1 for block in blocks)]


class Literal:
    """Every model of a `DDS` at one α, κ and direct horizon. Arrays are (model, origin, ...)."""

    def __init__(self, frame, model, alpha, kappa, horizon=1):
        training, lags, f = model.training, model.lags, len(model.targets)
        self.model, self.horizon = model, horizon
        self.centre, self.scale = frame.iloc[:training].mean(), frame.iloc[:training].std()
        self.standard = (frame - self.centre) / self.scale
        self.clipped, self.skipped = clipped(self.standard, model), covered(frame.index, model.skip or [], "")
        fixed = model.targets + model.always
        candidates = [name for name in frame if name not in fixed]
        room = None if model.max_dimension is None else model.max_dimension - len(fixed)
        chosen = subsets(candidates if model.candidates is None else model.candidates, room, model.blocks)
        self.models = [(fixed + list(subset), value) for subset in chosen for value in model.shrinkage]
        reference = system_path(*self.regression(model.targets), model, max(model.shrinkage), kappa)
        path, extra = (system_path, ()) if model.engine == "system" else (shared_path, (reference,))

        # A forecast from the regressors of one pair has learned from the pairs whose outcomes are known.
        pairs = self.regression(model.targets)[0]
        known = np.maximum(np.arange(len(pairs)) - (horizon - 1), 0)
        paths, means, covariances = [], [], []
        for names, value in self.models:
            own, sigma = self.regression(names)
            paths.append(Path(*(values[known] for values in path(own, sigma, model, value, kappa, *extra))))
            z = np.array([np.kron(np.eye(len(names))[:f], x) for x, _ in own])
            means.append(np.einsum("tik,tk->ti", z, paths[-1].coef.reshape(len(z), -1)))
            covariances.append(z @ paths[-1].coef_covariance @ z.mT + paths[-1].sigma[:, :f, :f])
        means, covariances = np.array(means), np.array(covariances)
        outcomes = self.standard[model.targets].shift(-horizon).to_numpy()[lags - 1 :]
        density = np.exp(log_density(outcomes, means, covariances, model.tails))

        predicted = [np.full(len(paths), 1 / len(paths))]
        for step, (_, outcome) in enumerate(pairs):
            updated = predicted[-1] * density[:, step] / (predicted[-1] @ density[:, step])  # (4)
            predicted.append(
                predicted[-1] if outcome is None else updated**alpha / np.sum(updated**alpha)
            )  # (3)
        odds = [(model.inclusion / (1 - model.inclusion)) ** len(names) for names, _ in self.models]
        weight = np.array(predicted)[known] * odds

        first, scale = training - lags, self.scale[model.targets].to_numpy()
        self.paths = [Path(*(values[first:] for values in each)) for each in paths]
        self.probability = (weight.T / weight.sum(axis=1))[:, first:]
        self.density = density[:, first:] / scale.prod()
        self.mean = self.centre[model.targets].to_numpy() + scale * means[:, first:]
        self.marginal = marginal(
            self.mean, scale * np.sqrt(np.einsum("mtii->mti", covariances[:, first:])), model.tails
        )

    def regression(self, names):
        """The pairs of the VAR in these series, and its first Σ."""
        y, lagged, lags = self.standard[names].to_numpy(), self.clipped[names].to_numpy(), self.model.lags
        rows = np.arange(lags, len(y) + 1)
        outcomes = [
            y[row] if row < len(y) and not self.skipped[row] else None for row in rows + self.horizon - 1
        ]
        pairs = [
            (regressors(lagged, row, lags), outcome) for row, outcome in zip(rows, outcomes, strict=True)
        ]
        return pairs, np.atleast_2d(np.cov(y[: self.model.training].T))


def marginal(mean, scale, tails):
    return stats.t(tails, mean, scale) if tails else stats.norm(mean, scale)


def log_density(value, mean, scale, tails=None):
    error, f = value - mean, value.shape[-1]
    whitened = np.linalg.solve(np.linalg.cholesky(scale), error[..., None])[..., 0]
    standard = (
        stats.multivariate_t(np.zeros(f), df=tails) if tails else stats.multivariate_normal(np.zeros(f))
    )
    density = standard.logpdf(whitened.reshape(-1, f)).reshape(error.shape[:-1])
    return density - 0.5 * np.linalg.slogdet(scale)[1]
