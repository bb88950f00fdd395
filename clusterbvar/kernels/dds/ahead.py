"""A VAR's forecasts beyond one step, and how they move with its coefficients."""

import numpy as np

from clusterbvar.kernels.jit import kernel


@kernel
def iterate(
    coef: np.ndarray, sigma: np.ndarray, x: np.ndarray, horizons: np.ndarray, f: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Iterate the VAR with `coef` (n, k) from the regressors `x` (k,) of its first step.

    Returns, for the first f series at H ascending `horizons`: the means (H, f), the covariance due to
    future errors (H, f, f), and the derivatives of the means in the coefficients (H, f, n, k).
    """
    (n, k), count = coef.shape, len(horizons)
    lags = (k - 1) // n
    path, responses = np.zeros((horizons[-1] + 1, k)), np.zeros((horizons[-1] + 1, f, k))
    _companion_powers(coef, x, path, responses)
    means, errors, derivatives = np.empty((count, f)), np.zeros((count, f, f)), np.zeros((count, f, n, k))
    for h, horizon in enumerate(horizons):
        for target in range(f):
            means[h, target] = path[horizon, 1 + target * lags]
            for step in range(horizon):
                for i in range(n):
                    impulse = responses[step, target, 1 + i * lags]
                    for other in range(f):
                        for j in range(n):
                            errors[h, target, other] += (
                                impulse * sigma[i, j] * responses[step, other, 1 + j * lags]
                            )
                    # A change in the coefficients acts like an error, of that change times x, at every step.
                    for r in range(k):
                        derivatives[h, target, i, r] += impulse * path[horizon - 1 - step, r]
    return means, errors, derivatives


@kernel(allocates=False, from_python=False)
def _companion_powers(coef: np.ndarray, x: np.ndarray, path: np.ndarray, responses: np.ndarray) -> None:
    """With C the companion matrix, fill `path` with Cˢ x, and `responses` with the targets' rows of Cˢ."""
    n, k = coef.shape
    lags = (k - 1) // n
    for r in range(k):
        path[0, r] = x[r]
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
                impulse = responses[step - 1, target, newest]
                for r in range(k):
                    responses[step, target, r] += impulse * coef[i, r]
                for r in range(newest + 1, newest + lags):
                    responses[step, target, r - 1] += responses[step - 1, target, r]
