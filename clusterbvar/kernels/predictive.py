"""The Gaussian predictives of many small VARs at once.

The VARs are taken LANES at a time and laid along the last axis, so that every innermost loop runs over
them and vectorises. Shapes use D VARs, S steps, H horizons, n variables, p lags and L lanes. An axis S|1
has length one for parameters that stay constant.
"""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.jit import kernel

# The inner kernels read it from a shape: as a constant it would unroll their loops and slow compiling.
LANES = 64


class VARs(NamedTuple):
    intercept: np.ndarray
    """(D, S|1, n, 1)."""
    lag_coef: np.ndarray
    """(D, S|1, n, np)."""
    sigma: np.ndarray
    """(D, S|1, n, n)."""
    recent: np.ndarray
    """(np,): the last p values, newest first."""


@kernel
def predictives(
    models: VARs, wanted: np.ndarray, actual: np.ndarray, moments: np.ndarray, parts: np.ndarray
) -> None:
    """Fill `moments` (2, H, n, D) with the mean and the sd at the `wanted` steps, which ascend from 0.

    `actual` (K, n) has the outcomes of the first K horizons. For those, it fills the `parts` (2, K, n, D) of
    a joint density: each variable's sd and standardised error given the outcomes of the variables before it.
    """
    intercept, lag_coef, sigma, recent = models
    count, _, n, width = lag_coef.shape
    steps = wanted[-1] + 1
    level = np.empty((intercept.shape[1], n, 1, LANES))
    slope = np.empty((lag_coef.shape[1], n, width, LANES))
    impact = np.empty((sigma.shape[1], n, n, LANES))
    covariance = np.empty((steps, n, n, LANES))
    # These two run from the last step back, so that the last p steps line up with the lags.
    path = np.empty((steps * n + width, 1, LANES))
    responses = np.empty((steps * n, n, LANES))

    for first in range(0, count, LANES):
        _load(intercept, first, level)
        _load(lag_coef, first, slope)
        _load(sigma, first, impact)
        for step in range(len(impact)):
            _cholesky(impact[step])
        _mean_path(level, slope, recent, path)
        _covariances(slope, impact, responses, covariance)

        lanes = min(LANES, count - first)
        for h in range(len(wanted)):
            now, spread = path[(steps - 1 - wanted[h]) * n :], covariance[wanted[h]]
            for i in range(n):
                mean, sd = moments[0, h, i, first:], moments[1, h, i, first:]
                for lane in range(lanes):
                    mean[lane], sd[lane] = now[i, 0, lane], np.sqrt(spread[i, i, lane])
            if h < len(actual):
                _cholesky(spread)
                _standardise(actual[h], spread, now)
                for i in range(n):
                    sd, error = parts[0, h, i, first:], parts[1, h, i, first:]
                    for lane in range(lanes):
                        sd[lane], error[lane] = spread[i, i, lane], now[i, 0, lane]


@kernel(allocates=False)
def _load(values: np.ndarray, first: int, lanes: np.ndarray) -> None:
    """From (D, S, a, b) to (S, a, b, L). Spare lanes repeat the last VAR."""
    for step in range(values.shape[1]):
        for i in range(values.shape[2]):
            for j in range(values.shape[3]):
                for lane in range(lanes.shape[-1]):
                    lanes[step, i, j, lane] = values[min(first + lane, len(values) - 1), step, i, j]


