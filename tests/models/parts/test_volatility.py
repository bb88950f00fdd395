import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import clusterbvar as cb
from clusterbvar.errors import InputError
from clusterbvar.sweep.study import Study
from tests.helpers import fit_origin, problem, var_frame
from tests.proofs import posterior_of, run_chain

SHORT = {"draws": 300, "burn": 200, "chains": 2}
EVERYTHING = {"outliers": True, "tails": True, "stationary": True, "keep_paths": True}
MINNESOTA = {"kind": "minnesota", "own": 0.2, "cross": 0.05, "decay": 2, "mean": 0.8}


def with_errors(scales, seed=0):
    """A VAR(1) whose errors have these sds (T, n)."""
    values = scales * np.random.default_rng(seed).standard_normal(scales.shape)
    for t in range(1, len(values)):
        values[t] += 0.5 * values[t - 1]
    return var_frame(*scales.shape) * 0 + values


def fit(model, frame, forecast=None, sampler=SHORT):
    estimator = model.estimator(problem(frame, forecast, sampler))
    results = fit_origin(estimator)
    assert results.keys() == estimator.outputs.keys()
    for key, output in estimator.outputs.items():
        assert results[key].shape == tuple(len(estimator.axes[dim]) for dim in output.dims), key
    return results


@pytest.mark.slow
def test_each_equation_gets_its_own_volatility_and_the_forecast_follows_it():
    scales = np.ones((200, 2))
    scales[100:] = [5, 0.2]
    results = fit(cb.VAR(volatility="stochastic"), with_errors(scales))
    found = results["summary/volatility_mean"]
    assert np.isnan(found[0]).all()
    assert_allclose([found[10:90].mean(axis=0), found[110:].mean(axis=0)], [[1, 1], [5, 0.2]], rtol=0.2)
    assert_allclose(results["forecast/sd"][0], [5, 0.2], rtol=0.4)
    assert_allclose(found[-1], np.sqrt(np.einsum("cdii->cdi", results["posterior/sigma"])).mean(axis=(0, 1)))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["stochastic", "common"])
def test_an_outlier_is_found_and_leaves_the_band_as_it_was(kind):
    frame = with_errors(np.ones((120, 2)))
    frame.iloc[116:, 0] += 15 * 0.5 ** np.arange(4)
    plain, robust = (
        fit(cb.VAR(volatility={"kind": kind, "outliers": each}), frame) for each in (False, True)
    )
    probability = robust["summary/outlier_probability"][1:, 0]
    assert np.flatnonzero(probability > 0.9).tolist() == [115]
    plain_band, band = (np.ptp(each["forecast/quantiles"][0, 0, [1, 3]]) / 2 for each in (plain, robust))
    assert band == pytest.approx(1, abs=0.25)
    assert plain_band > 1.5 * band


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["stochastic", "common"])
def test_draws_do_not_depend_on_cuts_or_on_the_units(kind):
    model = cb.VAR(
        lags=2, prior="minnesota", selection={}, skip="1995", volatility=EVERYTHING | {"kind": kind}
    )
    frame, units = var_frame(45, 3), np.array([2.0**20, 1, 2.0**-10])
    whole = run_chain(posterior_of(model, frame), 6, burn=2)
    rng = np.random.default_rng(0)
    state = posterior_of(model, frame).start(0, rng)
    parts = [posterior_of(model, frame).advance(state, *cut, rng) for cut in ((1, 2), (1, 2), (2, 2))]
    for key, values in whole.items():
        assert_array_equal(np.concatenate([part[key] for part in parts[1:]]), values[1::2], key)
    scaled = run_chain(posterior_of(model, frame * units), 6, burn=2)
    assert_allclose(scaled["sigma"] / np.outer(units, units), whole["sigma"], rtol=1e-6)


@pytest.mark.slow
def test_skipped_dates_leave_the_volatility_unknown_and_the_draws_untouched():
    frame = var_frame(60, 2)
    spoilt = frame.copy()
    spoilt.iloc[-3] += 50
    model = cb.VAR(skip="2004Q2..", steady_state={"mean": 3, "sd": 1}, volatility={"outliers": True})
    posteriors = [posterior_of(model, each) for each in (frame, spoilt)]
    states = [posteriors[0].start(0, np.random.default_rng(0)) for _ in posteriors]
    plain, skipped = (
        p.advance(s, 20, 1, np.random.default_rng(1)) for p, s in zip(posteriors, states, strict=True)
    )
    assert_allclose(skipped["sigma"], plain["sigma"])
    results = fit(model, spoilt)
    assert np.isnan(results["summary/outlier_probability"][-3:]).all()
    assert (np.diff(results["summary/volatility_sd"][-4:], axis=0) > 0).all()


