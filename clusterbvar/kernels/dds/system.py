"""The paper's filter: one VAR's coefficients by Kalman's step, and its error covariance by equation (1).

The coefficients b have K = nk entries, equation by equation, with covariance P, and Z = I ⊗ x'. A step lowers
P by W'W, where W = L⁻¹ Z P and L L' is the predictive covariance. That is nearly all the work, so the W of
LANES steps wait and are applied as one matrix product, to the lower blocks of P alone. Rows of length k or K
are padded with zeros.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.dds.design import SharedDesign
from clusterbvar.kernels.dds.product import multiply
from clusterbvar.kernels.jit import kernel, subroutine
from clusterbvar.kernels.simd import LANES, aligned_zeros, lane_sum, load, store, zeros

VARIANCE_FLOOR = 1e-8
"""Equation (1) drives Σ to singularity if a series is pegged, or tied to others by an identity. Rounding
would then take over, so each error keeps this much variance, given the errors before it."""


class _Data(NamedTuple):
    x: np.ndarray  # (steps, k)
    y: np.ndarray  # (steps, n)
    decay: np.ndarray
    learns: np.ndarray
    tails: float


class _State(NamedTuple):
    coef: np.ndarray  # (1, K)
    covariance: np.ndarray  # (K, K): P, before the waiting rows of `gains` are applied
    sigma: np.ndarray  # (n, n)
    cross: np.ndarray  # (LANES, n, K): Z P for each step of the current group
    gains: np.ndarray  # (LANES n, K): W for each step of the group so far


class TargetPath(NamedTuple):
    """What the filter found for the f targets at each step that it has passed."""

    means: np.ndarray
    """(steps, f): the predictive mean."""
    covariances: np.ndarray
    """(steps, f, f): the predictive covariance, or under Student-t errors the scale."""
    sigmas: np.ndarray
    """(steps, f, f): Σ before the step."""
    weights: np.ndarray
    """(steps,): the weight w of the observation. It is 1 under normal errors, and 0 if nothing is learned."""
    residuals: np.ndarray
    """(steps, f): the residuals in equation (1), times the root of w."""


class SystemFilter:
    """The posterior of the VAR in the series `members`, moved through the steps."""

    def __init__(self, design: SharedDesign, members: Sequence[int], shrinkage: float) -> None:
        prior, steps, f = design.prior_variance(len(members), shrinkage), design.steps, design.options.targets
        n, k = prior.shape
        x, width = aligned_zeros(steps, _padded(k)), _padded(n * k) + LANES
        x[:, :k] = design.regressors(members)
        self._data = _Data(
            x, design.outcomes.take(members, axis=1), design.decay, design.learns, design.tails
        )
        self.step, self.sigma = 0, design.first_sigma(members)
        coef, covariance = aligned_zeros(1, width), aligned_zeros(n * k, width)
        np.fill_diagonal(covariance, prior)
        waiting = aligned_zeros(LANES, n, width), aligned_zeros(LANES * n, width)
        self._state = _State(coef, covariance, self.sigma, *waiting)
        self.coef = coef[0, : n * k].reshape(n, k)
        covariances, sigmas = np.zeros((2, steps, f, f)) + np.eye(f)
        self.path = TargetPath(
            np.zeros((steps, f)), covariances, sigmas, np.zeros(steps), np.zeros((steps, f))
        )

    def advance(self, stop: int) -> None:
        """Learn from the steps before `stop`."""
        _filter(self._data, self._state, self.path, self.step, stop)
        self.step = stop

    def equation_covariances(self) -> np.ndarray:
        """Return the covariance (n, k, k) of each equation's coefficients."""
        n, k = self.coef.shape
        waiting = self._waiting_gains().reshape(-1, n, k).transpose(1, 0, 2)
        blocks = np.einsum("iaib->iab", self._state.covariance[:, : n * k].reshape(n, k, n, k))
        return blocks - waiting.mT @ waiting

    def covariance_of(self, weights: np.ndarray) -> np.ndarray:
        """Return the covariance (H, f, f) of the sums of coefficients with `weights` (H, f, n, k)."""
        flat = weights.reshape(*weights.shape[:2], -1)
        lower, waiting = (
            _times_lower_half(flat, self._state.covariance) @ flat.mT,
            flat @ self._waiting_gains().T,
        )
        return lower + lower.mT - waiting @ waiting.mT

    def _waiting_gains(self) -> np.ndarray:
        return self._state.gains[: self.step % LANES * len(self.coef), : self.coef.size]