@kernel(allocates=False)
def _mean_path(level: np.ndarray, slope: np.ndarray, recent: np.ndarray, path: np.ndarray) -> None:
    """y_s = c_s + A_s (y_{s-1}, ..., y_{s-p}), into `path` (Sn + np, 1, L)."""
    n, end = level.shape[1], len(path) - len(recent)
    for k in range(len(recent)):
        for lane in range(path.shape[-1]):
            path[end + k, 0, lane] = recent[k]
    for step in range(end // n):
        now, constant = path[end - (step + 1) * n :], level[min(step, len(level) - 1)]
        _apply_lags(slope[min(step, len(slope) - 1)], now)
        for i in range(n):
            for lane in range(path.shape[-1]):
                now[i, 0, lane] += constant[i, 0, lane]


@kernel(allocates=False)
def _covariances(
    slope: np.ndarray, impact: np.ndarray, responses: np.ndarray, covariance: np.ndarray
) -> None:
    """Lower triangles (S, n, n, L): the sum of R R' over the responses R to the shocks of each step."""
    steps, n = len(covariance), covariance.shape[1]
    # With constant parameters all shocks have the same responses, so the sum just gains a term a step.
    constant = len(slope) == 1 and len(impact) == 1
    for step in range(steps):
        _clear(covariance[step])
    for shock in range(1 if constant else steps):
        for step in range(shock, steps):
            now = responses[(steps - 1 - step + shock) * n :]
            if step == shock:
                _clear(now)
                _add_lower(impact[min(shock, len(impact) - 1)], now)
            else:
                _apply_lags(slope[min(step, len(slope) - 1)], now)
                if constant:
                    _add_lower(covariance[step - 1], covariance[step])
            _add_square(now, covariance[step])


@kernel(allocates=False)
def _apply_lags(slope: np.ndarray, stack: np.ndarray) -> None:
    """Set the first n rows of `stack` (rows, m, L) to `slope` (n, np, L) times the rows that follow."""
    now, lagged = stack[: len(slope)], stack[len(slope) :]
    _clear(now)
    for i in range(len(now)):
        for k in range(min(slope.shape[1], len(lagged))):
            for j in range(now.shape[1]):
                for lane in range(stack.shape[-1]):
                    now[i, j, lane] += slope[i, k, lane] * lagged[k, j, lane]


@kernel(allocates=False)
def _add_square(response: np.ndarray, total: np.ndarray) -> None:
    for i in range(len(total)):
        for j in range(i + 1):
            for k in range(len(total)):
                for lane in range(total.shape[-1]):
                    total[i, j, lane] += response[i, k, lane] * response[j, k, lane]


@kernel(allocates=False)
def _add_lower(matrix: np.ndarray, total: np.ndarray) -> None:
    for i in range(len(total)):
        for j in range(i + 1):
            for lane in range(total.shape[-1]):
                total[i, j, lane] += matrix[i, j, lane]


@kernel(allocates=False)
def _clear(matrix: np.ndarray) -> None:
    for i in range(len(matrix)):
        for j in range(matrix.shape[1]):
            for lane in range(matrix.shape[-1]):
                matrix[i, j, lane] = 0.0


@kernel(allocates=False)
def _cholesky(matrix: np.ndarray) -> None:
    """In the lower triangle of (n, n, L); NaN where a matrix is not positive definite."""
    for j in range(len(matrix)):
        for i in range(j, len(matrix)):
            for k in range(j):
                for lane in range(matrix.shape[-1]):
                    matrix[i, j, lane] -= matrix[i, k, lane] * matrix[j, k, lane]
        for lane in range(matrix.shape[-1]):
            matrix[j, j, lane] = np.sqrt(matrix[j, j, lane])
        for i in range(j + 1, len(matrix)):
            for lane in range(matrix.shape[-1]):
                matrix[i, j, lane] /= matrix[j, j, lane]


@kernel(allocates=False)
def _standardise(actual: np.ndarray, lower: np.ndarray, mean: np.ndarray) -> None:
    """Overwrite `mean` (n, 1, L) with lower⁻¹ (actual - mean)."""
    for i in range(len(actual)):
        for k in range(i):
            for lane in range(mean.shape[-1]):
                mean[i, 0, lane] += lower[i, k, lane] * mean[k, 0, lane]
        outcome = actual[i]
        for lane in range(mean.shape[-1]):
            mean[i, 0, lane] = (outcome - mean[i, 0, lane]) / lower[i, i, lane]
