"""The predictive of a sampled model: a mixture of one Gaussian per draw."""

from collections.abc import Sequence

import numpy as np

from clusterbvar.core import variables
from clusterbvar.core.draws import BLOCK_VALUES, VARDraws
from clusterbvar.errors import FitError
from clusterbvar.kernels.gaussian import LOG_TWO_PI
from clusterbvar.kernels.mixture import Mixture, sorted_crps, sorted_quantiles
from clusterbvar.models.base import Arrays
from clusterbvar.models.mcmc.base import Posterior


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
    count, n, k = draws[variables.coef.name].shape
    size = int(np.clip(BLOCK_VALUES // (n * k * (steps[-1] + 1)), 64, 1024))
    blocks = []
    for first in range(0, count, size):
        block = {name: values[first : first + size] for name, values in draws.items()}
        share = len(block[variables.coef.name]) / count
        blocks.append(_components(posterior.project(block, rng), share, steps, actual))
    weights, means, sds, joints = zip(*blocks, strict=True)
    mixture = Mixture(np.concatenate(weights), rng)

    centre, spread, log_score, crps, pit = np.full((5, *actual.shape), np.nan)
    bands = np.empty((*actual.shape, len(quantiles)))
    for cell, outcome in np.ndenumerate(actual):
        mean, sd = (np.concatenate([block[cell] for block in part]) for part in (means, sds))
        centre[cell], spread[cell] = mixture.moments(mean, sd)
        points = mixture.points(mean, sd)
        bands[cell] = sorted_quantiles(points, quantiles)
        if not np.isnan(outcome):
            log_score[cell], pit[cell] = mixture.log_score_and_pit(mean, sd, outcome)
            crps[cell] = sorted_crps(points, outcome)
    if not np.isfinite(spread).all():
        raise FitError(
            "the forecasts are not finite, because some draws explode. "
            "Set stable = true, tighten the prior or shorten the horizons."
        )
    joint = np.full(len(actual), np.nan)
    for row, densities in enumerate(np.concatenate(joints, axis=1)):
        joint[row] = mixture.log_average(densities)
    return {
        variables.mean.key: centre,
        variables.sd.key: spread,
        variables.quantiles.key: bands,
        variables.actual.key: actual,
        variables.log_score.key: log_score,
        variables.joint_log_score.key: joint,
        variables.crps.key: crps,
        variables.pit.key: pit,
    }


def _components(
    draws: VARDraws, share: float, steps: Sequence[int], actual: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Weights (D,) that sum to `share`, means and sds (H, n, D), and joint log densities (known H, D)."""
    from clusterbvar.kernels.predictive import predictives

    weight = np.ones(len(draws)) if draws.weight is None else draws.weight
    possible = slice(None) if weight.all() else weight > 0
    weight = weight[possible] * (share / weight.sum())
    intercept, lag_coef, sigma = (
        np.require(values[possible], float, ["C", "W"]) for values in draws.parameters
    )
    known = actual[~np.isnan(actual[:, 0])]
    moments, parts = np.empty((2, *actual.shape, len(weight))), np.empty((2, *known.shape, len(weight)))
    predictives(
        intercept[..., None],
        lag_coef,
        sigma,
        draws.recent[::-1].flatten(),
        np.array(steps),
        known,
        moments,
        parts,
    )
    sd, error = parts
    distance = np.einsum("hid,hid->hd", error, error)
    joint = -0.5 * (actual.shape[1] * LOG_TWO_PI + distance) - np.log(sd, out=sd).sum(axis=1)
    # A wildly explosive draw's covariance is singular to rounding. It has no density worth counting.
    return weight, *moments, np.where(np.isnan(joint), -np.inf, joint)
