import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.api import VAR as LeastSquaresVAR

from clusterbvar.errors import InputError
from clusterbvar.models.var.settings import VAR
from tests.helpers import fit_origin, problem, var_frame
from tests.proofs import alter, posterior_of, run_chain

LOUZIS_STEADY_STATE = {"mean": {"gdp": 2, "inflation": 2, "interest": 4}, "sd": 0.5}
LOUZIS_PRIORS = {
    "ridge": "ridge",
    "minnesota": {
        "kind": "minnesota",
        "own": 1,
        "cross": 0.1,
        "decay": 2,
        "mean": {"gdp": 0.5, "inflation": 0.8, "interest": 0.8},
    },
    "shrink": "shrink",
}


def test_dispersed_chains_agree_on_the_uk_reference(paper_panel, test_data):
    reference = pd.read_csv(test_data / "reference" / "selection_korobilis_uk.csv")
    estimator = VAR(lags=2, selection={}).estimator(
        problem(paper_panel("korobilis_uk_quarterly"), sampler={"draws": 25_000})
    )
    fit = fit_origin(estimator)
    assert reference.regressor.tolist() == estimator.axes["regressor"] * 4
    np.testing.assert_allclose(fit["summary/inclusion"].ravel(), reference.inclusion, atol=0.015)
    assert np.ptp(fit["posterior/indicator"].mean(axis=1), axis=0).max() < 0.03
    assert np.nanmax(fit["summary/rhat"]) < 1.01


@pytest.mark.parametrize(
    ("selection", "expected"), [(None, [2.60, 2.67, 3.67]), ({"probability": 0.8}, [2.65, 2.58, 3.71])]
)
def test_steady_states_match_a_separate_implementation(paper_panel, selection, expected):
    model = VAR(lags=4, selection=selection, steady_state=LOUZIS_STEADY_STATE)
    fit = fit_origin(model.estimator(problem(paper_panel("louzis_us_quarterly"), sampler={"draws": 10_000})))
    np.testing.assert_allclose(fit["summary/steady_state_mean"][:, 0], expected, atol=0.025)


@pytest.mark.parametrize("prior", LOUZIS_PRIORS)
@pytest.mark.parametrize("selection", [None, {"probability": 0.8}])
@pytest.mark.parametrize("steady_state", [None, LOUZIS_STEADY_STATE])
def test_dispersed_chains_agree_in_all_twelve_models_of_louzis(paper_panel, prior, selection, steady_state):
    model = VAR(lags=4, prior=LOUZIS_PRIORS[prior], selection=selection, steady_state=steady_state)
    fit = fit_origin(
        model.estimator(problem(paper_panel("louzis_us_quarterly"), sampler={"draws": 3000, "burn": 500}))
    )
    assert np.nanmax(fit["summary/rhat"]) < 1.03
    assert ("summary/inclusion" in fit) == (selection is not None)
    assert ("summary/steady_state_mean" in fit) == (steady_state is not None)


@pytest.mark.parametrize("steady_state", [None, {"mean": 0, "sd": 100}])
def test_flat_prior_forecasts_agree_with_statsmodels(steady_state):
    frame = var_frame(900, 3) + 0.01 * np.arange(900)[:, None]
    model = VAR(lags=2, trend=True, prior={"variance": 1e8, "intercept": 1e8}, steady_state=steady_state)
    fit = fit_origin(
        model.estimator(problem(frame, {"horizons": list(range(1, 9))}, {"draws": 1500, "burn": 100}))
    )
    reference = LeastSquaresVAR(frame.to_numpy()).fit(2, trend="ct")
    np.testing.assert_allclose(fit["forecast/mean"], reference.forecast(frame.to_numpy(), 8), atol=0.03)
    np.testing.assert_allclose(
        fit["forecast/sd"] ** 2, np.diagonal(reference.mse(8), axis1=1, axis2=2), rtol=0.04
    )
    assert fit["summary/log_likelihood"] == pytest.approx(reference.llf, abs=0.5)


def test_chains_on_trending_series_soon_forget_an_empty_start():
    """Without their lags, all residuals hold the trend, and Σ can keep them so for a very long time."""
    frame = var_frame(51, 6)
    frame[:] = np.cumsum(1 + np.random.default_rng(0).standard_normal(frame.shape), axis=0)
    posterior = posterior_of(VAR(prior={"intercept": 9}, selection={"always": "const"}), frame)

    def trapped():
        sigmas = [run_chain(posterior, 1, chain=1, burn=500, seed=seed)["sigma"][0] for seed in range(30)]
        return sum(np.trace(sigma) > 2 * np.trace(posterior.blocks.errors.sigma) for sigma in sigmas)

    assert trapped() == 0
    alter(posterior, "errors", free_chance=0.0)
    assert trapped() > 0


def test_coefficients_can_be_held_in_or_out():
    model = VAR(selection={"always": ["const"], "overrides": {"a": {"a.L1": 0}}})
    fit = fit_origin(model.estimator(problem(var_frame(), sampler={"draws": 100})))
    assert (fit["summary/inclusion"][:, 0] == 1).all()
    assert fit["summary/inclusion"][0, 1] == 0
    assert ((fit["posterior/coef"] != 0) == fit["posterior/indicator"]).all()


def test_jeffreys_prior_is_refused_where_the_posterior_would_be_improper():
    with pytest.raises(InputError, match=r'too few rows.*covariance = "wishart"'):
        VAR(lags=6, prior="minnesota").estimator(problem(var_frame(22, 4)))


def test_a_step_that_fills_the_sample_and_then_ends_leaves_the_forecast_as_it_was():
    job = problem(var_frame(80, 2), {"first_origin": "2004Q4", "horizons": [1, 4]}, {"draws": 1000})
    plain, step = (
        fit_origin(VAR(dummies=dummies).estimator(job), 59) for dummies in ({}, {"early": {"end": "2004Q4"}})
    )
    for name in "forecast/mean", "forecast/sd":
        np.testing.assert_allclose(step[name], plain[name], atol=0.05)
