"""The error covariances of a model with volatility, at dates other than the origin.

A draw stores Σ at the origin. Its Cholesky factor gives the impact of each shock, and at any other date only
the variances of those shocks differ. There is a path of variances for each shock, or one for all: P paths.
"""

from collections.abc import Mapping

import numpy as np

from clusterbvar.core import variables
from clusterbvar.kernels.volatility.priors import FLOOR, OUTLIER_SIZES

# A random walk has no bounds. Beyond this change in a log variance, covariances would lose their digits.
LARGEST_CHANGE = -np.log(FLOOR)


def has_volatility(draws: Mapping[str, np.ndarray]) -> bool:
    return variables.volatility_step_sd.name in draws


def simulate_variances(
    draws: Mapping[str, np.ndarray], steps: int, span: int, rng: np.random.Generator
) -> np.ndarray:
    """Return one future (D, S, P) of each draw: the variances of the shocks over those at the origin.

    Each of the steps covers `span` periods.
    """
    sd, origin = draws[variables.volatility_step_sd.name], draws[variables.log_variance.name]
    persistence = draws.get(variables.volatility_persistence.name, np.ones_like(sd))
    sd = sd * np.sqrt(sum(persistence ** (2 * period) for period in range(span)))
    change, current = np.empty((steps, *sd.shape)), origin
    for step in range(steps):
        current = persistence**span * current + sd * rng.standard_normal(sd.shape)
        change[step] = current - origin
    variances = np.exp(change.clip(-LARGEST_CHANGE, LARGEST_CHANGE))
    if (rate := draws.get(variables.outlier_rate.name)) is not None:
        strikes = rng.random(variances.shape) < rate
        variances[strikes] *= rng.choice(OUTLIER_SIZES, np.count_nonzero(strikes)) ** 2
    if (degrees := draws.get(variables.degrees_of_freedom.name)) is not None:
        variances *= degrees / rng.chisquare(degrees, variances.shape)
    return variances.swapaxes(0, 1)


def expected_variances(draws: Mapping[str, np.ndarray], steps: int, row: int) -> np.ndarray:
    """Return the variances (D, S, P) expected after a `row` of the data, over the usual ones there."""
    sd, start = draws[variables.volatility_step_sd.name][:, None], _log_variances(draws, np.array([row]))
    persistence = draws.get(variables.volatility_persistence.name, np.ones_like(sd[:, 0]))[:, None]
    powers = persistence ** np.arange(steps)[:, None]
    change = (persistence * powers - 1) * start + 0.5 * sd**2 * np.cumsum(powers**2, axis=1)
    variances = np.exp(change.clip(-LARGEST_CHANGE, LARGEST_CHANGE))
    if (rate := draws.get(variables.outlier_rate.name)) is not None:
        variances *= 1 + rate[:, None] * (np.mean(OUTLIER_SIZES**2) - 1)
    if (degrees := draws.get(variables.degrees_of_freedom.name)) is not None:
        variances *= (degrees / (degrees - 2))[:, None]
    return variances


def past_variances(draws: Mapping[str, np.ndarray], rows: np.ndarray) -> np.ndarray:
    """Return the usual variances (D, S, P) at some `rows` of the data, over those at the origin."""
    return np.exp(_log_variances(draws, rows) - draws[variables.log_variance.name][:, None])


def _log_variances(draws: Mapping[str, np.ndarray], rows: np.ndarray) -> np.ndarray:
    """Draws without their paths can only be asked about one row, the origin."""
    if (paths := draws.get(variables.log_variance_path.name)) is not None:
        return paths[:, rows]
    assert len(rows) == 1
    return draws[variables.log_variance.name][:, None]


def rescale(sigma: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Return the covariances (D, S, n, n) when the shocks of `sigma` (D, n, n) have these `variances`."""
    if variances.shape[-1] == 1:
        return sigma[:, None] * variances[..., None]
    shocks = np.linalg.cholesky(sigma).mT
    products = (shocks[..., :, None] * shocks[..., None, :]).reshape(*sigma.shape[:2], -1)
    return (variances @ products).reshape(*variances.shape, -1)
