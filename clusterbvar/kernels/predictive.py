"""The Gaussian predictives of many small VARs at once.

The D VARs lie along the last axis, so that each step of a recursion is one vector operation over them all.
Shapes use S steps, H horizons, n variables and p lags; an axis S|1 has length one for constant parameters.
"""

import numpy as np

from clusterbvar.kernels.gaussian import LOG_TWO_PI


def draws_last(values: np.ndarray) -> np.ndarray:
    """(D, ...) to a contiguous (..., D)."""
    return np.ascontiguousarray(np.moveaxis(values, 0, -1), dtype=float)


def predictive_means(
    intercept: np.ndarray, lag_coef: np.ndarray, recent: np.ndarray, steps: int
) -> np.ndarray:
    """The means (S, n, D), from intercept (S|1, n, D), lag_coef (S|1, n, np, D) and `recent` (p, n)."""
    _, n, width, count = lag_coef.shape
    # Newest first, so that the last p values are one block that lines up with the lags.
    stack = np.empty((steps * n + width, count))
    stack[steps * n :] = recent[::-1].reshape(-1, 1)
    for step, row in enumerate(range(steps * n, 0, -n)):
        np.einsum("ikd,kd->id", _at(lag_coef, step), stack[row : row + width], out=stack[row - n : row])
        stack[row - n : row] += _at(intercept, step)
    return stack[: steps * n].reshape(steps, n, count)[::-1]


def predictive_covariances(lag_coef: np.ndarray, sigma: np.ndarray, steps: int) -> np.ndarray:
    """The covariances (S, n, n, D), from lag_coef (S|1, n, np, D) and sigma (S|1, n, n, D)."""
    root = cholesky(sigma)
    if len(lag_coef) == len(sigma) == 1:
        # Every step's shock has the same responses, so the variance just gains one term a step.
        covariance = _squares(_responses(lag_coef, root[0], 0, steps))
        for step in range(1, steps):
            covariance[step] += covariance[step - 1]
        return covariance
    covariance = np.zeros((steps, *sigma.shape[1:]))
    for shock in range(steps):
        covariance[shock:] += _squares(_responses(lag_coef, _at(root, shock), shock, steps))
    return covariance


def cholesky(matrices: np.ndarray) -> np.ndarray:
    """Lower factors of (S, n, n, D); NaN where a matrix is not positive definite."""
    lower = np.zeros_like(matrices)
    for j in range(matrices.shape[1]):
        column = matrices[:, j:, j]
        if j > 0:
            column = column - np.einsum("sikd,skd->sid", lower[:, j:, :j], lower[:, j, :j])
        np.multiply(column, 1 / np.sqrt(column[:, :1]), out=lower[:, j:, j])
    return lower


def joint_log_densities(error: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Log N(error; 0, covariance) (H, D), for (H, n, D) and (H, n, n, D).

    A wildly explosive draw's covariance is singular to rounding. It has no density worth counting.
    """
    lower = cholesky(covariance)
    whitened = np.empty_like(error)
    for i in range(error.shape[1]):
        explained = np.einsum("hkd,hkd->hd", lower[:, i, :i], whitened[:, :i])
        whitened[:, i] = (error[:, i] - explained) / lower[:, i, i]
    log_roots = np.log(np.einsum("hiid->hid", lower))
    density = -(0.5 * (LOG_TWO_PI + whitened**2) + log_roots).sum(axis=1)
    return np.where(np.isnan(density), -np.inf, density)


def _at(values: np.ndarray, step: int) -> np.ndarray:
    return values[step if len(values) > 1 else 0]


def _responses(lag_coef: np.ndarray, impact: np.ndarray, shock: int, steps: int) -> np.ndarray:
    """The responses (S - shock, n, n, D) to shocks at step `shock`, which move y by `impact` (n, n, D)."""
    _, n, width, count = lag_coef.shape
    stack = np.empty(((steps - shock) * n, n, count))
    stack[-n:] = impact
    for step, row in enumerate(range(len(stack) - n, 0, -n), start=shock + 1):
        lagged = stack[row : row + width]
        np.einsum("ikd,kjd->ijd", _at(lag_coef, step)[:, : len(lagged)], lagged, out=stack[row - n : row])
    return stack.reshape(-1, n, n, count)[::-1]


def _squares(responses: np.ndarray) -> np.ndarray:
    """R R' for each (S, n, n, D)."""
    squares = np.empty(responses.shape)
    for i in range(responses.shape[1]):
        np.einsum("skd,sjkd->sjd", responses[:, i], responses[:, : i + 1], out=squares[:, i, : i + 1])
        squares[:, :i, i] = squares[:, i, :i]
    return squares
