"""What `var` and `ssvs` promise alike."""

import multiprocessing
import tracemalloc
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from clusterbvar.errors import FitError
from clusterbvar.models.parts.pilot import equation_groups, iteration_seconds
from clusterbvar.models.ssvs.settings import SSVS
from clusterbvar.models.var.settings import VAR
from tests.helpers import fit_origin, problem, var_frame
from tests.proofs import largest, posterior_of, run_chain, z_against, z_between

MODELS = {
    "ridge": VAR(lags=2),
    "minnesota": VAR(lags=2, prior="minnesota", selection={}),
    "shrink": VAR(lags=2, prior="shrink", selection={}),
    "steady": VAR(lags=2, selection={}, steady_state={"mean": 0, "sd": 100}),
    "ssvs": SSVS(lags=2),
    "fixed": SSVS(lags=2, prior="fixed"),
}
SHORT = {"draws": 200, "burn": 100, "chains": 2}


@pytest.mark.parametrize("name", ["shrink", "steady", "ssvs"])
@given(cut=st.integers(1, 5), thin=st.integers(1, 3), variables=st.integers(1, 4))
def test_draws_do_not_depend_on_cuts_thinning_or_earlier_use_of_the_workspace(name, cut, thin, variables):
    frame = var_frame(40, variables)
    whole = run_chain(posterior_of(MODELS[name], frame), 6 * thin, burn=2)
    rng = np.random.default_rng(0)
    state, parts = posterior_of(MODELS[name], frame).start(0, rng), []
    for draws, iterations in (1, 2), (cut, thin), (6 - cut, thin):
        parts.append(posterior_of(MODELS[name], frame).advance(state, draws, iterations, rng))
    for key, values in whole.items():
        np.testing.assert_array_equal(
            np.concatenate([part[key] for part in parts[1:]]), values[thin - 1 :: thin]
        )


@pytest.mark.parametrize("name", ["steady", "ssvs"])
def test_memory_does_not_grow_with_iterations_that_are_not_kept(name):
    posterior, rng = posterior_of(MODELS[name], var_frame(40, 2)), np.random.default_rng(0)
    state = posterior.start(0, rng)
    posterior.burn(state, 1, rng)
    peak = multiprocessing.Value("q", -1)

    def measure():
        tracemalloc.start()
        posterior.burn(state, 20_000, rng)
        posterior.advance(state, 4, 5000, rng)
        peak.value = tracemalloc.get_traced_memory()[1]

    # A fork leaves behind the threads of other tests' Dask clients, whose allocations would count.
    (process := multiprocessing.get_context("fork").Process(target=measure)).start()
    process.join()
    assert 0 < peak.value < 20_000


def test_only_equations_with_tightly_coupled_errors_are_drawn_together():
    sigma, cost = 0.2 + 0.8 * np.eye(8), partial(iteration_seconds, regressors=33)
    assert equation_groups(sigma, cost) == [[i] for i in range(8)]
    sigma[2, 5] = sigma[5, 2] = 0.999
    units = 10.0 ** np.arange(-2, 6)
    assert equation_groups(sigma * np.outer(units, units), cost) == [[0], [1], [2, 5], [3], [4], [6], [7]]


@pytest.mark.parametrize("selection", [None, {"probability": 0.8}])
def test_chains_mix_under_the_extreme_covariance_of_louzis_appendix_c(selection):
    psi = 0.1 * np.eye(6)
    psi[0, 1:] = 0.5
    values = np.random.default_rng(0).standard_normal((51, 6)) @ np.linalg.inv(psi)
    for t in range(1, 51):
        values[t] += 0.95 * values[t - 1]
    frame = var_frame(51, 6) * 0 + values
    model = VAR(selection=selection, steady_state={"mean": 0, "sd": 0.5})
    fit = fit_origin(model.estimator(problem(frame, sampler={"draws": 2000})))
    assert np.nanmax(fit["summary/rhat"]) < 1.02
    assert np.nanmin(fit["summary/ess"]) > 400


@pytest.mark.parametrize("name", ["minnesota", "ssvs"])
def test_units_change_nothing_under_a_prior_that_follows_them(name):
    frame, units = var_frame(80, 3), np.array([1e6, 1.0, 0.01])
    model = MODELS[name] if name == "minnesota" else SSVS(lags=2, psi={"rate": 1e-30})
    plain, scaled = (run_chain(posterior_of(model, each), 200) for each in (frame, frame * units))
    np.testing.assert_array_equal(scaled["indicator"], plain["indicator"])
    np.testing.assert_allclose(scaled["sigma"] / np.outer(units, units), plain["sigma"], atol=1e-9)


