"""The conjugate VAR of Giannone, Lenza and Primiceri (2015), for many hyperparameters at once, in NumPy.

The data come standardised: Y is net of the prior mean, and the prior is Σ ~ IW(I, n + 2) and B ~ N(0, Σ ⊗ Ω),
where Ω is diagonal, with 1 for a term and the squared tightness λ² for a lag. In one basis for B, found by a
singular value decomposition, the posterior is diagonal at every λ. The m dummy observations are then an
update of rank m. Arrays are led by an axis of D settings, whose numbers do not depend on one another.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import multigammaln


class Regression(NamedTuple):
    x: np.ndarray
    """(rows, k): the terms, then the lags."""
    y: np.ndarray
    """(rows, n)."""


class Update(NamedTuple):
    """The posterior of the data in the rotated basis, and what the dummy observations add to it."""

    variance: np.ndarray
    """(D, k): of the coefficients given the data alone, as a multiple of Σ."""
    shrunk: np.ndarray
    """(D, k): their mean is this times each row of `ConjugateVAR.projected`."""
    dummy_covariance: np.ndarray
    """(D, m, m): of the dummy observations given the data, as a multiple of Σ."""
    dummy_error: np.ndarray
    """(D, m, n): their distance from what the data predict."""
    scale: np.ndarray
    """(D, n, n): of the inverse Wishart posterior, given both."""


class ConjugateVAR:
    """The posterior given `data` and `dummies`, whose first `terms` regressors the tightness leaves alone.

    Each method takes the `tightness` (D,) and the `looseness` (D, m) that divides each dummy observation.
    """

    def __init__(self, data: Regression, dummies: Regression, terms: int) -> None:
        (self.rows, width), self.count = data.x.shape, data.y.shape[1]
        self.dummies, self.terms = dummies, terms
        self.prior_dof = self.count + 2 + len(dummies.y)
        # With their prior as extra rows, the QR factors integrate the terms out. Levels cost no digits.
        stacked = np.vstack([np.hstack(data), np.eye(terms, width + self.count)])
        triangle = np.zeros((width + self.count, width + self.count))
        triangle[: len(stacked)] = np.linalg.qr(stacked, mode="r")
        left, singular, right = np.linalg.svd(triangle[terms:width, terms:width])
        term_root = np.linalg.inv(triangle[:terms, :terms])

        self.singular = np.append(np.zeros(terms), singular)
        self.projected = np.vstack([np.zeros((terms, self.count)), left.T @ triangle[terms:width, width:]])
        self.basis, self.offset = np.zeros((width, width)), np.zeros((width, self.count))
        self.basis[:terms] = term_root @ np.hstack([np.eye(terms), -triangle[:terms, terms:width] @ right.T])
        self.basis[terms:, terms:] = right.T
        self.offset[:terms] = term_root @ triangle[:terms, width:]
        self.least_scale = np.eye(self.count) + triangle[width:, width:].T @ triangle[width:, width:]
        self.rotated = Regression(dummies.x @ self.basis, dummies.y - dummies.x @ self.offset)
        self.constant = (
            multigammaln((self.prior_dof + self.rows) / 2, self.count)
            - multigammaln(self.prior_dof / 2, self.count)
            - self.count * (self.rows / 2 * np.log(np.pi) + np.log(np.abs(np.diag(triangle)[:terms])).sum())
        )

    def _prior_variance(self, tightness: np.ndarray) -> np.ndarray:
        return np.where(np.arange(len(self.basis)) < self.terms, 1.0, tightness[:, None] ** 2)

    def _update(self, tightness: np.ndarray, looseness: np.ndarray) -> Update:
        prior = self._prior_variance(tightness)
        left_over = 1 / (1 + prior * self.singular**2)
        variance = prior * left_over
        shrunk = variance * self.singular
        covariance = _predictive_covariance(self.rotated.x, variance, looseness)
        error = self.rotated.y - (self.rotated.x * shrunk[:, None]) @ self.projected
        scale = self.least_scale + (self.projected.T * left_over[:, None]) @ self.projected
        return Update(variance, shrunk, covariance, error, scale + _squares(error, covariance))

    def log_marginal_likelihood(self, tightness: np.ndarray, looseness: np.ndarray) -> np.ndarray:
        """(D,): the log density of data and dummy observations, less that of the dummy observations alone."""
        update, prior = self._update(tightness, looseness), self._prior_variance(tightness)
        alone = _predictive_covariance(self.dummies.x, prior, looseness)
        prior_scale = np.eye(self.count) + _squares(self.dummies.y, alone)
        volume = (
            np.log(prior / update.variance).sum(axis=1) + _log_det(update.dummy_covariance) - _log_det(alone)
        )
        fit = (self.prior_dof + self.rows) * _log_det(update.scale) - self.prior_dof * _log_det(prior_scale)
        return self.constant - (self.count * volume + fit) / 2

    def variates(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return the normal and the chi-squared variates of one draw."""
        rows = self.count + len(self.basis) + len(self.dummies.y)
        dof = self.prior_dof + self.rows - np.arange(self.count)
        return rng.standard_normal((rows, self.count)), rng.chisquare(dof)

    def draw(
        self, tightness: np.ndarray, looseness: np.ndarray, normal: np.ndarray, chi_squared: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Turn stacked `variates` into exact draws of the coefficients (D, n, k) and of Σ (D, n, n).

        A draw given the data alone is corrected by its error in predicting noisy dummy observations.
        """
        update = self._update(tightness, looseness)
        below, noise, dummy_noise = np.split(normal, [self.count, self.count + len(self.basis)], axis=1)
        bartlett = np.tril(below, -1) + np.sqrt(chi_squared)[:, None] * np.eye(self.count)
        root = np.linalg.solve(bartlett, np.linalg.cholesky(update.scale).mT)  # Σ = root' root
        noise = np.sqrt(update.variance)[..., None] * noise
        error = update.dummy_error - (self.rotated.x @ noise + looseness[..., None] * dummy_noise) @ root
        correction = self.rotated.x.T @ np.linalg.solve(update.dummy_covariance, error)
        coef = (
            update.shrunk[..., None] * self.projected + noise @ root + update.variance[..., None] * correction
        )
        return (self.offset + self.basis @ coef).mT, root.mT @ root


def _predictive_covariance(x: np.ndarray, variance: np.ndarray, looseness: np.ndarray) -> np.ndarray:
    return (x * variance[:, None]) @ x.T + looseness[:, None] ** 2 * np.eye(len(x))


def _squares(error: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    return error.mT @ np.linalg.solve(covariance, error)


def _log_det(matrices: np.ndarray) -> np.ndarray:
    return np.linalg.slogdet(matrices).logabsdet
