import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import clusterbvar as cb
from clusterbvar.errors import InputError
from clusterbvar.models.regression import Design
from clusterbvar.models.tvp.moves import start_learning
from clusterbvar.models.tvp.posterior import keep_stable
from clusterbvar.models.tvp.settings import TVP
from tests.helpers import fit_origin, problem, var_frame
from tests.proofs import posterior_of

pytestmark = pytest.mark.slow

FRAME = var_frame(rows=40, variables=2)
SHORT = {"draws": 60, "burn": 20, "chains": 2}


def fit(model, frame=FRAME, origin=None, sampler=SHORT, **forecast):
    return fit_origin(model.estimator(problem(frame, forecast, sampler)), origin)


def test_paths_lie_on_the_dates_of_the_sample_and_end_in_the_coefficients():
    model = TVP(lags=2, selection={})
    results = fit(model, origin=35, first_origin="1998Q1", window=30, sampler=SHORT | {"keep": "all"})
    for name in ("path_mean", "path_sd"):
        assert_array_equal(np.flatnonzero(~np.isnan(results[f"summary/{name}"][:, 0, 0])), range(8, 36))
    coef = results["posterior/coef"]
    assert_allclose(results["summary/path_mean"][35], coef.mean(axis=(0, 1)), atol=1e-12)
    assert_allclose(results["summary/path_sd"][35], coef.std(axis=(0, 1)), atol=1e-12)
    assert_array_equal(coef != 0, results["posterior/indicator"] == 1)


@pytest.mark.filterwarnings("ignore")
def test_kept_paths_are_evenly_spaced_draws():
    results = cb.fit(FRAME, cb.TVP(keep_paths=5), sampler=SHORT | {"thin": 2})
    [name] = results.models
    paths = results.tree[f"{name}/summary"].paths.isel(origin=-1)
    assert paths.dims == ("path_draw", "date", "equation", "regressor")
    coef = results.tree[f"{name}/posterior"].coef.values
    assert_allclose(paths[:, -1], np.concatenate([coef[0, [19, 39, 59]], coef[1, [29, 59]]]), rtol=1e-5)
    sigma = results.tree[f"{name}/posterior"].sigma.values
    own = results.tree[f"{name}/summary"].path_sigma.isel(origin=-1)
    assert_allclose(own, np.concatenate([sigma[0, [19, 39, 59]], sigma[1, [29, 59]]]))


def test_the_path_follows_a_coefficient_that_moves():
    rng, slope = np.random.default_rng(0), np.linspace(0.9, -0.7, 300)
    frame = var_frame(rows=300, variables=1)
    values = rng.standard_normal(300)
    for t in range(1, 300):
        values[t] += slope[t] * values[t - 1]
    results = fit(
        TVP(intercept=False), frame.assign(a=values), sampler={"draws": 400, "burn": 200, "chains": 1}
    )
    gap, sd = results["summary/path_mean"][1:, 0, 0] - slope[1:], results["summary/path_sd"][1:, 0, 0]
    assert np.sqrt(np.mean(gap**2)) < 0.15
    assert np.mean(np.abs(gap) < 2 * sd) > 0.9


def test_a_chain_is_the_same_wherever_it_is_cut():
    model = TVP(selection={}, keep_paths=4)
    design = Design(model, problem(FRAME, {"horizons": [3]}, {"draws": 50, "thin": 3, "chains": 1}))
    posterior = model.specify(design).posterior(design.sample(39))

    def run(burns, lengths):
        rng = np.random.default_rng(0)
        state, blocks = posterior.start(0, rng), []
        for iterations in burns:
            posterior.burn(state, iterations, rng)
        for draws in lengths:
            state = {name: np.array(values) for name, values in state.items()}
            blocks.append(posterior.advance(state, draws, 3, rng))
        draws = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
        return draws, state

    np.testing.assert_equal(run([55], [50]), run([1, 39, 15], [1, 11, 30, 8]))


