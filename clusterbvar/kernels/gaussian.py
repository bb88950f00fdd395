"""Gaussian predictives and their scores, in closed form. Plain NumPy: nothing here is compiled."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

LOG_TWO_PI = float(np.log(2 * np.pi))


def moving_average(lag_coef: np.ndarray, steps: int) -> np.ndarray:
    """The responses Φ_0 = I, Φ_1, ... (..., steps, n, n) to unit shocks, from coefficients (..., n, np)."""
    *leading, n, width = lag_coef.shape
    # Newest first, so that the last p responses are one block that lines up with the lags.
    stack = np.zeros((*leading, (steps - 1) * n + width, n))
    stack[..., (steps - 1) * n : steps * n, :] = np.eye(n)
    for row in range((steps - 1) * n, 0, -n):
        stack[..., row - n : row, :] = lag_coef @ stack[..., row : row + width, :]
    return stack[..., : steps * n, :].reshape(*leading, steps, n, n)[..., ::-1, :, :]


def forecast_covariance(lag_coef: np.ndarray, sigma: np.ndarray, steps: int) -> np.ndarray:
    """The covariance (..., steps, n, n) of the forecast error at each step: the running sum of Φ Σ Φ'."""
    responses = moving_average(lag_coef, steps)
    return np.cumsum(responses @ sigma[..., None, :, :] @ responses.swapaxes(-1, -2), axis=-3)


def normal_crps(error: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """The CRPS of N(mean, sd²) at the outcome mean + `error`."""
    z = error / sd
    return sd * (z * (2 * ndtr(z) - 1) + 2 * np.exp(-0.5 * (z * z + LOG_TWO_PI)) - 1 / np.sqrt(np.pi))


def joint_log_density(error: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Log N(error; 0, covariance) for (..., n) and (..., n, n); NaN where the covariance is singular."""
    sd = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
    roots, vectors = np.linalg.eigh(covariance / (sd[..., :, None] * sd[..., None, :]))
    roots = np.where(roots > 1e-13, roots, np.nan)
    rotated = np.einsum("...i,...ij->...j", error / sd, vectors)
    return -0.5 * (LOG_TWO_PI + np.log(roots) + rotated**2 / roots).sum(-1) - np.log(sd).sum(-1)


def gaussian_forecast(
    mean: np.ndarray, covariance: np.ndarray, actual: np.ndarray, quantiles: Sequence[float]
) -> dict[str, np.ndarray]:
    """The stored forecast of N(mean, covariance), (..., n) and (..., n, n). NaN outcomes score NaN."""
    sd = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
    error = actual - mean
    return {
        "forecast/mean": mean,
        "forecast/sd": sd,
        "forecast/quantiles": mean[..., None] + sd[..., None] * ndtri(quantiles),
        "forecast/actual": actual,
        "forecast/log_score": -0.5 * (LOG_TWO_PI + (error / sd) ** 2) - np.log(sd),
        "forecast/joint_log_score": joint_log_density(error, covariance),
        "forecast/crps": normal_crps(error, sd),
        "forecast/pit": ndtr(error / sd),
    }
