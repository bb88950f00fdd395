"""The Kullback-Leibler distance between two predictive densities: George, Sun and Ni, equation (49)."""

from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from clusterbvar.analysis.structural.fits import StoredFit
from clusterbvar.analysis.structural.options import Steps
from clusterbvar.core.draws import VARDraws, with_lags
from clusterbvar.errors import InputError

FEW_EFFECTIVE_DRAWS = 10
MOST_PATH_VALUES = 2**28


def kl(
    fit: StoredFit, *, other: str, steps: Steps = 12, paths: Annotated[int, Field(ge=10, le=100_000)] = 1000
) -> pd.DataFrame:
    """The mean of log p(path) - log q(path) over `paths` paths from p, the predictive of the model.

    q is that of `other`. A path is all variables over the next `steps` dates.
    """
    second = StoredFit(fit.store, other, fit.origin, fit.replication)
    second.notes = fit.notes
    for each in (fit, second):
        each.require_iterated("density of a path")
        width = len(each.variables) * (each.lags + 1)
        if paths * max(steps * width, width**2 * (steps if each.changes_over_time else 1)) > MOST_PATH_VALUES:
            raise InputError(
                f"{paths:,} paths of {steps} steps would not fit in memory. Ask for fewer of either."
            )
    if set(fit.variables) != set(second.variables):
        raise InputError(
            f"'{fit.model}' and '{other}' model different variables. Compare two with the same ones."
        )
    draws, other_draws = (each.future(each.parameters(steps), steps) for each in (fit, second))
    rng = np.random.default_rng(fit.replication or 0)
    blocks = draws.blocks(steps * len(fit.variables), draws.spread_evenly(paths))
    sample = np.concatenate([block.simulate(steps, rng) for block in blocks])
    reordered = sample[:, :, [fit.position(name) for name in second.variables]]
    ratios = log_density(fit, draws, sample) - log_density(second, other_draws, reordered)
    error = ratios.std(ddof=1) / np.sqrt(paths)
    return pd.DataFrame({"other": [other], "steps": steps, "kl": ratios.mean(), "mc_error": error})


def log_density(fit: StoredFit, draws: VARDraws, paths: np.ndarray) -> np.ndarray:
    """The log of the mean over draws of each path's (M, S, n) density, up to a constant of the shape.

    A draw's log density is quadratic in the path, so all draws meet all paths in one matrix product.
    Paths are measured from their median, so that data in levels lose no digits.
    """
    centre = np.median(paths, axis=0)
    rows = with_lags(paths - centre, np.zeros_like(draws.recent))
    upper = np.triu_indices(rows.shape[2])
    # Steps that share their parameters share one sum of products.
    by_step = rows[:, :, None] if draws.varies else rows[:, None]
    products = (by_step.mT @ by_step)[..., *upper] * np.where(upper[0] == upper[1], 1, 2)
    path_features = np.hstack([products.reshape(len(paths), -1), 2 * rows.reshape(len(paths), -1)])

    total = total_of_squares = np.full(len(paths), -np.inf)
    weight = np.ones(len(draws)) if draws.weight is None else draws.weight
    for block in draws.blocks(len(paths) + path_features.shape[1], np.flatnonzero(weight)):
        # Whitened errors are `gain` @ rows + `offset`.
        whiten = np.linalg.inv(np.linalg.cholesky(block.sigma))
        on_lags = -whiten @ block.lag_coef
        gain = np.concatenate(
            [np.broadcast_to(whiten, (*on_lags.shape[:3], whiten.shape[3])), on_lags], axis=3
        )
        offset = np.einsum("dsij,dsj->dsi", whiten, block.errors(centre))
        parts = (gain.mT @ gain)[..., *upper], np.einsum("dsi,dsik->dsk", offset, gain)
        features = np.hstack([part.reshape(len(block), -1) for part in parts])
        constant = len(centre) * np.log(np.einsum("dsii->dsi", whiten)).sum(axis=2).mean(axis=1)
        constant += np.log(1 if block.weight is None else block.weight) - 0.5 * (offset**2).sum(axis=(1, 2))
        log_densities = path_features @ (-0.5 * features.T) + constant
        peak = log_densities.max(axis=1)
        # The floor changes no sum, and spares exp its slow underflow.
        density = np.exp(np.maximum(log_densities - peak[:, None], -300))
        total = np.logaddexp(total, peak + np.log(density.sum(axis=1)))
        total_of_squares = np.logaddexp(total_of_squares, 2 * peak + np.log(np.vecdot(density, density)))
    if len(draws) > 1 and np.median(np.exp(2 * total - total_of_squares)) < FEW_EFFECTIVE_DRAWS:
        fit.note(
            f"Under {FEW_EFFECTIVE_DRAWS} draws of '{fit.model}' carry the density of a typical path, so "
            "the distance is overstated. Store more draws, or use fewer steps."
        )
    return total - np.log(weight.sum())
