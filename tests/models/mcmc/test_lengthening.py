import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import clusterbvar as cb
from tests.helpers import problem
from tests.models.mcmc.test_estimator import FRAME, WALK, fit, through_files
from tests.models.mcmc.toy import Toy
from tests.proofs import posterior_of

# The toy's draws have an autocorrelation of 0.6, so these 300 are worth about 75.
TOO_FEW = {"draws": 150, "burn": 15, "chains": 2}


def passes(results):
    return results["summary/rhat"].max() <= 1.05 and results["summary/ess"].min() >= 100


def assert_same(results, expected):
    for name, values in expected.items():
        assert_array_equal(results[name], values, name)


def test_a_fit_stops_at_the_first_doubling_that_passes():
    _, results = fit(Toy(), None, TOO_FEW | {"max_thin": 64})
    thin = int(results["summary/thin"])
    assert 1 < thin < 64 and passes(results)
    assert_same(results, fit(Toy(), None, TOO_FEW | {"thin": thin})[1])
    assert not passes(fit(Toy(), None, TOO_FEW | {"thin": thin // 2})[1])


def test_under_stable_it_is_the_stable_draws_that_must_pass():
    sampler = TOO_FEW | {"max_thin": 16}
    (_, free), (_, stable) = (fit(Toy(stable=flag), None, sampler, WALK) for flag in (False, True))
    assert free["summary/thin"] < stable["summary/thin"] == 16
    assert_same(stable, fit(Toy(stable=True), None, TOO_FEW | {"thin": 16}, WALK)[1])


@pytest.mark.filterwarnings("ignore")
def test_an_indicator_that_switches_once_fails_though_its_rhat_and_ess_pass():
    model, sampler = Toy(excluded_at_first=25), TOO_FEW | {"draws": 1000}
    results = cb.fit(FRAME, model, sampler=sampler)
    table = results.table("diagnostics")
    assert table["rhat"].max() <= 1.05 and table["ess"].min() >= 100
    assert table["switches"].notna().equals(table["parameter"].str.startswith("indicator"))
    [warning] = results.warnings
    assert "an undecided indicator seldom switches in its fit (a count of 1," in warning
    assert fit(model, None, sampler | {"max_thin": 2})[1]["summary/thin"] == 2


def test_a_fit_that_passes_at_once_is_left_alone():
    sampler = TOO_FEW | {"draws": 1000}
    _, results = fit(Toy(), None, sampler | {"max_thin": 8})
    assert results["summary/thin"] == 1
    assert_same(results, fit(Toy(), None, sampler)[1])


@pytest.mark.parametrize(("max_thin", "reached"), [(6, 6), (11, 6), (23, 12)])
def test_chains_that_never_agree_stop_within_max_thin(max_thin, reached):
    estimator, results = fit(Toy(stuck=True), None, TOO_FEW | {"thin": 3, "max_thin": max_thin})
    assert results["summary/thin"] == reached and not passes(results)
    assert results["summary/iterations"] == 2 * (15 + 150 * reached)
    assert f"{15 + 150 * reached:,} iterations at most" in estimator.describe()


@pytest.mark.parametrize("max_thin", [5, 6])
def test_the_chains_first_run_side_by_side(max_thin):
    sampler = TOO_FEW | {"thin": 3, "max_thin": max_thin}
    estimator = Toy(iteration_seconds=0.02).estimator(problem(FRAME, None, sampler))
    assert estimator.inputs(59, ()) == [(1, 0, 0), (1, 1, 0)]


def test_both_stages_are_lengthened():
    _, results = fit(Toy(stages=2), None, TOO_FEW | {"max_thin": 64})
    assert passes(results)
    assert not passes(fit(Toy(stages=2), None, TOO_FEW)[1])


@pytest.mark.slow
@given(
    model=st.fixed_dictionaries({"stages": st.integers(1, 2), "stuck": st.booleans()}),
    method=st.sampled_from(["iterated", "direct"]),
    iteration_seconds=st.sampled_from([0.002, 0.02, 0.2]),
    draws=st.integers(60, 121),
    burn=st.integers(0, 300),
)
def test_numbers_do_not_depend_on_the_cut_into_steps(model, method, iteration_seconds, draws, burn):
    forecast = {"horizons": [1, 2], "method": method}
    sampler = {"draws": draws, "burn": burn, "chains": 2, "max_thin": 8}
    whole, expected = fit(Toy(**model), forecast, sampler)
    cut = Toy(**model, iteration_seconds=iteration_seconds).estimator(problem(FRAME, forecast, sampler))
    visited = []
    results = through_files(cut, 59, (), visited)
    assert whole.task_count(59) == 1
    assert len(set(visited)) == len(visited) == cut.task_count(59) >= cut.seconds(59) / 30
    assert results.keys() == expected.keys() == cut.outputs.keys()
    assert_same(results, expected)


def test_no_step_does_much_more_than_its_share():
    sampler = TOO_FEW | {"chains": 3, "max_thin": 8}
    estimator = Toy(stuck=True, iteration_seconds=0.1).estimator(problem(FRAME, None, sampler))
    costs = []

    def run(step):
        inputs = [run(needed) for needed in estimator.inputs(59, step)]
        result = estimator.run(59, step, inputs)
        costs.append(0.1 * (iterations(result) - sum(map(iterations, inputs))))
        return result

    def iterations(saved):
        counts = [values for key, values in saved.items() if key.endswith("iterations")]
        return sum(map(np.sum, counts))

    assert iterations(run(())) == 3 * (15 + 150 * 8)
    assert max(costs) < 31


def ten_draws(model, **keys):
    return cb.fit(FRAME, {"m": model}, sampler={"draws": 10, "burn": 5, "chains": 2} | keys)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "model",
    [cb.VAR(selection={}), cb.SSVS(), cb.TVP(selection={}, keep_paths=4)],
    ids=lambda model: model.kind,
)
def test_a_lengthened_chain_is_the_chain_with_that_thinning(model):
    lengthened, thinned = ten_draws(model, max_thin=4), ten_draws(model, thin=4)
    assert set(lengthened.table("diagnostics")["thin"]) == {4}
    for group in ("m/posterior", "m/summary", "m/forecast"):
        assert_same(lengthened.tree[group], thinned.tree[group].data_vars)


def test_regime_summaries_weigh_both_halves_of_a_lengthened_chain_alike():
    posterior = posterior_of(cb.SSVS(breaks={"dates": ["1998Q1"]}), FRAME)
    rng = np.random.default_rng(0)
    state = posterior.start(0, rng)
    early = posterior.advance(state, 20, 1, rng)
    posterior.halve(state, 20)
    late = posterior.advance(state, 10, 2, rng)
    summary = posterior.summarise({name: values[None] for name, values in late.items()}, [state])
    assert_allclose(summary["regime_coef_mean"][1], (early["coef"].mean(0) + late["coef"].mean(0)) / 2)