@subroutine(inline=True)
def _padded(length: int) -> int:
    return -(-length // LANES) * LANES


@kernel
def _filter(data: _Data, state: _State, path: TargetPath, start: int, stop: int) -> None:
    x, y, decay, learns, tails = data
    coef, covariance, sigma, cross, gains = state
    n, f = len(sigma), path.means.shape[1]
    k, width = len(covariance) // n, _padded(len(covariance))
    overlap, fitted, spread = np.empty((len(gains), n)), np.empty((1, n)), np.empty((n, n))
    work, whitener, surprise = np.empty((n, n)), np.zeros((n, n)), np.empty(n)
    for t in range(start, stop):
        place = t % LANES
        if place == 0:
            _cross_covariances(x[t : t + LANES], covariance, cross)
        waiting, gain = gains[: place * n, :width], gains[place * n : (place + 1) * n, :width]
        _apply_regressors(x[t], gains[: place * n], k, overlap)
        multiply(overlap[: place * n, :n].T, waiting, cross[place][:, :width], -1.0, 1.0)

        # The predictive has the mean Z b and the covariance Z P Z' + Σ.
        _keep_definite(sigma, work)
        _apply_regressors(x[t], coef, k, fitted)
        _apply_regressors(x[t], cross[place], k, spread)
        for i in range(f):
            path.means[t, i] = fitted[0, i]
            for j in range(f):
                path.sigmas[t, i, j] = sigma[i, j]
                path.covariances[t, i, j] = spread[max(i, j), min(i, j)] + sigma[i, j]

        # Kalman's step with Σ / w: b gains W' L⁻¹ (y - Z b).
        weight = learns[t]
        _invert_cholesky(spread, sigma, 1.0, work, whitener)
        distance = _whiten(whitener, y[t], fitted[0], surprise)
        if weight and tails < np.inf:
            weight = (tails + n) / (tails + distance)
            _invert_cholesky(spread, sigma, weight, work, whitener)
            _whiten(whitener, y[t], fitted[0], surprise)
        multiply(whitener[:, :n], cross[place][:, :width], gain, learns[t], 0.0)
        for i in range(n):
            for j in range(0, width, LANES):
                store(coef, (0, j), load(coef, (0, j)) + surprise[i] * load(gain, (i, j)))
        if place == LANES - 1:
            _apply_gains(gains, k, covariance)

        # Equation (1), with the residuals of the updated coefficients.
        _apply_regressors(x[t], coef, k, fitted)
        path.weights[t] = weight
        for i in range(n):
            surprise[i] = np.sqrt(weight) * (y[t, i] - fitted[0, i])
        for i in range(f):
            path.residuals[t, i] = surprise[i]
        update_sigma(sigma, surprise, decay[t])


@subroutine
def update_sigma(sigma: np.ndarray, residual: np.ndarray, decay: float) -> None:
    """Equation (1)."""
    for i in range(len(sigma)):
        for j in range(i + 1):
            sigma[i, j] = sigma[j, i] = decay * sigma[i, j] + (1 - decay) * (residual[i] * residual[j])


@subroutine
def _apply_regressors(x: np.ndarray, rows: np.ndarray, k: int, product: np.ndarray) -> None:
    """Multiply `rows` (R, K) by Z', into the first rows of `product` (R, n)."""
    for row in range(len(rows)):
        for i in range(product.shape[1]):
            total = zeros()
            for r in range(0, k, LANES):
                total += load(x, (r,)) * load(rows, (row, i * k + r))
            product[row, i] = lane_sum(total)


@kernel(from_python=False)
def _cross_covariances(x: np.ndarray, covariance: np.ndarray, cross: np.ndarray) -> None:
    """Fill `cross` (LANES, n, K) with Z P for each row of `x`, from the lower blocks of P."""
    size, n = len(covariance), cross.shape[1]
    k = size // n
    by_regressor, upper = np.empty((k, LANES)), np.empty((size, LANES))
    for r in range(k):
        for step in range(LANES):
            by_regressor[r, step] = x[step, r]
    for i in range(n):
        start, stop = i * k, (i + 1) * k
        width = _padded(stop)
        multiply(x[:, :k], covariance[start:stop, :width], cross[:, i, :width], 1.0, 0.0)
        multiply(covariance[stop:, start:stop], by_regressor[:, :LANES], upper[stop:, :LANES], 1.0, 0.0)
        for step in range(LANES):
            for column in range(stop, size):
                cross[step, i, np.uint64(column)] = upper[np.uint64(column), step]


@subroutine
def _apply_gains(gains: np.ndarray, k: int, covariance: np.ndarray) -> None:
    """P ← P - W'W, up to the end of each row's diagonal block."""
    for start in range(0, len(covariance), LANES):
        stop = min(start + LANES, len(covariance))
        width = _padded(-(-stop // k) * k)
        multiply(gains[:, start:stop].T, gains[:, :width], covariance[start:stop, :width], -1.0, 1.0)


@subroutine
def _keep_definite(sigma: np.ndarray, factor: np.ndarray) -> None:
    """Raise the diagonal of `sigma` wherever D, in its L D L', is under the floor.

    `factor` gets L below its diagonal, 1 / D on it and D L' above.
    """
    for i in range(len(sigma)):
        pivot = sigma[i, i]
        for j in range(i):
            total = sigma[i, j]
            for r in range(j):
                total -= factor[j, r] * factor[r, i]
            factor[j, i], factor[i, j] = total, total * factor[j, j]
            pivot -= total * factor[i, j]
        shortfall = max(VARIANCE_FLOOR * max(1.0, 1e-3 * sigma[i, i]) - pivot, 0.0)
        sigma[i, i] += shortfall
        factor[i, i] = 1 / (pivot + shortfall)


@subroutine
def _invert_cholesky(
    spread: np.ndarray, sigma: np.ndarray, weight: float, factor: np.ndarray, inverse: np.ndarray
) -> None:
    """Fill `factor` with L and `inverse` with L⁻¹, where L L' = spread + sigma / weight."""
    inflation = 1 / weight
    for i in range(len(sigma)):
        pivot = spread[i, i] + inflation * sigma[i, i]
        for j in range(i):
            total = spread[i, j] + inflation * sigma[i, j]
            for r in range(j):
                total -= factor[i, r] * factor[j, r]
            factor[i, j] = total * inverse[j, j]
            pivot -= factor[i, j] ** 2
        inverse[i, i] = 1 / np.sqrt(pivot)
        for j in range(i):
            total = 0.0
            for r in range(j, i):
                total -= factor[i, r] * inverse[r, j]
            inverse[i, j] = total * inverse[i, i]


@subroutine
def _whiten(whitener: np.ndarray, y: np.ndarray, mean: np.ndarray, surprise: np.ndarray) -> float:
    """Fill `surprise` with L⁻¹ (y - mean), and return its squared length."""
    distance = 0.0
    for i in range(len(y)):
        total = 0.0
        for j in range(i + 1):
            total += whitener[i, j] * (y[j] - mean[j])
        surprise[i] = total
        distance += total * total
    return distance


@kernel
def _times_lower_half(rows: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Return `rows` (H, f, K) times Q', where Q is lower triangular and Q + Q' is `covariance`."""
    product = np.empty_like(rows)
    for a in range(len(covariance)):
        for h in range(rows.shape[0]):
            for i in range(rows.shape[1]):
                total = 0.5 * covariance[a, a] * rows[h, i, a]
                for b in range(a):
                    total += covariance[a, b] * rows[h, i, b]
                product[h, i, a] = total
    return product
