import numpy as np
import pytest

from clusterbvar.core.breaks import prior_predictive
from clusterbvar.kernels.gibbs.ssvs import State
from clusterbvar.models.mcmc.forecast import Cells, forecast
from clusterbvar.models.regression import Design
from clusterbvar.models.ssvs.settings import SSVS
from tests.helpers import problem, var_frame
from tests.literal.breaks import draw_from_prior

FRAME = var_frame(40, 2)


def posterior_for(method, horizon, **settings):
    model = SSVS(lags=2, breaks={}, **settings)
    design = Design(model, problem(FRAME, {"horizons": [1, 4, 12], "method": method}))
    return model.specify(design).posterior(design.sample(39, horizon))


def random_walks(rate):
    coef, sigma = (np.tile(each, (len(rate), 1, 1)) for each in (np.eye(2, 5, k=1), np.eye(2)))
    return {"coef": coef, "sigma": sigma, "break_rate": rate}


@pytest.mark.parametrize(("method", "horizon"), [("iterated", 1), ("direct", 4)])
def test_the_last_regime_has_just_the_chance_of_no_break_within_the_horizon(method, horizon):
    rng, posterior = np.random.default_rng(0), posterior_for(method, horizon)
    rate, horizons = rng.uniform(0, 0.1, 4000), [1, 4, 12] if method == "iterated" else [4]
    steps = [0, 3, 11] if method == "iterated" else [0]
    found = forecast(posterior, random_walks(rate), Cells(steps, np.zeros((len(steps), 2))), [0.5], rng)

    last, lasts = FRAME.to_numpy()[-1], np.mean((1 - rate) ** np.array(horizons)[:, None], axis=1)[:, None]
    np.testing.assert_allclose(found["forecast/mean"], lasts * last)
    after = np.diag(
        prior_predictive(posterior.regime_prior, posterior.sample.timeline, 50_000, rng)[1][:, 0].mean(axis=0)
    )
    square = lasts * (last**2 + np.array(steps)[:, None] + 1) + (1 - lasts) * after
    np.testing.assert_allclose(found["forecast/sd"], np.sqrt(square - (lasts * last) ** 2), rtol=0.08)


def test_without_any_chance_of_a_break_the_last_regime_goes_on():
    rng, posterior = np.random.default_rng(0), posterior_for("iterated", 1)
    found = forecast(posterior, random_walks(np.zeros(5)), Cells([0, 3], np.zeros((2, 2))), [0.5], rng)
    np.testing.assert_allclose(found["forecast/sd"], [[1, 1], [2, 2]])


def test_the_prior_predictive_matches_simulation_from_the_prior():
    prior = {"kind": "fixed", "spike": 0.05, "slab": 0.2, "mean": 0.9}
    rng, posterior = (
        np.random.default_rng(0),
        posterior_for("direct", 1, prior=prior, psi={"slab": 1, "shape": 6, "rate": 6}),
    )
    regime = State(np.zeros((2, 5)), np.zeros((2, 5), np.int8), np.zeros((2, 2)), np.eye(2, dtype=np.int8))
    x, values = np.concatenate([[1], FRAME.to_numpy()[-1], FRAME.to_numpy()[-2]]), []
    for _ in range(8000):
        draw_from_prior.py_func(regime, posterior.prior, rng)
        values.append(regime.coef @ x + np.linalg.solve(regime.psi.T, rng.standard_normal(2)))
    mean, covariance = (
        each[:, 0]
        for each in prior_predictive(posterior.regime_prior, posterior.sample.timeline, 40_000, rng)
    )
    np.testing.assert_allclose(mean.mean(axis=0), np.mean(values, axis=0), atol=0.1)
    np.testing.assert_allclose(
        covariance.mean(axis=0) + np.cov(mean.T), np.cov(values, rowvar=False), rtol=0.07, atol=0.2
    )
