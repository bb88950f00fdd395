"""A VAR's forecasts beyond one step, and how they move with its coefficients."""

import numpy as np

from clusterbvar.kernels.jit import kernel


def iterate(
    coef: np.ndarray, sigma: np.ndarray, x: np.ndarray, horizons: np.ndarray, targets: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Iterate the VAR in levels with `coef` (n, k) from the regressors `x` (k,) of its first step.

    Returns, for the first f variables at H ascending `horizons`: the means (H, f), the covariance due to
    future errors (H, f, f), and the derivatives of the means in the coefficients (H, f, n, k).
    """
    (n, k), steps = coef.shape, horizons[-1]
    path, responses = np.zeros((steps + 1, k)), np.zeros((steps + 1, targets, k))
    path[0] = x
    _recur(coef, path, responses)
    first_lags = slice(1, None, (k - 1) // n)
    impulses = responses[:steps, :, first_lags]
    errors = np.cumsum(impulses @ sigma @ impulses.mT, axis=0)
    # A change in the coefficients acts like an error, of that change times x, at every step.
    derivatives = [
        impulses[:horizon].reshape(horizon, -1).T @ path[horizon - 1 :: -1] for horizon in horizons
    ]
    means = path[horizons, first_lags][:, :targets]
    return means, errors[horizons - 1], np.reshape(derivatives, (-1, targets, n, k))


@kernel(allocates=False)
def _recur(coef: np.ndarray, path: np.ndarray, responses: np.ndarray) -> None:
    """With C the companion matrix: `path` gets Cˢ x, and `responses` the targets' rows of Cˢ."""
    n, k = coef.shape
    lags = (k - 1) // n
    for target in range(responses.shape[1]):
        responses[0, target, 1 + target * lags] = 1.0
    for step in range(1, len(path)):
        path[step, 0] = 1.0
        for i in range(n):
            newest, forecast = 1 + i * lags, 0.0
            for r in range(k):
                forecast += coef[i, r] * path[step - 1, r]
            path[step, newest] = forecast
            for r in range(newest + 1, newest + lags):
                path[step, r] = path[step - 1, r - 1]
            for target in range(responses.shape[1]):
                for r in range(k):
                    responses[step, target, r] += responses[step - 1, target, newest] * coef[i, r]
                for r in range(newest + 1, newest + lags):
                    responses[step, target, r - 1] += responses[step - 1, target, r]
