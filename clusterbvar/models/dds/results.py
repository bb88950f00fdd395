"""From the average over a whole space to the stored outputs of one pass, which lead with (origin, α)."""

import numpy as np

from clusterbvar.core import variables
from clusterbvar.kernels.dds.mixture import ModelMixture, joint_log_score, log_average
from clusterbvar.models.base import Arrays
from clusterbvar.models.dds.average import ModelAverage, ModelList
from clusterbvar.models.dds.engines import Engine
from clusterbvar.models.dds.refit import iterated_forecasts, selected_parameters
from clusterbvar.models.dds.setup import Setup


def results(engine: Engine, average: ModelAverage) -> Arrays:
    """Return the outputs at the latest origins, as many as `average` covers."""
    setup, f = engine.setup, engine.setup.targets
    steps = setup.steps[-len(average.log_density) :]
    selected = ModelList(*(values[:, :, :1] for values in average.best))
    horizons = [engine.design.options.horizon] if setup.direct else setup.horizons
    forecasts, errors = [], []
    if horizons[0] == engine.design.options.horizon:
        forecasts.append(_filtered(engine, average, steps))
        errors.append(average.errors.mean if average.errors else np.zeros_like(average.moments.mean))
    if later := horizons[len(forecasts) :]:
        assert average.sample is not None and average.sample_groups is not None
        models = ModelList(
            *(np.concatenate(pair, axis=2) for pair in zip(selected, average.sample, strict=True))
        )
        means, covariances = iterated_forecasts(engine, models, steps, later)
        for index, horizon in enumerate(later):
            mean, weight = means[:, :, index], average.sample.probability
            forecasts.append(
                _iterated(engine, weight, mean, covariances[:, :, index], _outcomes(engine, steps, horizon))
            )
            errors.append(_sampling_error(weight, mean[:, :, 1:], average.sample_groups))
    return {
        **_stack(forecasts, axis=3),
        **_probabilities(setup, average),
        **selected_parameters(engine, selected, steps),
        variables.mean_mcse.key: np.stack(errors, axis=2) * engine.design.scale[:f],
    }


def _probabilities(setup: Setup, average: ModelAverage) -> Arrays:
    best, data_order = average.best, np.argsort(setup.places[setup.targets :])

    def by_candidate(values: np.ndarray, always: float) -> np.ndarray:
        fixed = np.full((*values.shape[:-1], len(setup.model.always)), always)
        return np.concatenate([fixed, values], axis=-1)[..., data_order]

    members = np.ones((*best.shrinkage.shape, len(setup.names)), dtype=np.float32)
    members[..., setup.places[setup.fixed :]] = best.members
    errors = (
        {variables.inclusion_mcse.key: by_candidate(average.errors.inclusion, 0)} if average.errors else {}
    )
    return errors | {
        variables.candidate_inclusion.key: by_candidate(np.minimum(average.moments.inclusion, 1.0), 1),
        variables.dimension_probability.key: average.moments.by_size,
        variables.top_probability.key: best.probability,
        variables.top_shrinkage.key: np.array(setup.model.shrinkage)[best.shrinkage],
        variables.top_members.key: members,
        variables.top_coverage.key: np.minimum(best.probability.sum(axis=-1), 1.0),
    }


def _outcomes(engine: Engine, steps: range, horizon: int) -> np.ndarray:
    """Return the standardised targets (origin, 1, f) at a horizon. They are NaN beyond the data."""
    values = engine.design.values[:, : engine.setup.targets]
    padded = np.vstack([values, np.full((horizon, values.shape[1]), np.nan)])
    return padded[np.array(steps) + engine.setup.model.lags - 1 + horizon, None]


def _filtered(engine: Engine, average: ModelAverage, steps: range) -> Arrays:
    """Return both rules at the horizon of the filters, where the sums over all models give more than the
    few components of the mixture."""
    setup, design, f = engine.setup, engine.design, engine.setup.targets
    start = design.prior_forecast[steps, None, :f]
    actual = _outcomes(engine, steps, design.options.horizon) - start
    unknown = np.where(np.isnan(actual[..., 0]), np.nan, 0.0)
    mean, squared_scale, joint = np.split(average.selected[..., None], [f, 2 * f], axis=-2)
    select = _marginals(setup, ModelMixture(np.ones(1), mean, np.sqrt(squared_scale), design.tails), actual)
    select[variables.joint_log_score.key] = joint[..., 0, 0] + unknown
    mixed = _marginals(setup, average.mixture, actual) | {
        variables.mean.key: average.moments.mean,
        variables.sd.key: np.sqrt(average.moments.second_moment - average.moments.mean**2),
        variables.log_score.key: average.log_density[..., :f] + unknown[..., None],
        variables.joint_log_score.key: average.log_density[..., -1] + unknown,
    }
    return _in_data_units(engine, _stack([select, mixed], axis=2), start[:, None])


def _iterated(
    engine: Engine, weight: np.ndarray, means: np.ndarray, covariances: np.ndarray, actual: np.ndarray
) -> Arrays:
    """Return both rules at one horizon, from the selected model and then the sampled ones."""
    tails, scales = engine.design.tails, np.sqrt(covariances.diagonal(axis1=-2, axis2=-1))
    joint, rules = joint_log_score(actual[..., None, :] - means, covariances, tails), []
    for own, which in (np.ones(1), slice(1)), (weight, slice(1, None)):
        mixture = ModelMixture(own[..., None, :], means.mT[..., which], scales.mT[..., which], tails)
        joint_score = {variables.joint_log_score.key: log_average(own, joint[..., which])}
        rules.append(_marginals(engine.setup, mixture, actual) | joint_score)
    return _in_data_units(engine, _stack(rules, axis=2), np.zeros(1))


def _sampling_error(weight: np.ndarray, means: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Return the Monte Carlo error (..., f) of the weighted mean of `means` (..., model, f)."""
    weight = weight[..., None]
    deviations = weight * (means - (weight * means).sum(axis=-2, keepdims=True))
    by_group = deviations.reshape(*means.shape[:2], groups.shape[-1], -1, means.shape[-1]).sum(axis=-2)
    return np.sqrt((groups[..., None] * by_group**2).sum(axis=-2))


def _marginals(setup: Setup, mixture: ModelMixture, actual: np.ndarray) -> Arrays:
    return {
        variables.mean.key: mixture.mean(),
        variables.sd.key: mixture.sd(),
        variables.quantiles.key: mixture.quantiles(setup.problem.forecast.quantiles),
        variables.log_score.key: mixture.log_score(actual),
        variables.crps.key: mixture.crps(actual),
        variables.pit.key: mixture.distribution(actual),
    }


def _in_data_units(engine: Engine, forecast: Arrays, start: np.ndarray) -> Arrays:
    """Turn a forecast of the standardised targets less `start` into one of the targets."""
    centre, scale = engine.design.centre[: engine.setup.targets], engine.design.scale[: engine.setup.targets]
    shift = centre + scale * start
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
