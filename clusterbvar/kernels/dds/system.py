"""The paper's filter: one VAR's coefficients by Kalman's step, and its error covariance by equation (1).

With n variables and k regressors the state has K = nk entries, equation by equation, and Z = I ⊗ x'.
A date lowers P by W'W, where W = L⁻¹ Z P and L L' is the predictive covariance. That is nearly all the work,
so the W of several dates wait and are applied as one matrix product, to the lower blocks of P alone.
Rows of length K are padded with zeros to whole cache lines.
"""

import numpy as np
from numba.extending import register_jitable

from clusterbvar.kernels.dds.blas import gemm
from clusterbvar.kernels.jit import kernel
from clusterbvar.kernels.simd import LANES, aligned_zeros

WAITING_DATES = 4
"""The rows of the data must be a multiple of this."""

VARIANCE_FLOOR = 1e-8
"""Equation (1) drives Σ to singularity if a series is pegged, or tied to others by an identity. Rounding
would then take over, so each error keeps this much variance, given the errors before it."""


class SystemFilter:
    """The posterior of one VAR, moved through the dates.

    Parameters
    ----------
    x, y : (T, k) regressors and (T, n) outcomes, the f targets first.
    prior_variance : (k,), the same in every equation.
    sigma : (n, n), the first error covariance.
    decay : (T,), the weight that the error covariance keeps at each date.
    """

    def __init__(
        self,
        x: np.ndarray,
        y: np.ndarray,
        prior_variance: np.ndarray,
        sigma: np.ndarray,
        decay: np.ndarray,
        targets: int,
    ) -> None:
        (dates, k), n = x.shape, y.shape[1]
        self.date = 0
        width = _whole_lines(n * k)
        self._state = aligned_zeros(1, width)
        self.coef = self._state[0, : n * k].reshape(n, k)
        self.sigma = sigma.copy()
        self.means = np.zeros((dates, targets))
        """The targets' predictive at each date passed; so is `covariances`."""
        self.covariances = np.tile(np.eye(targets), (dates, 1, 1))
        self._data = x, y, decay
        self._covariance = aligned_zeros(n * k, width)
        np.fill_diagonal(self._covariance, prior_variance)
        self._cross = aligned_zeros(WAITING_DATES, n, width)
        self._gains = aligned_zeros(WAITING_DATES * n, width)

    def advance(self, stop: int) -> None:
        """Take in the dates before `stop`."""
        state = self._state, self._covariance, self.sigma, self._cross, self._gains
        _filter(*self._data, *state, self.means, self.covariances, self.date, stop)
        self.date = stop

    def equation_covariances(self) -> np.ndarray:
        """(n, k, k): the covariance of each equation's coefficients."""
        n, k = self.coef.shape
        waiting = self._waiting_gains().reshape(-1, n, k).transpose(1, 0, 2)
        blocks = np.einsum("iaib->iab", self._covariance[:, : n * k].reshape(n, k, n, k))
        return blocks - waiting.transpose(0, 2, 1) @ waiting

    def covariance_of(self, weights: np.ndarray) -> np.ndarray:
        """(H, f, f): the covariance of the sums of coefficients with `weights` (H, f, n, k)."""
        horizons, targets, n, k = weights.shape
        flat = weights.reshape(horizons, targets, n * k)
        half = np.zeros_like(flat)
        _times_lower_half(flat.reshape(-1, n * k), self._covariance, k, half.reshape(-1, n * k))
        lower, waiting = half @ flat.mT, flat @ self._waiting_gains().T
        return lower + lower.mT - waiting @ waiting.mT

    def _waiting_gains(self) -> np.ndarray:
        return self._gains[: self.date % WAITING_DATES * len(self.coef), : self.coef.size]


