import io
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from clusterbvar.errors import FitError, InputError
from clusterbvar.kernels.stability import companion
from clusterbvar.models.benchmarks.ols import OLS
from tests.helpers import fit_origin, problem, var_frame
from tests.models.mcmc.toy import Toy

FRAME = var_frame(60, 2)
WALK = var_frame(60, 2).cumsum()
SHORT = {"draws": 40, "burn": 15, "chains": 2}


def fit(model, forecast=None, sampler=SHORT, frame=FRAME, origin=None):
    estimator = model.estimator(problem(frame, forecast, sampler))
    return estimator, fit_origin(estimator, origin)


def through_files(estimator, origin, step, visited):
    """Like the sweep: each result is saved, and comes back read-only."""
    visited.append(step)
    inputs = (through_files(estimator, origin, each, visited) for each in estimator.inputs(origin, step))
    file = io.BytesIO()
    np.savez(file, **estimator.run(origin, step, inputs))
    loaded = dict(np.load(io.BytesIO(file.getvalue())))
    for values in loaded.values():
        values.flags.writeable = False
    return loaded


@pytest.mark.parametrize("method", ["iterated", "direct"])
@pytest.mark.parametrize("keep", ["all", "none"])
def test_results_are_the_declared_outputs(method, keep):
    forecast = {"horizons": [1, 3, 4], "method": method}
    estimator, results = fit(Toy(lags=2, trend=True), forecast, SHORT | {"keep": keep, "keep_draws": 7})
    assert results.keys() == estimator.outputs.keys()
    assert ("posterior/coef" in results) == (keep == "all")
    assert ("horizon" in estimator.outputs["summary/rhat"].dims) == (method == "direct")
    for name, output in estimator.outputs.items():
        assert results[name].shape == tuple(len(estimator.axes[dim]) for dim in output.dims), name


@pytest.mark.parametrize("stages", [1, 2])
@pytest.mark.parametrize("method", ["iterated", "direct"])
@pytest.mark.parametrize("iteration_seconds", [0.01, 0.1, 0.9, 5])
def test_numbers_do_not_depend_on_the_cut_into_steps(stages, method, iteration_seconds):
    forecast, sampler = {"horizons": [1, 2], "method": method}, SHORT | {"thin": 3, "draws": 20, "burn": 35}
    whole, expected = fit(Toy(stages=stages), forecast, sampler)
    cut = Toy(stages=stages, iteration_seconds=iteration_seconds).estimator(problem(FRAME, forecast, sampler))
    visited = []
    results = through_files(cut, 59, (), visited)
    assert whole.task_count(59) == 1
    assert len(set(visited)) == len(visited) == cut.task_count(59) >= cut.seconds(59) / 30
    assert results.keys() == expected.keys()
    for name, values in expected.items():
        assert_array_equal(results[name], values, name)
    assert (results["summary/iterations"] == 2 * 95).all()


def test_the_second_stage_is_what_is_stored():
    (_, first), (_, second) = fit(Toy(spread=0)), fit(Toy(spread=0, stages=2))
    assert_allclose(second["summary/coef_mean"], first["summary/coef_mean"] / 2)


def test_memory_does_not_grow_with_iterations_that_are_not_kept():
    def peak(**sampler):
        estimator = Toy().estimator(problem(FRAME, None, SHORT | sampler))
        tracemalloc.start()
        fit_origin(estimator)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak()
    # Keeping these 6,000 iterations would take 500 kB.
    assert peak(burn=1500, thin=40) < peak() + 20_000


def test_keep_draws_thins_what_is_stored_and_nothing_else():
    (_, every), (_, few) = fit(Toy()), fit(Toy(), sampler=SHORT | {"keep_draws": 8})
    assert_array_equal(few["posterior/coef"], every["posterior/coef"][:, 4::5])
    assert_array_equal(few["forecast/quantiles"], every["forecast/quantiles"])
    assert_allclose(few["summary/coef_mean"], every["posterior/coef"].mean(axis=(0, 1)))
    assert_allclose(few["summary/coef_sd"], every["posterior/coef"].std(axis=(0, 1), ddof=1))


def test_only_the_last_origin_keeps_draws_and_every_stream_differs():
    estimator, last = fit(Toy(), {"first_origin": "2004Q1"})
    assert "posterior/coef" not in fit_origin(estimator, 58)
    assert not np.isin(last["posterior/coef"][0], last["posterior/coef"][1]).any()


