"""Forecasts given a future path of some variables."""

import math
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import BeforeValidator
from scipy.special import softmax

from clusterbvar.analysis.frames import quantile_column
from clusterbvar.analysis.structural.fits import Draws, Fits
from clusterbvar.analysis.structural.options import MOST_STEPS, Levels, Steps
from clusterbvar.errors import InputError
from clusterbvar.kernels.gaussian import mean_path, moving_average
from clusterbvar.kernels.mixture import Mixture, sorted_quantiles
from clusterbvar.store import Store

FEW_EFFECTIVE_DRAWS = 200


def _read_paths(given: Any) -> Any:
    """Let "interest=1,1,,2; gdp=0" stand for a table of lists."""
    if not isinstance(given, str) or given.lstrip().startswith("{"):
        return given
    paths = {}
    for part in given.split(";"):
        name, _, values = part.rpartition("=")
        if not name.strip() or name.strip() in paths:
            raise ValueError(
                "name each variable once, like 'interest=1,1,,2; gdp=0'. A gap leaves a step free."
            )
        paths[name.strip()] = [value.strip() or None for value in values.split(",")]
    return paths


Paths = Annotated[dict[str, list[float | None]], BeforeValidator(_read_paths)]


def conditional(
    store: Store,
    model: str,
    *,
    origin: str | None = None,
    replication: int | None = None,
    path: Paths,
    steps: Steps | None = None,
    weights: Literal["path", "equal"] = "path",
    quantiles: Levels | None = None,
) -> pd.DataFrame:
    """The predictive given the whole `path`: each variable's values from horizon 1, None or NaN where free.

    With ``weights="path"`` a draw counts by the density that it gives the path, which makes the result the
    conditional of the predictive. With ``"equal"`` the path says nothing about the parameters.
    """
    fits = Fits(store, model, origin, replication)
    fits.require_iterated("joint distribution over horizons")
    given = _given_values(fits, path, steps)
    shown = steps or len(given)
    levels = sorted(set(quantiles or fits.settings["forecast"]["quantiles"]))

    def rows(replication: int | None) -> pd.DataFrame:
        draws = fits.draws(replication, len(given), held=4 * given.size)
        size = given.size * (given.shape[1] + np.count_nonzero(~np.isnan(given)))
        try:
            blocks = [_condition(block, given) for block in draws.blocks(size)]
        except np.linalg.LinAlgError:
            raise InputError(
                f"Some draws of '{model}' explode over this path. Shorten it, or fit with stable = true."
            ) from None
        means, sds, log_density = (np.concatenate(part) for part in zip(*blocks, strict=True))
        weight = softmax(log_density * (weights == "path"))
        if (effective := 1 / (weight @ weight)) < min(FEW_EFFECTIVE_DRAWS, len(draws) / 2):
            fits.note(
                f"The path is so unlikely under '{model}' that about {effective:.0f} of {len(draws):,} draws "
                'carry the weight. Store more draws, or set weights = "equal".'
            )
        mixture, records = Mixture(weight, np.random.default_rng(0)), []
        for variable, step in np.ndindex(given.shape[1], shown):
            mean, sd, value = means[:, step, variable], sds[:, step, variable], given[step, variable]
            if np.isnan(value):
                summary = [*mixture.moments(mean, sd), *sorted_quantiles(mixture.points(mean, sd), levels)]
            else:
                summary = [value, 0.0, *[value] * len(levels)]
            records.append([fits.variables[variable], step + 1, fits.date(step + 1), *summary])
        columns = ["variable", "horizon", "date", "mean", "sd", *map(quantile_column, levels)]
        return pd.DataFrame(records, columns=columns)

    return fits.table(rows)


def _given_values(fits: Fits, path: dict[str, list[float | None]], steps: int | None) -> np.ndarray:
    """(S, n), NaN where free. It covers the whole path, even if fewer steps are shown."""
    length = max([steps or fits.horizons[-1], *map(len, path.values())])
    if length > MOST_STEPS:
        raise InputError(f"The path has {length} steps. Give at most {MOST_STEPS}.")
    given = np.full((length, len(fits.variables)), np.nan)
    for name, values in path.items():
        given[: len(values), fits.position(name)] = [math.nan if each is None else each for each in values]
    if np.isnan(given).all() or np.isinf(given).any():
        raise InputError(
            "The path needs at least one value, and finite ones. Write it like 'interest=1,1,,2'."
        )
    return given


def _condition(draws: Draws, given: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each draw's conditional means and sds (D, S, n), and its log density of the C given values."""
    steps, n = given.shape
    at_step, of_variable = np.nonzero(~np.isnan(given))
    responses = moving_average(draws.lag_coef, steps)
    with_errors = responses @ draws.sigma[:, None]
    variance = np.cumsum((with_errors * responses).sum(axis=3), axis=1)

    # A value at step h covaries with the errors at step s ≤ h by its row of Φ_{h-s} Σ. The VAR turns errors
    # into paths, and so turns those covariances into the value's covariances with the whole path.
    errors = np.zeros((len(draws), len(at_step), steps, n))
    for value, (step, variable) in enumerate(zip(at_step, of_variable, strict=True)):
        errors[:, value, : step + 1] = with_errors[:, step::-1, variable]
    with_path = mean_path(errors, draws.lag_coef[:, None], np.zeros_like(draws.recent))

    mean = draws.means()
    root = np.linalg.cholesky(with_path[:, :, at_step, of_variable])
    whiten = np.linalg.inv(root)
    surprise = np.einsum("dij,dj->di", whiten, (given - mean)[:, at_step, of_variable])
    loading = (whiten @ with_path.reshape(len(draws), len(at_step), -1)).reshape(with_path.shape)
    return (
        mean + np.einsum("dc,dcsn->dsn", surprise, loading),
        np.sqrt(np.maximum(variance - np.einsum("dcsn,dcsn->dsn", loading, loading), 0)),
        -0.5 * (surprise**2).sum(axis=1) - np.log(np.einsum("dii->di", root)).sum(axis=1),
    )