@register_jitable
def _whole_lines(length: int) -> int:
    return -(-length // LANES) * LANES


@kernel
def _filter(
    x: np.ndarray,
    y: np.ndarray,
    decay: np.ndarray,
    state: np.ndarray,
    covariance: np.ndarray,
    sigma: np.ndarray,
    cross: np.ndarray,
    gains: np.ndarray,
    means: np.ndarray,
    covariances: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Dates `start` to `stop`. P is `covariance` (K, K) less W'W for the waiting rows of `gains`."""
    n, k = y.shape[1], x.shape[1]
    overlap, predictive, whitener = np.empty((len(gains), n)), np.empty((n, n)), np.zeros((n, n))
    error, surprise = np.empty(n), np.empty((1, n))
    for t in range(start, stop):
        place = t % WAITING_DATES
        waiting = place * n
        if place == 0:
            _cross_covariances(x[t : t + WAITING_DATES], covariance, cross)
        else:
            for row in range(waiting):
                _apply_regressors(x[t], gains[row], overlap[row], n)
            gemm(-1.0, overlap[:waiting], True, gains[:waiting], False, 1.0, cross[place])

        # The predictive is N(Z b, Z P Z' + Σ).
        _keep_definite(sigma, predictive)
        _apply_regressors(x[t], state[0], error, n)
        for i in range(n):
            _apply_regressors(x[t], cross[place, i], predictive[i], i + 1)
            for j in range(i + 1):
                predictive[i, j] += sigma[i, j]
        for i in range(means.shape[1]):
            means[t, i] = error[i]
            for j in range(i + 1):
                covariances[t, i, j] = covariances[t, j, i] = predictive[i, j]

        # Kalman's step: b gains W' L⁻¹ (y − Z b).
        _invert_cholesky(predictive, whitener)
        gain = gains[waiting : waiting + n]
        gemm(1.0, whitener, False, cross[place], False, 0.0, gain)
        for i in range(n):
            total = 0.0
            for j in range(i + 1):
                total += whitener[i, j] * (y[t, j] - error[j])
            surprise[0, i] = total
        gemm(1.0, surprise, False, gain, False, 1.0, state)
        if place == WAITING_DATES - 1:
            _apply_gains(gains, k, covariance)

        # Equation (1), with the residuals of the updated coefficients.
        _apply_regressors(x[t], state[0], error, n)
        for i in range(n):
            error[i] = y[t, i] - error[i]
        update_sigma(sigma, error, decay[t])


@kernel(allocates=False)
def update_sigma(sigma: np.ndarray, residual: np.ndarray, decay: float) -> None:
    """Equation (1)."""
    for i in range(len(sigma)):
        for j in range(i + 1):
            sigma[i, j] = sigma[j, i] = decay * sigma[i, j] + (1 - decay) * residual[i] * residual[j]


@kernel(allocates=False)
def _apply_regressors(x: np.ndarray, state: np.ndarray, product: np.ndarray, equations: int) -> None:
    """The first `equations` entries of Z times `state` (K,)."""
    k = len(x)
    for i in range(equations):
        total = 0.0
        for r in range(k):
            total += x[r] * state[np.uint64(i * k + r)]
        product[i] = total


@kernel(allocates=False)
def _cross_covariances(x: np.ndarray, covariance: np.ndarray, cross: np.ndarray) -> None:
    """Z P, as (dates, n, K), for each row of `x`."""
    n, k = cross.shape[1], x.shape[1]
    for i in range(n):
        start, stop = i * k, (i + 1) * k
        width = _whole_lines(stop)
        gemm(1.0, x, False, covariance[start:stop, :width], False, 0.0, cross[:, i, :width])
        if i < n - 1:
            gemm(1.0, x, False, covariance[stop:, start:stop], True, 0.0, cross[:, i, stop : n * k])


@kernel(allocates=False)
def _apply_gains(gains: np.ndarray, k: int, covariance: np.ndarray) -> None:
    """P ← P − W'W."""
    for start in range(0, len(covariance), k):
        stop = start + k
        width = _whole_lines(stop)
        gemm(-1.0, gains[:, start:stop], True, gains[:, :width], False, 1.0, covariance[start:stop, :width])


@kernel(allocates=False)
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


@kernel(allocates=False)
def _invert_cholesky(matrix: np.ndarray, inverse: np.ndarray) -> None:
    """L⁻¹, where L L' is `matrix`, whose lower triangle is read and overwritten."""
    for i in range(len(matrix)):
        pivot = matrix[i, i]
        for j in range(i):
            total = matrix[i, j]
            for r in range(j):
                total -= matrix[i, r] * matrix[j, r]
            matrix[i, j] = total * inverse[j, j]
            pivot -= matrix[i, j] ** 2
        inverse[i, i] = 1 / np.sqrt(pivot)
        for j in range(i):
            total = 0.0
            for r in range(j, i):
                total -= matrix[i, r] * inverse[r, j]
            inverse[i, j] = total * inverse[i, i]


@kernel(allocates=False)
def _times_lower_half(rows: np.ndarray, covariance: np.ndarray, k: int, product: np.ndarray) -> None:
    """Add `rows` times Q to `product`, where Q is block lower triangular and Q + Q' is `covariance`."""
    for start in range(0, len(covariance), k):
        stop = start + k
        own = rows[:, start:stop]
        gemm(1.0, own, False, covariance[start:stop, :start], False, 1.0, product[:, :start])
        gemm(0.5, own, False, covariance[start:stop, start:stop], False, 1.0, product[:, start:stop])
