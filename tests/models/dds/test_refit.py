"""The selected VAR's parameters, and forecasts beyond one step."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from clusterbvar.models.dds import setup
from tests.helpers import var_frame
from tests.literal.dds import Literal, log_density, marginal, regressors
from tests.models.dds.shortcuts import ENGINES, ROBUST, fitted, small

pytestmark = pytest.mark.parametrize("engine", ENGINES)

FRAME = var_frame(34, 4) * [2, 0.5, 10, 1] + [3, -1, 50, 0]
LAGS, TRAINING = 2, 20


def jacobian(function, coef):
    """Exact for these polynomials, by a complex step."""
    steps = 1e-30j * np.eye(coef.size).reshape(-1, *coef.shape)
    return np.stack([function(coef + step).imag / 1e-30 for step in steps], axis=-1)


def predictive(literal, model, origin, horizon, targets):
    """The targets' mean and covariance in data units, from the companion form."""
    names, path = literal.models[model][0], literal.paths[model]
    n, f = len(names), len(targets)
    seen = literal.clipped[names].to_numpy()[: TRAINING + origin]

    def iterate(coef):
        y = list(seen)
        for _ in range(horizon):
            y.append(coef @ regressors(y, len(y), LAGS))
        return y[-1][:f]

    coef, slopes = path.coef[origin], jacobian(iterate, path.coef[origin])
    companion = np.vstack([coef[:, 1:], np.eye(n * (LAGS - 1), n * LAGS)])
    responses = [np.linalg.matrix_power(companion, step)[:f, :n] for step in range(horizon)]
    covariance = sum(each @ path.sigma[origin] @ each.T for each in responses)
    covariance += slopes @ path.coef_covariance[origin] @ slopes.T
    scale = literal.scale[targets].to_numpy()
    return literal.centre[targets].to_numpy() + scale * iterate(coef), covariance * np.outer(scale, scale)


@pytest.mark.parametrize("targets, horizons, keys", [(["b"], [2, 5], {}), (["c", "a"], [1, 3], ROBUST)])
def test_longer_forecasts_iterate_every_model_of_a_small_space(engine, targets, horizons, keys):
    model = small(engine=engine, targets=targets, top=3, max_dimension=3, **keys)
    result, literal = fitted(model, FRAME, horizons=horizons), Literal(FRAME, model, 0.99, 0.9)
    assert not result.mean_mcse.any()
    for origin in 0, 7, 14:
        best = np.argsort(-literal.probability[:, origin])
        weight = literal.probability[best, origin]
        for horizon in set(horizons) - {1}:
            ours = result.isel(origin=origin).sel(horizon=horizon)
            actual = FRAME[targets].shift(-horizon).to_numpy()[TRAINING - 1 + origin]
            forecasts = [predictive(literal, m, origin, horizon, targets) for m in best]
            mean, scale = np.array([(each, np.sqrt(np.diag(cov))) for each, cov in forecasts]).swapaxes(0, 1)
            joint = np.exp([log_density(actual, *each, model.tails) for each in forecasts])
            each = marginal(mean, scale, model.tails)
            for rule, w in ("select", np.eye(len(best))[0]), ("average", weight):
                stored = ours.sel(rule=rule)
                assert_allclose(stored["mean"], w @ mean, rtol=1e-8)
                assert_allclose(stored.sd**2, w @ (each.var() + (mean - w @ mean) ** 2), rtol=1e-8)
                assert_allclose(stored.log_score, np.log(w @ each.pdf(actual)), rtol=1e-8)
                assert_allclose(stored.joint_log_score, np.log(w @ joint), rtol=1e-8)
                assert_allclose(w @ each.cdf(stored.quantiles.sel(quantile=0.84)), 0.84)


@pytest.mark.slow
def test_a_sample_stands_for_a_larger_space_within_its_stated_error(engine, monkeypatch):
    frame, model = var_frame(26, 7), small(engine=engine, top=2, shrinkage=[0.1, 1])
    exact = fitted(model.model_copy(update={"top": 128}), frame, horizons=[3]).sel(rule="average")
    assert exact.top_probability.isel(rank=slice(16)).sum("rank").mean() < 0.7
    monkeypatch.setattr(setup, "SAMPLE_SIZE", 16)
    runs = [fitted(model, frame, seed, horizons=[3]).sel(rule="average") for seed in range(8)]
    gaps = np.array([((run["mean"] - exact["mean"]) / run.mean_mcse).values for run in runs])
    assert 0.6 < gaps.std() < 1.6
    assert abs(gaps.mean()) < 0.7


def test_parameters_are_stored_in_the_order_and_units_of_the_data(engine):
    model = small(engine=engine, targets=["c"], always=["b"])
    result, literal = fitted(model, FRAME), Literal(FRAME, model, 0.99, 0.9)
    dimensions = set()
    for origin, best in enumerate(literal.probability.argmax(axis=0)):
        names, path, stored = literal.models[best][0], literal.paths[best], result.isel(origin=origin)
        centre, scale = literal.centre[names].to_numpy(), literal.scale[names].to_numpy()

        def in_data_units(coef, centre=centre, scale=scale):
            slopes = scale[:, None] * coef[:, 1:] / np.tile(scale, LAGS)
            return np.column_stack([centre + scale * coef[:, 0] - slopes @ np.tile(centre, LAGS), slopes])

        change = jacobian(in_data_units, path.coef[origin])
        sd = np.sqrt(np.einsum("ija,ab,ijb->ij", change, path.coef_covariance[origin], change))
        positions = [sorted(names).index(name) + 1 for name in names]
        slots = ["const"] + [f"{position}.L{lag}" for lag in (1, 2) for position in positions]
        place = {"position": positions, "slot": slots}
        assert_allclose(stored.selected_coef_mean.sel(place), in_data_units(path.coef[origin]), atol=1e-8)
        assert_allclose(stored.selected_coef_sd.sel(place), sd, rtol=1e-7)
        sigma = stored.selected_sigma.sel(position=positions, other_position=positions)
        assert_allclose(sigma, path.sigma[origin] * np.outer(scale, scale), atol=1e-8)
        assert stored.selected_coef_mean.count() == sd.size

        # The stored VAR gives the stored forecast.
        x = regressors(FRAME[names].to_numpy(), TRAINING + origin, LAGS)
        forecast = stored["mean"].sel(rule="select").item()
        assert stored.selected_coef_mean.sel(place).values[0] @ x == pytest.approx(forecast)
        dimensions.add(len(names))
    assert len(dimensions) > 1