@pytest.mark.parametrize("method", ["iterated", "direct"])
def test_draws_without_spread_give_the_least_squares_forecast(method):
    forecast = {"horizons": [1, 2, 5, 12], "method": method, "first_origin": "2002Q1"}
    (_, sampled), (_, exact) = (
        fit(model, forecast, origin=50)
        for model in (Toy(lags=3, spread=0, trend=True), OLS(lags=3, trend=True))
    )
    for name in [name for name in exact if name.startswith("forecast/")]:
        simulated = name in ("forecast/quantiles", "forecast/crps")
        assert_allclose(sampled[name], exact[name], atol=1e-4 if simulated else 1e-10, err_msg=name)
    assert np.isnan(sampled["forecast/crps"][-1]).all()


def test_scores_average_the_densities_of_the_draws():
    _, results = fit(Toy(spread=3), {"first_origin": "2004Q1"}, SHORT | {"keep": "all"}, origin=57)
    coef, sigma = results["posterior/coef"].reshape(80, 2, 3), results["summary/sigma_mean"]
    means, actual = coef @ np.r_[1, FRAME.iloc[57]], FRAME.iloc[58].to_numpy()
    marginal = stats.norm(means, np.sqrt(np.diag(sigma)))
    joint = stats.multivariate_normal(actual, sigma).pdf(means)
    assert_allclose(results["forecast/log_score"][0], np.log(marginal.pdf(actual).mean(axis=0)))
    assert_allclose(results["forecast/pit"][0], marginal.cdf(actual).mean(axis=0))
    assert_allclose(results["forecast/joint_log_score"][0], np.log(joint.mean()))
    assert_allclose(results["forecast/sd"][0] ** 2, means.var(axis=0) + np.diag(sigma))
    residuals = FRAME.to_numpy()[1:58] - np.c_[np.ones(57), FRAME[:57]] @ coef.mean(axis=0).T
    assert_allclose(
        results["summary/log_likelihood"], stats.multivariate_normal(cov=sigma).logpdf(residuals).sum()
    )


def test_constants_raise_no_alarm_but_stuck_chains_do():
    for stuck in (False, True):
        estimator, results = fit(Toy(stuck=stuck))
        rhat = dict(zip(estimator.axes["parameter"], results["summary/rhat"], strict=True))
        assert rhat["indicator[a,b.L1]"] == (np.inf if stuck else 1)
        assert rhat["sigma[a,b]"] == 1
        assert "sigma[b,a]" not in rhat


def roots(results):
    return np.abs(np.linalg.eigvals(companion(results["posterior/coef"].reshape(-1, 2, 3)[:, :, 1:]))).max(
        axis=1
    )


def test_stable_drops_explosive_draws_from_everything():
    sampler = SHORT | {"draws": 200}
    (_, free), (_, stable) = (fit(Toy(stable=flag), None, sampler, WALK) for flag in (False, True))
    share = (roots(free) >= 1).mean()
    assert 0.1 < share < 0.9
    assert free["summary/explosive_share"] == stable["summary/explosive_share"] == share
    assert set(roots(stable)) == set(roots(free)[roots(free) < 1])
    coef = stable["posterior/coef"].mean(axis=(0, 1))
    assert_allclose(stable["summary/coef_mean"], coef)
    assert_allclose(stable["forecast/mean"][0], coef @ np.r_[1, WALK.iloc[-1]])


def test_stable_fails_clearly_when_too_few_draws_are_left():
    growing = FRAME.add(1.2 ** np.arange(60), axis=0)
    with pytest.raises(FitError, match="too few draws: 0 of the 40 in chain 0"):
        fit(Toy(stable=True, spread=0.01), frame=growing)


def test_stable_is_refused_for_direct_forecasts_beyond_one_step():
    with pytest.raises(InputError, match="stable = true needs iterated"):
        fit(Toy(stable=True), {"horizons": [1, 4], "method": "direct"})


def test_draws_or_forecasts_that_are_not_finite_fail_the_fit():
    with pytest.raises(FitError, match="drew a coef that is not finite"):
        fit(Toy(breaks_at=30))
    with pytest.raises(FitError, match="forecasts are not finite"):
        fit(Toy(spread=100), {"horizons": [600]})