def test_simulated_and_integrated_drift_give_the_same_forecast():
    model, sampler = TVP(drift={"factor": 0.01}), {"draws": 4000, "burn": 200, "chains": 1}
    one, many = fit(model, sampler=sampler), fit(model, sampler=sampler, horizons=[1, 4])
    assert "posterior/forecast_sigma" in one
    assert_allclose(many["forecast/sd"][0], one["forecast/sd"][0], rtol=0.06)
    assert_allclose(many["forecast/mean"][0], one["forecast/mean"][0], atol=0.1 * one["forecast/sd"].min())

    steps = np.diff(many["posterior/future_coef"][0], axis=1, prepend=many["posterior/coef"][0, :, None])
    assert_allclose(np.abs(steps).mean(axis=0) / np.abs(steps).mean(axis=(0, 1)), 1, rtol=0.1)


@pytest.mark.parametrize("horizon", [1, 5])
def test_a_direct_forecast_drifts_for_its_whole_horizon(horizon):
    # With so many degrees of freedom, Q is 0.01 I.
    model = TVP(drift={"dof": 1e8, "scale": 1e6})
    results = fit(model, horizons=[horizon], method="direct")
    effect = (results["posterior/forecast_sigma"] - results["posterior/sigma"]).mean(axis=(0, 1, 2))
    exact = horizon * 0.01 * (1 + np.sum(FRAME.iloc[-1] ** 2))
    assert_allclose(effect, exact * np.eye(2), atol=1e-3 * exact)


def test_results_follow_the_units_of_the_data():
    units = np.array([2.0**20, 2.0**-7])
    model = TVP(selection={})
    usual, scaled = fit(model, horizons=[1, 2]), fit(model, FRAME * units, horizons=[1, 2])
    assert_allclose(scaled["summary/inclusion"], usual["summary/inclusion"])
    assert_allclose(scaled["forecast/mean"] / units, usual["forecast/mean"], rtol=1e-3)


@settings(max_examples=5)
@given(power=st.integers(-14, 14))
def test_the_units_of_an_exogenous_series_change_nothing(power):
    def forecast(unit):
        frame = var_frame(rows=32) * [1, 1, unit]
        job = replace(
            problem(frame[:30], {"horizons": [2]}, {"draws": 8, "burn": 2, "chains": 2}),
            future=frame[["c"]][30:],
        )
        results = fit_origin(TVP(exogenous=["c"], trend=True, selection={}).estimator(job))
        return [results[f"forecast/{name}"] for name in ("mean", "sd")]

    assert_allclose(forecast(2.0**power), forecast(1.0), rtol=1e-6)


def one_step_sd(model, frame):
    return fit(model, frame, sampler={"draws": 300, "burn": 100, "chains": 1})["forecast/sd"][0]


def test_series_far_from_zero_get_a_notice_whose_advice_gives_sound_bands():
    model, far = TVP(lags=2), FRAME * [100, 1e-4] + [1e6, 0.01]
    assert not model.estimator(problem(FRAME)).notices()
    [notice] = model.estimator(problem(far)).notices()
    assert "bands of a" in notice
    advised = TVP(lags=2, drift={"factor": float(re.search(r"drift.factor to (.*)\.$", notice)[1])})
    assert not advised.estimator(problem(far)).notices()
    # The errors have standard deviations of 112 and 0.000112.
    assert one_step_sd(model, far)[0] > 10 * 112
    assert_allclose(one_step_sd(advised, far), [112, 1.12e-4], rtol=0.4)
    assert_allclose(fit(advised, far)["forecast/mean"][0, 0], far["a"].mean(), atol=300)


def test_a_trend_leaves_the_bands_about_as_wide():
    frame = var_frame(rows=150, variables=2)
    assert_allclose(one_step_sd(TVP(trend=True), frame), one_step_sd(TVP(), frame), rtol=0.4)


