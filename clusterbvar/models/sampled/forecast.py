"""The predictive of a sampled model: a mixture of one Gaussian per scenario."""

from collections.abc import Sequence

import numpy as np

from clusterbvar.errors import FitError
from clusterbvar.kernels.mixture import Mixture, sorted_crps, sorted_quantiles
from clusterbvar.kernels.predictive import (
    draws_last,
    joint_log_densities,
    predictive_covariances,
    predictive_means,
)
from clusterbvar.models.base import Arrays
from clusterbvar.models.sampled.base import Posterior, Scenarios

# A block of draws should fill the vector units many times over, and still fit in the cache.
BLOCK_VALUES = 2**17


@np.errstate(all="ignore")
def forecast(
    posterior: Posterior,
    draws: Arrays,
    steps: Sequence[int],
    actual: np.ndarray,
    quantiles: Sequence[float],
    rng: np.random.Generator,
) -> Arrays:
    """The forecast group at `steps` (counted from 0), from draws led by one axis and outcomes (H, n)."""
    count, n, k = draws["coef"].shape
    size = int(np.clip(BLOCK_VALUES // (n * (k + n * (steps[-1] + 1))), 64, 1024))
    blocks = []
    for first in range(0, count, size):
        block = {name: values[first : first + size] for name, values in draws.items()}
        scenarios = posterior.scenarios(block, rng)
        share = len(block["coef"]) / count
        blocks.append(_components(scenarios, share, posterior.sample.recent, steps, actual))
    weights, means, sds, joints = zip(*blocks, strict=True)
    mixture = Mixture(np.concatenate(weights), rng)

    centre, spread, log_score, crps, pit = np.full((5, *actual.shape), np.nan)
    bands = np.empty((*actual.shape, len(quantiles)))
    for cell in np.ndindex(actual.shape):
        mean, sd = (np.concatenate([block[cell] for block in part]) for part in (means, sds))
        centre[cell], spread[cell] = mixture.moments(mean, sd)
        points = mixture.points(mean, sd)
        bands[cell] = sorted_quantiles(points, quantiles)
        if not np.isnan(actual[cell]):
            log_score[cell], pit[cell] = mixture.log_score_and_pit(mean, sd, actual[cell])
            crps[cell] = sorted_crps(points, actual[cell])
    if not np.isfinite(spread).all():
        raise FitError(
            "the forecasts are not finite, because some draws explode. "
            "Set stable = true, tighten the prior or shorten the horizons."
        )
    joint = np.full(len(actual), np.nan)
    for row, densities in enumerate(np.concatenate(joints, axis=1)):
        joint[row] = mixture.log_average(densities)
    return {
        "forecast/mean": centre,
        "forecast/sd": spread,
        "forecast/quantiles": bands,
        "forecast/actual": actual,
        "forecast/log_score": log_score,
        "forecast/joint_log_score": joint,
        "forecast/crps": crps,
        "forecast/pit": pit,
    }


def _components(
    scenarios: Scenarios, share: float, recent: np.ndarray, steps: Sequence[int], actual: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Weights (D,) that sum to `share`, means and sds (H, n, D), and joint log densities (known H, D)."""
    weight = np.ones(len(scenarios.sigma)) if scenarios.weight is None else scenarios.weight
    possible = slice(None) if weight.all() else weight > 0
    intercept, lag_coef, sigma = (draws_last(values[possible]) for values in scenarios[:3])
    mean = predictive_means(intercept, lag_coef, recent, steps[-1] + 1)[list(steps)]
    covariance = predictive_covariances(lag_coef, sigma, steps[-1] + 1)[list(steps)]
    known = np.count_nonzero(~np.isnan(actual[:, 0]))
    joint = joint_log_densities(actual[:known, :, None] - mean[:known], covariance[:known])
    return weight[possible] * (share / weight.sum()), mean, np.sqrt(np.einsum("hiid->hid", covariance)), joint
