"""Forecasts given a ragged edge (E, n): the values after the origin that it knew, with NaN for the others."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from clusterbvar.core import variables
from clusterbvar.core.conditioning import given_edge, on_steps
from clusterbvar.core.draws import VARDraws
from clusterbvar.errors import FitError, InputError
from clusterbvar.kernels.gaussian import gaussian_forecast, joint_log_density
from clusterbvar.models.base import Arrays, Estimator, Forecast


class EdgeMoments(NamedTuple):
    """What each of D draws says of n variables at H horizons."""

    mean: np.ndarray
    """(D, H, n), as is `sd`."""
    sd: np.ndarray
    joint: np.ndarray
    """(D, H): the log density of a horizon's outcomes that were not known, or NaN if it has none."""


def moments_given(edge: np.ndarray, draws: VARDraws, steps: Sequence[int], actual: np.ndarray) -> EdgeMoments:
    """Condition the draws on the edge, at `steps` counted from 0 whose outcomes are `actual` (H, n)."""
    try:
        futures = given_edge(draws, steps[-1] + 1, edge)
    except np.linalg.LinAlgError:
        raise FitError(
            "the values of the ragged edge have a singular covariance. Leave out a series that repeats "
            "others, or set stable = true if draws explode."
        ) from None
    mean, covariance = futures.mean[:, steps], futures.covariances()[:, steps]
    joint = np.full(mean.shape[:2], np.nan)
    for row, outcomes in enumerate(actual):
        if len(scored := np.flatnonzero(~np.isnan(outcomes))):
            among = covariance[:, row][:, scored[:, None], scored]
            joint[:, row] = joint_log_density(outcomes[scored] - mean[:, row, scored], among)
            if len(draws) > 1:  # a wildly explosive draw has no density worth counting
                joint[np.isnan(joint[:, row]), row] = -np.inf
    sd = np.sqrt(np.maximum(np.einsum("dhii->dhi", covariance), 0))
    return EdgeMoments(mean, sd, joint)


@np.errstate(divide="ignore", invalid="ignore")
def gaussian_forecast_given(
    edge: np.ndarray, var: VARDraws, actual: np.ndarray, settings: Forecast
) -> Arrays:
    """Return the forecast group of one VAR whose parameters are taken as known."""
    steps = [horizon - 1 for horizon in settings.horizons]
    mean, sd, joint = (each[0] for each in moments_given(edge, var, steps, actual))
    # Known values have no variance, and no outcome to score either.
    variances = np.where(np.isnan(on_steps(edge, steps[-1] + 1)[steps]), sd**2, 1.0)
    marginal = gaussian_forecast(mean, variances[..., None] * np.eye(sd.shape[1]), actual, settings.quantiles)
    return with_known_values(marginal | {variables.joint_log_score.key: joint}, edge, steps)


def with_known_values(forecast: Arrays, edge: np.ndarray, steps: Sequence[int]) -> Arrays:
    """Put the values of the edge in place of their forecasts, which equal them only up to rounding."""
    values = on_steps(edge, steps[-1] + 1)[list(steps)]
    known = ~np.isnan(values)
    forecast[variables.mean.key][known], forecast[variables.sd.key][known] = values[known], 0
    forecast[variables.quantiles.key][known] = values[known, None]
    return forecast


def check_real_time(estimator: Estimator, kind: str) -> None:
    """Refuse a model that cannot use the job's vintages, or cannot condition exactly on its ragged edges."""
    problem = estimator.problem
    if problem.real_time.vintages is not None and not estimator.follows_real_time:
        raise InputError(
            f"{kind} runs once through one set of data, so it cannot give each origin its own vintage. "
            "Move it to a job without vintages."
        )
    if problem.real_time.edge is None:
        return
    observations = problem.observations(estimator.series)
    origin = max(estimator.origins, key=lambda origin: len(observations.edge(origin)))
    if not len(edge := observations.edge(origin)):
        return
    name, date = estimator.series[int(np.argmin(np.isnan(edge[-1])))], observations.dates[origin]
    fact = f"'{name}' is known up to {date + len(edge)} at the origin {date}"
    if not estimator.follows_real_time:
        raise InputError(
            f"{fact}, but {kind} has no joint predictive to condition on that. Move it to a job without "
            "ragged and delays."
        )
    if problem.forecast.method == "direct":
        raise InputError(
            f"{fact}, but direct forecasts have no joint predictive to condition on that. Set method = "
            '"iterated", or remove ragged and delays.'
        )
    if len(edge) > problem.forecast.horizons[-1]:
        raise InputError(
            f"{fact}, which is beyond the last horizon. Add {len(edge)} to horizons, or cut the edge short "
            "with `end` under [data]."
        )