def test_a_skipped_date_teaches_nothing_and_keeps_its_place_in_the_path():
    wild = FRAME.copy()
    wild.iloc[20] += 1000
    model = TVP(skip=f"{FRAME.index[20]}..{FRAME.index[21]}", selection={})
    usual = fit(model)
    np.testing.assert_equal(fit(model, wild), usual)
    assert np.isfinite(usual["summary/path_mean"][1:]).all()


def test_stable_covers_the_coefficients_after_the_origin():
    def explosive_share(stable):
        future = fit(TVP(stable=stable, drift={"factor": 0.02}), horizons=[12])["posterior/future_coef"]
        return np.mean(np.abs(np.linalg.eigvals(future[..., 1:])).max(axis=-1) >= 1)

    assert explosive_share(False) > 0.05
    assert explosive_share(True) == 0


def test_an_explosive_step_is_reversed_or_else_left_out():
    walks = np.array([[0.5, 0.7, 0.4], [0.9, 1.2, 1.3], [0.1, 2.1, 2.2]])
    coef = np.stack([walks, walks], axis=-1)[:, :, None]
    keep_stable(coef, terms=1)
    assert_array_equal(coef[:, :, 0, 0], walks)
    assert_allclose(coef[:, :, 0, 1], [[0.5, 0.7, 0.4], [0.9, 0.6, 0.7], [0.1, 0.1, 0.2]])


@pytest.mark.parametrize(
    ("keys", "horizon", "revision"),
    [
        ({"selection": {}, "seasonal": True}, 4, 0),
        ({"trend": True}, 1, 1),
        ({"trend": True, "prior": "ridge"}, 1, 0),
        ({"stable": True}, 1, 0),
        ({"stable": True}, 4, 1),
    ],
)
def test_only_models_whose_posterior_was_corrected_are_revised(keys, horizon, revision):
    assert TVP(**keys).estimator(problem(FRAME, {"horizons": [horizon]})).revision == revision


def test_certain_indicators_stay_as_they_are_even_if_nothing_is_in():
    selection = {"always": ["a.L1"], "overrides": {"b.L1": 0}}
    inclusion = fit(TVP(selection=selection))["summary/inclusion"]
    assert_array_equal(inclusion[:, 1:], [[1, 0], [1, 0]])
    assert_array_equal(fit(TVP(selection={"probability": 0}))["forecast/mean"], 0)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"covariance": "jeffreys"}, "posterior is improper"),
        ({"covariance": {"kind": "jeffreys"}}, "posterior is improper"),
        ({"covariance": {"dof": 1}}, "covariance.dof is 1, too few"),
        ({"covariance": {"scale": {"a": 1}}}, "no value for b"),
        ({"drift": {"dof": 5}}, "drift.dof is 5, too few for 6 coefficients"),
        ({"drift": {"factor": 1, "scale": 1}}, "only one"),
        ({"prior": "shrink"}, "unknown kind 'shrink'"),
        ({"prior": {"mean": {"z": 1}}}, "unknown variable 'z'"),
        ({"keep_paths": 121}, "there are 120 draws"),
    ],
)
def test_bad_settings_are_refused_with_their_cause(keys, message):
    with pytest.raises(InputError, match=message):
        TVP.parse(keys).estimator(problem(FRAME, sampler=SHORT))


# Earlier versions learned about longer ladders, and version 0.2 about nothing else.
@pytest.mark.parametrize(("steps", "learned_the_rest"), [(11, False), (6, True)])
def test_a_chain_that_was_saved_with_other_moves_goes_on(steps, learned_the_rest):
    posterior, rng = posterior_of(TVP(selection={}), FRAME), np.random.default_rng(0)
    learned = start_learning(posterior.moves)
    state = {name: values for name, values in posterior.start(0, rng).items() if name not in learned}
    state |= learned if learned_the_rest else {}
    state |= {"rise": np.ones((2, steps)), "trials": np.ones((2, steps))}
    assert np.isfinite(posterior.advance(state, 20, 1, rng)["coef"]).all()
    assert {name: state[name].shape for name in learned} == {name: learned[name].shape for name in learned}
