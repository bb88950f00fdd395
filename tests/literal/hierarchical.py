"""The sampler of Giannone, Lenza and Primiceri (2015), plainly, with the dummies stacked as data."""

import numpy as np
from scipy import stats
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.special import multigammaln

from clusterbvar.models.parts.priors.normal import autoregression_variances

# Gamma densities with the modes 0.2, 1 and 1, and the standard deviations 0.4, 1 and 1.
SHAPE, SCALE = np.array([[1.6403882, 2.6180340, 2.6180340], [0.3123106, 0.6180340, 0.6180340]])


class Model:
    """A VAR with a constant, a random-walk prior and all three hyperparameters: λ, μ and δ."""

    def __init__(self, sample, intercept=1e6):
        self.x, self.y, self.lags = sample.x, sample.y, sample.lags
        self.psi, self.level = autoregression_variances(sample), sample.history[: sample.lags].mean(axis=0)
        self.mean, self.intercept = np.eye(self.x.shape[1], len(self.psi), k=-1), intercept

    def omega(self, tightness):
        lags = [tightness**2 / (lag**2 * self.psi) for lag in range(1, self.lags + 1)]
        return np.concatenate([[self.intercept], *lags])

    def dummies(self, mu, delta):
        y = np.vstack([np.diag(self.level) / mu, self.level / delta])
        return np.column_stack([np.append(0 * self.level, 1 / delta), np.tile(y, self.lags)]), y

    def update(self, x, y, omega):
        """The log marginal likelihood; and the posterior's mean, precision factor, scale and dof."""
        (rows, count), dof = y.shape, y.shape[1] + 2
        factor = cho_factor(x.T @ x + np.diag(1 / omega))
        coef = cho_solve(factor, x.T @ y + self.mean / omega[:, None])
        errors, shift = y - x @ coef, coef - self.mean
        scale = np.diag(self.psi) + errors.T @ errors + shift.T @ (shift / omega[:, None])
        log_ml = multigammaln((rows + dof) / 2, count) - multigammaln(dof / 2, count)
        log_ml += dof / 2 * np.log(self.psi).sum() - (rows + dof) / 2 * np.linalg.slogdet(scale)[1]
        log_ml -= (
            count / 2 * (rows * np.log(np.pi) + np.log(omega).sum() + 2 * np.log(np.diag(factor[0])).sum())
        )
        return log_ml, (coef, factor[0], scale, rows + dof)

    def prior(self, hyper):
        return self.update(*self.dummies(*hyper[1:]), self.omega(hyper[0]))

    def posterior(self, hyper):
        (x, y), alone = self.dummies(*hyper[1:]), self.prior(hyper)[0]
        log_ml, moments = self.update(np.vstack([x, self.x]), np.vstack([y, self.y]), self.omega(hyper[0]))
        return log_ml - alone, moments


def log_hyperprior(hyper):
    """The density of the logarithms, but for a constant."""
    return (SHAPE * np.log(hyper) - hyper / SCALE).sum()


def draw_parameters(moments, rng):
    mean, factor, scale, dof = moments
    sigma = np.atleast_2d(stats.invwishart.rvs(dof, scale, random_state=rng))
    noise = solve_triangular(factor, rng.standard_normal(mean.shape)) @ np.linalg.cholesky(sigma).T
    return (mean + noise).T, sigma


def sample(posterior, draws, rng):
    """Random-walk Metropolis from the mode, with steps that follow the curvature there."""
    model, point = Model(posterior.sample), posterior.peak.mode
    kept, density = {"coef": [], "sigma": [], "hyperparameter": []}, -np.inf
    for _ in range(draws):
        proposal = point + 2.38 / np.sqrt(3) * posterior.peak.root @ rng.standard_normal(3)
        log_ml, proposed = model.posterior(np.exp(proposal))
        if (new := log_ml + log_hyperprior(np.exp(proposal))) > density + np.log(rng.random()):
            point, density, moments = proposal, new, proposed
        for name, value in zip(kept, (*draw_parameters(moments, rng), np.exp(point)), strict=True):
            kept[name].append(value)
    return {name: np.array(values) for name, values in kept.items()}
