"""From the sums of a whole space to the stored outputs of one κ, each after (origin, α)."""

import numpy as np

from clusterbvar.core import variables
from clusterbvar.kernels.dds.mixture import log_average, mixture_forecast
from clusterbvar.kernels.gaussian import joint_log_density
from clusterbvar.models.base import Arrays
from clusterbvar.models.dds.engines import Engine
from clusterbvar.models.dds.probabilities import ModelProbabilities
from clusterbvar.models.dds.refit import Refit
from clusterbvar.models.dds.setup import Setup


def results(engine: Engine, sums: Arrays) -> Arrays:
    setup = engine.setup
    weights = ModelProbabilities(sums, setup.targets, setup.space.max_size)
    refit = Refit(engine, weights.top_model)
    return {
        **_forecasts(setup, weights, refit),
        **_selection(setup, weights),
        variables.selected_coef_mean.key: refit.coef_mean,
        variables.selected_coef_sd.key: refit.coef_sd,
        variables.selected_sigma.key: refit.sigma,
    }


def _selection(setup: Setup, weights: ModelProbabilities) -> Arrays:
    models, places = np.unique(weights.top_model, return_inverse=True)
    members, shrinkage = np.zeros((len(models), len(setup.names)), dtype=np.float32), np.empty(len(models))
    for row, model in enumerate(models.tolist()):
        held, shrinkage[row] = setup.identify(model)
        members[row, setup.places[held]] = 1
    always = np.ones((*weights.coverage.shape, len(setup.model.always)))
    data_order = np.argsort(setup.places[setup.targets :])
    return {
        variables.candidate_inclusion.key: np.concatenate([always, weights.inclusion], axis=-1)[
            ..., data_order
        ],
        variables.dimension_probability.key: weights.by_size,
        variables.top_probability.key: weights.top_probability,
        variables.top_shrinkage.key: shrinkage[places],
        variables.top_members.key: members[places],
        variables.top_coverage.key: weights.coverage,
    }


def _forecasts(setup: Setup, weights: ModelProbabilities, refit: Refit) -> Arrays:
    """The forecast group but for the outcomes, as (origin, α, rule, horizon, ...)."""
    horizons, f = setup.problem.forecast.horizons, setup.targets
    origins = np.array(setup.origins)
    values = np.vstack([setup.values[:, :f], np.full((horizons[-1], f), np.nan)])[:, None]
    by_horizon = []
    if horizons[0] == 1:
        rules = _one_step(setup, weights, values[origins + 1] - values[origins])
        by_horizon.append(_in_data_units(setup, _stack(rules, axis=2), values[origins, None]))
    for index, horizon in enumerate(horizons[len(by_horizon) :]):
        predictives = refit.means[:, :, index], refit.covariances[:, :, index]
        rules = _later(setup, weights, *predictives, values[origins + horizon])
        by_horizon.append(_in_data_units(setup, _stack(rules, axis=2), np.zeros(f)))
    return _stack(by_horizon, axis=3)


def _one_step(setup: Setup, weights: ModelProbabilities, change: np.ndarray) -> list[Arrays]:
    """Both rules. For the average, all that the sums holds exactly replaces what its mixture gives."""
    select, average = _both_rules(setup, *weights.one_step_mixture(), change)
    unknown = np.where(np.isnan(change[..., 0]), np.nan, 0.0)
    select[variables.joint_log_score.key] = weights.top_log_density[..., 0] + unknown
    average[variables.mean.key] = weights.mean
    average[variables.sd.key] = np.sqrt(weights.second_moment - weights.mean**2)
    average[variables.log_score.key] = weights.log_density[..., : setup.targets] + unknown[..., None]
    average[variables.joint_log_score.key] = weights.log_density[..., -1] + unknown
    return [select, average]


def _later(
    setup: Setup, weights: ModelProbabilities, means: np.ndarray, covariances: np.ndarray, actual: np.ndarray
) -> list[Arrays]:
    """Both rules, from the top models alone."""
    weight = weights.top_probability / weights.top_probability.sum(axis=-1, keepdims=True)
    variances = covariances.diagonal(axis1=-2, axis2=-1)
    select, average = _both_rules(setup, weight[..., None, :], means.mT, variances.mT, actual)
    joint = joint_log_density(actual[..., None, :] - means, covariances)
    select[variables.joint_log_score.key] = joint[..., 0]
    average[variables.joint_log_score.key] = log_average(weight, joint)
    return [select, average]


def _both_rules(
    setup: Setup, weight: np.ndarray, mean: np.ndarray, variance: np.ndarray, actual: np.ndarray
) -> tuple[Arrays, Arrays]:
    """The marginal forecasts of the first component and of the mixture."""
    sd, quantiles = np.sqrt(variance), setup.problem.forecast.quantiles
    return (
        mixture_forecast(np.ones(1), mean[..., :1], sd[..., :1], actual, quantiles),
        mixture_forecast(weight, mean, sd, actual, quantiles),
    )


def _in_data_units(setup: Setup, forecast: Arrays, start: np.ndarray) -> Arrays:
    """A forecast of the standardised targets less `start`, as one of the targets."""
    scale = setup.scale[: setup.targets]
    shift = setup.centre[: setup.targets] + scale * start
    return forecast | {
        variables.mean.key: shift + scale * forecast[variables.mean.key],
        variables.sd.key: scale * forecast[variables.sd.key],
        variables.quantiles.key: shift[..., None] + scale[:, None] * forecast[variables.quantiles.key],
        variables.log_score.key: forecast[variables.log_score.key] - np.log(scale),
        variables.joint_log_score.key: forecast[variables.joint_log_score.key] - np.log(scale).sum(),
        variables.crps.key: scale * forecast[variables.crps.key],
    }


def _stack(parts: list[Arrays], axis: int) -> Arrays:
    return {name: np.stack([part[name] for part in parts], axis=axis) for name in parts[0]}
