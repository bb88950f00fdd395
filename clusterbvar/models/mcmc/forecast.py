"""The predictive of a sampled model: a mixture of one Gaussian per draw."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from clusterbvar.core import variables
from clusterbvar.core.conditioning import edge_log_density, values_per_draw
from clusterbvar.core.draws import BLOCK_VALUES, VARDraws
from clusterbvar.errors import FitError
from clusterbvar.kernels.gaussian import LOG_TWO_PI
from clusterbvar.kernels.mixture import Mixture, sorted_crps, sorted_quantiles
from clusterbvar.models.base import Arrays
from clusterbvar.models.edge import moments_given, with_known_values
from clusterbvar.models.mcmc.base import Posterior

# The Monte Carlo error of a mean comes from its spread over so many runs of consecutive draws.
BATCHES = 20


class Cells(NamedTuple):
    """What is to be forecast: n variables at H horizons."""

    steps: Sequence[int]
    """The steps of the horizons, counted from 0."""
    actual: np.ndarray
    """(H, n): the outcomes to score."""
    edge: np.ndarray = np.empty((0, 0))
    """(E, n): the values after the origin that it knew, with NaN for the others."""
    skipped: np.ndarray = np.empty(0, dtype=bool)
    """(E,): the steps of the edge that the model must not learn from."""


@np.errstate(all="ignore")
def forecast(
    posterior: Posterior, draws: Arrays, cells: Cells, quantiles: Sequence[float], rng: np.random.Generator
) -> Arrays:
    """The forecast group, and how many draws the ragged edge leaves, from draws led by one axis."""
    steps, actual, edge, _ = cells
    count, n, k = draws[variables.coef.name].shape
    size = int(np.clip(BLOCK_VALUES // (n * k * (steps[-1] + 1)), 64, 1024))
    blocks, sources = [], []
    for first in range(0, count, size):
        block = {name: values[first : first + size] for name, values in draws.items()}
        share = len(block[variables.coef.name]) / count
        future = posterior.project(block, rng)
        sources.append(first + _source_draws(future, len(block[variables.coef.name])))
        blocks += (
            _given_edge(future, share, cells) if len(edge) else [_components(future, share, steps, actual)]
        )
    weights, means, sds, joints = zip(*blocks, strict=True)
    weight = softmax(np.concatenate(weights)) if len(edge) else np.concatenate(weights)
    mixture = Mixture(weight, rng)
    batch = np.concatenate(sources) * min(BATCHES, count) // count

    centre, error, spread, log_score, crps, pit = np.full((6, *actual.shape), np.nan)
    bands = np.empty((*actual.shape, len(quantiles)))
    for cell, outcome in np.ndenumerate(actual):
        mean, sd = (np.concatenate([block[cell] for block in part]) for part in (means, sds))
        centre[cell], spread[cell] = mixture.moments(mean, sd)
        error[cell] = mixture.mean_error(mean, batch)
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
    found = {
        variables.mean.key: centre,
        variables.mean_error.key: error,
        variables.sd.key: spread,
        variables.quantiles.key: bands,
        variables.actual.key: actual,
        variables.log_score.key: log_score,
        variables.joint_log_score.key: joint,
        variables.crps.key: crps,
        variables.pit.key: pit,
        variables.edge_draws.key: np.array(min(count, 1 / (weight @ weight)) if len(edge) else np.nan),
    }
    return with_known_values(found, edge, steps) if len(edge) else found


def _source_draws(future: VARDraws, count: int) -> np.ndarray:
    """Assign each VAR that has any weight to one of the `count` draws from which they were projected.

    The first `count` are those draws. Any others, such as VARs with a break, are dealt out evenly.
    """
    dealt = np.arange(len(future) - count) * (5**0.5 - 1) / 2 % 1 * count
    return np.append(np.arange(count), dealt.astype(int))[future.probability > 0]


def _given_edge(draws: VARDraws, share: float, cells: Cells) -> list[tuple[np.ndarray, ...]]:
    """Like `_components` for each of some blocks, but with log weights that hold the density of the edge."""
    steps, actual, edge, skipped = cells
    probability = draws.probability
    draws = replace(draws, weight=probability)
    blocks: list[tuple[np.ndarray, ...]] = []
    for block in draws.blocks(values_per_draw(steps[-1] + 1, edge), np.flatnonzero(probability)):
        found = moments_given(edge, block, steps, actual)
        log_weight = np.log(share * np.asarray(block.weight)) + edge_log_density(block, edge, skipped)
        blocks.append((log_weight, found.mean.transpose(1, 2, 0), found.sd.transpose(1, 2, 0), found.joint.T))
    return blocks


def _components(
    draws: VARDraws, share: float, steps: Sequence[int], actual: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Weights (D,) that sum to `share`, means and sds (H, n, D), and joint log densities (known H, D)."""
    from clusterbvar.kernels.predictive import VARs, predictives

    weight = np.ones(len(draws)) if draws.weight is None else draws.weight
    possible = slice(None) if weight.all() else weight > 0
    weight = weight[possible] * (share / weight.sum())
    intercept, lag_coef, sigma = (
        np.require(values[possible], float, ["C", "W"]) for values in draws.parameters
    )
    known = actual[~np.isnan(actual[:, 0])]
    moments, parts = np.empty((2, *actual.shape, len(weight))), np.empty((2, *known.shape, len(weight)))
    models = VARs(intercept[..., None], lag_coef, sigma, draws.recent[::-1].flatten())
    predictives(models, np.array(steps), known, moments, parts)
    sd, error = parts
    distance = np.einsum("hid,hid->hd", error, error)
    joint = -0.5 * (actual.shape[1] * LOG_TWO_PI + distance) - np.log(sd, out=sd).sum(axis=1)
    # A wildly explosive draw's covariance is singular to rounding. It has no density worth counting.
    return weight, *moments, np.where(np.isnan(joint), -np.inf, joint)
