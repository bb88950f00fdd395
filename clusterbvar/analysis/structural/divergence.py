"""The Kullback-Leibler distance between two predictive densities: George, Sun and Ni, equation (49)."""

from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from clusterbvar.analysis.structural.fits import Draws, Fits
from clusterbvar.analysis.structural.options import Steps
from clusterbvar.errors import InputError
from clusterbvar.store import Store

FEW_EFFECTIVE_DRAWS = 10


def kl(
    store: Store,
    model: str,
    *,
    origin: str | None = None,
    replication: int | None = None,
    other: str,
    steps: Steps = 12,
    paths: Annotated[int, Field(ge=10, le=100_000)] = 1000,
) -> pd.DataFrame:
    """The mean of log p(path) - log q(path) over `paths` paths from p, the predictive of `model`.

    q is that of `other`. A path is all variables over the next `steps` dates.
    """
    fits = Fits(store, model, origin, replication)
    others = Fits(store, other, fits.origin, replication)
    for each in (fits, others):
        each.require_iterated("density of a path")
    if set(fits.variables) != set(others.variables):
        raise InputError(
            f"'{model}' and '{other}' model different variables. Compare two with the same ones."
        )
    columns = [fits.position(name) for name in others.variables]

    def rows(replication: int | None) -> pd.DataFrame:
        draws, other_draws = fits.draws(replication, steps), others.draws(replication, steps)
        rng = np.random.default_rng(replication or 0)
        sample = np.concatenate(
            [block.simulate(rng) for block in draws.blocks(draws.intercept[0].size, paths)]
        )
        ratios = _log_density(fits, draws, sample) - _log_density(others, other_draws, sample[:, :, columns])
        for note in others.notes:
            fits.note(note)
        error = ratios.std(ddof=1) / np.sqrt(paths)
        return pd.DataFrame({"other": [other], "steps": steps, "kl": ratios.mean(), "mc_error": error})

    return fits.table(rows)


def _log_density(fits: Fits, draws: Draws, paths: np.ndarray) -> np.ndarray:
    """The log of the mean over draws of each path's (M, S, n) density, up to a constant of the shape.

    A draw's log density is quadratic in the path, so all draws meet all paths in one matrix product.
    Paths are measured from their median, so that data in levels lose no digits.
    """
    centre = np.median(paths, axis=0)
    centre_rows = _with_lags(centre[None], draws.recent)[0]
    rows = _with_lags(paths - centre, np.zeros_like(draws.recent))
    upper = np.triu_indices(rows.shape[2])
    products = (rows.swapaxes(1, 2) @ rows)[:, *upper] * np.where(upper[0] == upper[1], 1, 2)
    path_features = np.hstack([products, 2 * rows.reshape(len(paths), -1)])

    total = total_of_squares = np.full(len(paths), -np.inf)
    for block in draws.blocks(len(paths) + path_features.shape[1]):
        # Whitened errors are `gain` @ rows + `offset`.
        whiten = np.linalg.inv(np.linalg.cholesky(block.sigma))
        gain = np.concatenate([whiten, -whiten @ block.lag_coef], axis=2)
        offset = centre_rows @ gain.swapaxes(1, 2) - block.intercept @ whiten.swapaxes(1, 2)
        features = np.hstack(
            [(gain.swapaxes(1, 2) @ gain)[:, *upper], (offset @ gain).reshape(len(block), -1)]
        )
        constant = len(centre) * np.log(np.einsum("dii->di", whiten)).sum(1) - 0.5 * (offset**2).sum((1, 2))
        log_density = path_features @ (-0.5 * features.T) + constant
        peak = log_density.max(axis=1)
        # The floor changes no sum, and spares exp its slow underflow.
        density = np.exp(np.maximum(log_density - peak[:, None], -300))
        total = np.logaddexp(total, peak + np.log(density.sum(axis=1)))
        total_of_squares = np.logaddexp(total_of_squares, 2 * peak + np.log(np.vecdot(density, density)))
    if len(draws) > 1 and np.median(np.exp(2 * total - total_of_squares)) < FEW_EFFECTIVE_DRAWS:
        fits.note(
            f"Under {FEW_EFFECTIVE_DRAWS} draws of '{fits.model}' carry the density of a typical path, so "
            "the distance is overstated. Store more draws, or use fewer steps."
        )
    return total - np.log(len(draws))


def _with_lags(paths: np.ndarray, recent: np.ndarray) -> np.ndarray:
    """Each step's values and then its lags (M, S, n + np), for paths (M, S, n) that follow `recent`."""
    lags, steps = len(recent), paths.shape[1]
    whole = np.concatenate([np.broadcast_to(recent, (len(paths), *recent.shape)), paths], axis=1)
    return np.concatenate([whole[:, lags - lag :][:, :steps] for lag in range(lags + 1)], axis=2)