@pytest.mark.parametrize("kind", ["var", "selection", "steady", "ssvs"])
def test_a_level_a_million_times_the_shocks_leaves_the_posterior_as_it_is(kind):
    def draws(level):
        flat = {"intercept": 1e22}
        model = {
            "var": VAR(lags=2, prior=flat),
            "selection": VAR(lags=2, prior=flat, selection={"always": "const"}),
            "steady": VAR(lags=2, selection={}, steady_state={"mean": {"a": level, "b": 0.02}, "sd": 2}),
            "ssvs": SSVS(lags=2, prior=flat),
        }[kind]
        return run_chain(
            posterior_of(model, var_frame(120, 2) * [1, 0.01] + [level, 0]), 20_000, seed=int(level)
        )

    centred, raw = draws(0.0), draws(1e6)
    assert largest(z_between(raw["coef"][:, :, 1:], centred["coef"][:, :, 1:], floor=1e-6)) < 4.5
    assert largest(z_between(raw["sigma"], centred["sigma"])) < 4.5


def test_a_flat_prior_on_trending_levels_gives_least_squares():
    frame = var_frame(200, 3).cumsum() * [2e3, 1, 1e-4] + [1e6, 0, 0.01]
    posterior = posterior_of(VAR(lags=4, prior={"variance": 1e30, "intercept": 1e30}), frame)
    draws, fit = run_chain(posterior, 10_000), posterior.sample.least_squares()
    assert largest(z_against(draws["coef"], fit.coef, floor=0)) < 4.5
    assert (
        largest(z_against(draws["sigma"], fit.residual_products / (fit.degrees_of_freedom - 4), floor=0))
        < 4.5
    )


def test_a_series_that_rounding_would_swamp_is_refused():
    with pytest.raises(FitError, match="Subtract its level"):
        posterior_of(VAR(lags=2), var_frame(80, 2) + np.array([1e9, 0]))


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("growth", [False, True])
def test_fred_md_runs_through_2020(test_data, name, growth):
    raw = pd.read_csv(test_data / "data" / "fred_md_2025-03.csv", skiprows=[1])
    frame = raw[["CLAIMSx", "PAYEMS", "UNRATE", "FEDFUNDS", "INDPRO", "CPIAUCSL"]].iloc[: 12 * 61 + 6]
    frame = frame.set_axis(pd.period_range("1959-01", periods=len(frame), freq="M"))
    frame = np.log(frame).diff().iloc[1:] if growth else frame
    estimator = (
        MODELS[name]
        .model_copy(update={"lags": 6})
        .estimator(problem(frame, {"first_origin": "2020-04"}, SHORT))
    )
    for origin in estimator.origins:
        fit = fit_origin(estimator, origin)
        assert np.isfinite(fit["summary/coef_mean"]).all()
        assert (fit["forecast/sd"] > 0).all()


@pytest.mark.parametrize(
    "model", [VAR(lags=6, prior="minnesota", covariance="wishart"), SSVS(lags=6, prior="fixed")]
)
def test_proper_priors_allow_more_regressors_than_rows(model):
    fit = fit_origin(model.estimator(problem(var_frame(22, 4), sampler=SHORT)))
    assert fit["summary/observations"] < fit["summary/coef_mean"].shape[1]
    assert np.isfinite(fit["forecast/mean"]).all()


@pytest.mark.parametrize("name", ["minnesota", "steady", "ssvs"])
@given(power=st.integers(-4, 6))
def test_the_units_of_an_exogenous_series_change_nothing_under_a_prior_that_follows_them(name, power):
    def draws(unit):
        frame = var_frame(64, 3) * [1, 1, unit]
        job = replace(problem(frame[:60]), future=frame[["c"]][60:])
        estimator = MODELS[name].model_copy(update={"exogenous": ["c"]}).estimator(job)
        return run_chain(estimator.spec.posterior(estimator.design.sample(59)), 20, burn=1)

    plain, scaled = draws(1.0), draws(10.0**power)
    np.testing.assert_array_equal(scaled["indicator"], plain["indicator"])
    np.testing.assert_allclose(scaled["coef"][:, :, 1] * 10.0**power, plain["coef"][:, :, 1], atol=1e-6)


@pytest.mark.parametrize("name", ["ridge", "steady", "fixed"])
def test_a_skipped_date_teaches_nothing_beyond_serving_as_a_lag(name):
    frame = var_frame(60, 2)
    spoilt = frame.copy()
    spoilt.loc["1999Q1"] += 50
    model = MODELS[name].model_validate(MODELS[name].given() | {"skip": "1999Q1..1999Q3"})
    plain, skipped = (run_chain(posterior_of(model, each), 4000) for each in (frame, spoilt))
    assert largest(z_between(skipped["sigma"], plain["sigma"], floor=1e-6)) < 4.5
    assert largest(z_between(skipped["coef"], plain["coef"], floor=1e-6)) < 4.5
