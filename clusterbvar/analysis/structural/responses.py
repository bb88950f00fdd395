"""Impulse responses and forecast error variance decompositions."""

from collections.abc import Callable
from typing import Literal

import numpy as np
import pandas as pd

from clusterbvar.analysis.frames import quantile_column
from clusterbvar.analysis.structural.fits import Draws, Fits
from clusterbvar.analysis.structural.options import Levels, Order, Steps
from clusterbvar.errors import InputError
from clusterbvar.kernels.gaussian import moving_average
from clusterbvar.store import Store

Identification = Literal["recursive", "generalised"]


def irf(
    store: Store,
    model: str,
    *,
    origin: str | None = None,
    replication: int | None = None,
    steps: Steps = 20,
    identification: Identification = "recursive",
    order: Order | None = None,
    quantiles: Levels | None = None,
) -> pd.DataFrame:
    """Each variable's response to a shock of one standard deviation, at horizons 0 to `steps`."""
    fits = Fits(store, model, origin, replication)
    fits.require_iterated("impulse responses")
    positions = _positions(fits, identification, order)
    return _bands(fits, range(steps + 1), quantiles, lambda draws: _responses(draws, steps + 1, positions))


def fevd(
    store: Store,
    model: str,
    *,
    origin: str | None = None,
    replication: int | None = None,
    steps: Steps = 20,
    identification: Identification = "recursive",
    order: Order | None = None,
    quantiles: Levels | None = None,
) -> pd.DataFrame:
    """Each shock's share of a variable's forecast error variance, at horizons 1 to `steps`.

    Generalised shocks overlap, so their shares are scaled to sum to one, as those of recursive ones do.
    """
    fits = Fits(store, model, origin, replication)
    fits.require_iterated("variance decomposition")
    positions = _positions(fits, identification, order)

    def shares(draws: Draws) -> np.ndarray:
        variances = np.cumsum(_responses(draws, steps, positions) ** 2, axis=1)
        return variances / variances.sum(axis=3, keepdims=True)

    return _bands(fits, range(1, steps + 1), quantiles, shares)


def _positions(fits: Fits, identification: Identification, order: list[str] | None) -> np.ndarray | None:
    """The variables in recursive order; None for generalised shocks."""
    if identification == "generalised":
        if order is not None:
            raise InputError("Generalised responses do not depend on an order. Leave it out.")
        return None
    first = [fits.position(name) for name in order or ()]
    if len(set(first)) < len(first):
        raise InputError("order names a variable twice. List each once.")
    return np.array(first + [rest for rest in range(len(fits.variables)) if rest not in first])


def _responses(draws: Draws, count: int, positions: np.ndarray | None) -> np.ndarray:
    """(D, count, variable, shock)."""
    if positions is None:
        # Pesaran and Shin (1998): the other errors move by their expectation given this one.
        impact = draws.sigma / np.sqrt(np.einsum("dii->di", draws.sigma))[:, None, :]
    else:
        rows, columns = np.ix_(positions, positions)
        impact = np.empty_like(draws.sigma)
        impact[:, rows, columns] = np.linalg.cholesky(draws.sigma[:, rows, columns])
    return moving_average(draws.lag_coef, count) @ impact[:, None]


def _bands(
    fits: Fits, horizons: range, quantiles: list[float] | None, measure: Callable[[Draws], np.ndarray]
) -> pd.DataFrame:
    """The mean and quantiles over draws of `measure`, (D, horizon, variable, shock)."""
    levels = sorted(set(quantiles or fits.settings["forecast"]["quantiles"]))
    cells = pd.MultiIndex.from_product(
        [fits.variables, fits.variables, horizons], names=["variable", "shock", "horizon"]
    )

    def rows(replication: int | None) -> pd.DataFrame:
        draws = fits.draws(replication, steps=0, held=len(cells))
        values, filled = np.empty((len(cells), len(draws))), 0
        for block in draws.blocks(len(cells)):
            values[:, filled : filled + len(block)] = (
                measure(block).transpose(2, 3, 1, 0).reshape(-1, len(block))
            )
            filled += len(block)
        # A vectorised sort and then the quantiles is several times quicker than the quantiles alone.
        values.sort(axis=1)
        bands = np.quantile(values, levels, axis=1, overwrite_input=True)
        columns = {quantile_column(level): band for level, band in zip(levels, bands, strict=True)}
        return cells.to_frame(index=False).assign(mean=values.mean(axis=1), **columns)

    return fits.table(rows)