@pytest.mark.slow
def test_a_rate_that_is_stuck_at_zero_gets_a_narrow_band_but_not_none():
    frame = with_errors(np.ones((120, 2)))
    frame.iloc[-40:, 0] = 0.0
    results = fit(cb.VAR(selection={}, volatility="stochastic"), frame)
    assert 1e-4 < results["forecast/sd"][0, 0] < 0.05
    assert results["forecast/sd"][0, 1] == pytest.approx(1, abs=0.3)


@pytest.mark.slow
def test_a_direct_forecast_and_lengthened_chains_store_what_they_declare():
    forecast, sampler = {"horizons": [1, 4], "method": "direct"}, {"draws": 20, "burn": 5, "max_thin": 4}
    results = fit(cb.VAR(prior="shrink", volatility=EVERYTHING), var_frame(50, 2), forecast, sampler)
    assert_allclose(
        results["posterior/log_variance_path"][..., -1, :], results["posterior/log_variance"], atol=1e-6
    )
    assert np.isfinite(results["forecast/sd"]).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kind": "ssvs", "volatility": "common", "breaks": {}}, "volatility cannot go with breaks"),
        ({"kind": "ols", "volatility": "common"}, "unknown key 'volatility'"),
        ({"kind": "dds", "volatility": "common"}, "'volatility' for the kind dds.*takes it: ssvs, tvp, var"),
        ({"kind": "var", "volatility": "stochastik"}, "Did you mean 'stochastic'"),
        ({"kind": "var", "volatility": True}, "volatility: should be a table"),
        ({"kind": "var", "volatility": {"outlier": True}}, "Did you mean 'outliers'"),
        ({"kind": "var", "volatility": {"step_sd": 0}}, "volatility.step_sd"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(settings, message):
    with pytest.raises(InputError, match=message):
        cb.Job.parse({"models": {"m": settings}})


def test_the_warning_about_extremes_names_volatility_and_is_silent_with_it():
    frame = var_frame()
    frame.iloc[50, 0] += 100
    plain, volatile = (
        Study.from_job(cb.Job(models={"m": cb.VAR(**keys)}), frame).notices
        for keys in ({}, {"volatility": {}})
    )
    assert 'volatility = { kind = "stochastic", outliers = true }' in " ".join(plain)
    assert "interquartile" not in " ".join(volatile)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_simulated_volatility_is_recovered_and_gives_calibrated_bands():
    truth = {"step_sd": 0.25, "outlier_rate": 0.04}
    process = {
        "observations": 200,
        "replications": 12,
        "coefficients": [[0.5, 0], [0.2, 0.5]],
        "volatility": truth,
    }
    simulate = cb.Simulate(**process, limit=1e9)
    step_sds, rates, pits = [], [], []
    for replication in range(1, 13):
        frame = simulate.frame(simulate.path(0, replication).values)
        job = problem(frame, {"first_origin": str(frame.index[-16])}, SHORT | {"chains": 1})
        estimator = cb.VAR(volatility={"outliers": True}).estimator(job)
        fits = [fit_origin(estimator, origin) for origin in estimator.origins]
        step_sds.append(fits[-1]["summary/volatility_step_sd_mean"])
        rates.append(fits[-1]["summary/outlier_rate_mean"])
        pits += [each["forecast/pit"] for each in fits[:-1]]
    assert np.mean(step_sds) == pytest.approx(0.25, abs=0.05)
    assert np.mean(rates) == pytest.approx(0.04, abs=0.015)
    # Three standard errors of 360 outcomes.
    assert np.mean(np.abs(np.array(pits) - 0.5) < 0.34) == pytest.approx(0.68, abs=0.075)


@pytest.mark.slow
def test_unemployments_band_recovers_from_2020_with_no_date_named(fred_qd):
    def band(origin, volatility):
        frame = fred_qd[:origin]
        results = fit(
            cb.VAR(lags=4, prior=MINNESOTA, volatility=volatility), frame, None, SHORT | {"draws": 1500}
        )
        return np.ptp(results["forecast/quantiles"][0, 2, [1, 3]]) / 2

    found = [
        [band(origin, each) for each in (None, {}, {"outliers": True})] for origin in ("2021Q4", "2025Q1")
    ]
    assert found[0][2] < found[0][1] / 2
    assert found[1][1] < found[1][0] / 2
    # These come from a separate implementation, whose priors on the volatility differ.
    assert_allclose(found, [[0.68, 1.31, 0.33], [0.66, 0.18, 0.18]], rtol=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        cb.VAR(lags=4, prior=MINNESOTA, volatility={"outliers": True}),
        cb.VAR(lags=2, selection={}, steady_state={"mean": 4, "sd": 2}, volatility="stochastic"),
        cb.SSVS(lags=2, volatility={"kind": "common", "tails": True}),
    ],
    ids=["outliers", "selection and a steady state", "ssvs"],
)
def test_dispersed_chains_agree_on_fred_qd_at_the_default_draws(fred_qd, model):
    results = fit(model, fred_qd, sampler={})
    assert results["summary/rhat"].max() < 1.05
    assert results["summary/ess"].min() > 100
