import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.tsa.api import VAR

import clusterbvar as cb
from tests.sweep.tools import assert_identical, computed, contents, run_here

SLOPES = [[0.5, 0.1, 0.2, 0.0], [0.0, 0.4, -0.1, 0.1]]
SIGMA = [[1.0, 0.6], [0.6, 2.0]]
PROCESS = {"observations": 40, "coefficients": SLOPES, "sigma": SIGMA, "intercept": [1, -1]}
MODELS = {"ols": {"kind": "ols", "lags": 2}, "var": {"kind": "var", "lags": 2}}


def test_a_long_sample_has_the_given_parameters():
    path = cb.Simulate(**PROCESS | {"observations": 30_000}).path(0, 1)
    fit = VAR(path.values).fit(2)
    assert np.abs((fit.params - np.c_[[1, -1], SLOPES].T) / fit.stderr).max() < 4
    np.testing.assert_allclose(fit.sigma_u, SIGMA, atol=0.06)
    np.testing.assert_allclose(np.cov((path.values[2:] - path.next_mean[1:-1]).T), SIGMA, atol=0.06)


@given(st.floats(0.2, 3), st.floats(-2, 2), st.floats(0.2, 3))
def test_psi_and_its_sigma_give_the_same_sample(first, between, second):
    psi = np.array([[first, between], [0, second]])
    common = {"observations": 10, "coefficients": SLOPES}
    by_psi = cb.Simulate(psi=psi.tolist(), **common).path(1, 2)
    by_sigma = cb.Simulate(sigma=np.linalg.inv(psi @ psi.T).tolist(), **common).path(1, 2)
    np.testing.assert_allclose(by_psi.values, by_sigma.values, atol=1e-8)


def test_a_break_changes_what_it_names_from_its_observation_on():
    before = {"observations": 8000, "coefficients": [[0.5]], "steady_state": [3.0]}
    change = {"at": 4001, "steady_state": [-2.0], "sigma": [[9.0]]}
    plain, broken = (cb.Simulate(**before, breaks=breaks).path(0, 1) for breaks in ([], [change]))
    assert np.flatnonzero(plain.values != broken.values)[0] == 4001  # row 0 is the starting value
    early, late = broken.values[:4001], broken.values[4001:]
    np.testing.assert_allclose([early.mean(), late.mean()], [3, -2], atol=0.35)
    np.testing.assert_allclose([early.var(), late.var()], [1 / 0.75, 9 / 0.75], rtol=0.12)


def test_only_the_coefficients_with_drift_move_and_by_its_variance():
    process = cb.Simulate(observations=3000, coefficients=[[0.3, 0], [0, 0.3]], drift=[[1e-6, 0], [0, 0]])
    path = process.path(0, 1)
    slopes = path.next_mean / path.values
    assert np.diff(slopes[:, 0]).var() == pytest.approx(1e-6, rel=0.12)
    np.testing.assert_allclose(slopes[:, 1], 0.3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"coefficients": [[1, 0, 0], [0, 1, 0]]}, "a column per variable and lag"),
        ({"coefficients": [[1, 0], [0]]}, "2 rows of 2"),
        ({"sigma": [[1, 2], [2, 1]]}, "positive definite"),
        ({"sigma": None, "psi": [[1, 0], [1, 1]]}, "upper triangular"),
        ({"psi": [[1, 0], [0, 1]]}, "sigma or psi, not both"),
        ({"intercept": [1]}, "intercept must have 2"),
        ({"variables": ["x"]}, "1 names for 2 rows"),
        ({"drift": [[0.1]]}, "drift must have 2 rows of 4"),
        ({"breaks": [{"at": 41}]}, "from 2 to 40"),
    ],
)
def test_a_bad_process_is_explained(change, message):
    with pytest.raises(cb.InputError, match=message):
        cb.Simulate.parse(PROCESS | change)


def test_every_model_sees_the_stored_samples(tmp_path):
    run_here(tmp_path, None, MODELS, simulate=PROCESS | {"replications": 3})
    tree = cb.open(tmp_path).tree
    assert "posterior" not in tree["var"].children
    for replication in (1, 2, 3):
        sample = tree["data"]["values"].sel(replication=replication).to_numpy()
        ols, var = (tree[name]["summary"].coef_mean.sel(replication=replication)[0] for name in MODELS)
        fit = VAR(sample).fit(2)
        np.testing.assert_allclose(ols, fit.params.T, atol=1e-9)
        assert np.abs((var - ols) / fit.stderr.T).max() < 0.7


def test_one_replication_alone_and_more_replications_give_the_same_numbers(tmp_path):
    def run(store, replications, **options):
        simulate = PROCESS | {"replications": replications}
        return computed(run_here(tmp_path / store, None, MODELS, simulate=simulate, **options))

    run("whole", 20)
    assert {replication for _, replication, _ in run("alone", 20, replication=18)} == {18}
    whole, alone = (contents(tmp_path / store)["/var/forecast/quantiles"] for store in ("whole", "alone"))
    np.testing.assert_array_equal(alone[17], whole[17])
    assert np.isnan(np.delete(alone, 17, axis=0)).all()

    run("grown", 5)
    assert {replication for _, replication, _ in run("grown", 20)} == set(range(6, 21))
    assert_identical(tmp_path / "grown", tmp_path / "whole")
    with pytest.raises(cb.InputError, match="can only gain more"):
        run("grown", 19)
    with pytest.raises(cb.InputError, match="Choose from 1 to 20"):
        run("grown", 20, replication=21)


def test_an_exploding_sample_is_reported_and_never_fitted(tmp_path):
    process = {"observations": 80, "coefficients": [[0.9]], "drift": 0.002, "replications": 12}
    run_here(tmp_path, None, {"ols": {"kind": "ols"}}, simulate=process)
    results = cb.open(tmp_path)
    exploded = results.tree["truth/summary"].exploded.to_numpy() == 1
    assert 0 < exploded.sum() < 12
    np.testing.assert_array_equal(np.isnan(results.tree["ols/forecast"]["mean"].squeeze()), exploded)
    failures = results.store.failures()
    assert [failure.replication for failure in failures] == list(np.flatnonzero(exploded) + 1)
    assert "exploded" in failures[0].cause


def test_a_store_with_many_unwritten_chunks_can_be_read(tmp_path):
    run_here(tmp_path, None, {"ols": MODELS["ols"]}, simulate=PROCESS | {"replications": 800}, replication=1)
    assert "799 of 800 fits are not done" in cb.open(tmp_path).warnings[0]
