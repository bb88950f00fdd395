import numpy as np
import pytest
from numpy.testing import assert_allclose

import clusterbvar as cb
from clusterbvar.errors import InputError
from clusterbvar.models.parts.priors.correlation import coefficient_correlation, psi_correlation
from tests.helpers import fit_origin, problem, var_frame
from tests.proofs import posterior_of, run_chain

FRAME = var_frame(60, 3)
LEARNED = {"kind": "minnesota", "own": "learn", "cross": "learn", "decay": 2, "mean": 0.5}
SAMPLE = posterior_of(cb.VAR(lags=2), FRAME).sample


@pytest.mark.parametrize("prior", [LEARNED, "horseshoe"])
def test_learned_priors_follow_the_units_of_the_data(prior):
    units = np.array([1024, 1, 1 / 64])
    plain, scaled = (
        run_chain(posterior_of(cb.VAR(prior=prior), FRAME * each), 20, burn=5) for each in (1, units)
    )
    assert_allclose(scaled["hyperparameter"], plain["hyperparameter"], rtol=1e-5)
    assert_allclose(scaled["coef"], plain["coef"] * np.outer(units, [1, *1 / units]), rtol=1e-4)


@pytest.mark.parametrize(
    ("prior", "count", "keys"),
    [(LEARNED, 3, ["own", "cross"]), (LEARNED | {"own": 0.1}, 3, ["cross"]), ("horseshoe", 1, ["own"])],
)
def test_the_table_has_what_was_learned(prior, count, keys):
    model = cb.VAR(prior=prior, selection={}, steady_state={"mean": 2, "sd": 1})
    results = cb.fit(FRAME.iloc[:, :count], model, sampler={"draws": 1000, "burn": 50, "chains": 2})
    table = results.table("hyperparameters")
    assert table["prior_key"].tolist() == keys
    assert (table["mean"] > 0).all()


def test_a_variance_that_is_given_stays_as_it_is():
    posterior, rng = posterior_of(cb.VAR(prior=LEARNED | {"own": 0.1}), FRAME), np.random.default_rng(0)
    posterior.burn(state := posterior.start(0, rng), 5, rng)
    assert_allclose(np.diagonal(state["coef_precision"], 1), 10)


@pytest.mark.slow
@pytest.mark.parametrize("prior", [LEARNED, "horseshoe"])
@pytest.mark.parametrize("keys", [{"selection": {}}, {"volatility": {"outliers": True}}], ids=str)
def test_dispersed_chains_agree_on_us_data_at_the_default_draws(paper_panel, prior, keys):
    model = cb.VAR(lags=4, prior=prior, steady_state={"mean": 3, "sd": 1}, **keys)
    fit = fit_origin(model.estimator(problem(paper_panel("louzis_us_quarterly"))))
    assert np.nanmax(fit["summary/rhat"]) < 1.05
    assert np.nanmin(fit["summary/ess"]) > 100


def test_a_number_correlates_the_lags_of_one_variable_in_one_equation():
    matrix = coefficient_correlation(0.5, SAMPLE, apart=0)
    assert_allclose(
        matrix[:7, :7], np.eye(7) + 0.5 * np.diag([0, 1, 1, 1], 3) + 0.5 * np.diag([0, 1, 1, 1], -3)
    )
    assert_allclose(matrix, np.kron(np.eye(3), matrix[:7, :7]))


def test_ols_gives_the_correlations_of_the_estimates_and_leaves_fixed_terms_apart():
    sigma = SAMPLE.least_squares().sigma
    covariance = np.kron(sigma, np.linalg.inv(SAMPLE.x.T @ SAMPLE.x))
    expected = covariance / np.sqrt(np.outer(*[np.diag(covariance)] * 2))
    assert_allclose(coefficient_correlation("ols", SAMPLE, apart=0), expected)
    expected[::7], expected[:, ::7] = np.eye(21)[::7], np.eye(21)[:, ::7]
    assert_allclose(coefficient_correlation("ols", SAMPLE, apart=1), expected)
    of_psi = np.eye(9)
    of_psi[2, 5] = of_psi[5, 2] = -sigma[0, 1] / np.sqrt(sigma[0, 0] * sigma[1, 1])
    assert_allclose(psi_correlation("ols", SAMPLE), of_psi)


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        (cb.VAR, {"prior": LEARNED | {"own": "lean"}}, 'prior.own: should be "learn" or a number'),
        (cb.VAR, {"prior": LEARNED | {"cross": 0}}, "prior.cross: .* greater than 0, not 0"),
        (cb.VAR, {"prior": {"kind": "horseshoe", "own": 1}}, "prior.own: should be 'learn'"),
        (cb.TVP, {"prior": LEARNED}, "prior.own: should be a valid number"),
        (cb.TVP, {"prior": "horseshoe"}, "unknown kind 'horseshoe'"),
        (cb.SSVS, {"prior": {"correlation": 1}}, 'prior.correlation: should be "ols", a number'),
        (cb.SSVS, {"prior": {"correlation": [[1, 0], [0]]}}, "square matrix"),
        (cb.SSVS, {"prior": {"correlation": [[1, 0], [0.5, 1]]}}, "symmetric"),
        (cb.SSVS, {"prior": {"correlation": [[1, 1], [1, 1]]}}, "not positive definite"),
        (cb.SSVS, {"prior": {"correlation": [[1]]}}, "has 1 rows, and there are 20 coefficients"),
        (cb.SSVS, {"psi": {"correlation": [[1]]}}, "Give 3: one for each variable but the last"),
        (cb.SSVS, {"psi": {"correlation": -0.6}}, "Set it above -0.5"),
        (cb.SSVS, {"psi": {"correlation": 0.5}, "breaks": {}}, "psi.correlation cannot go with breaks"),
    ],
)
def test_bad_settings_name_the_key(model, keys, message):
    with pytest.raises(InputError, match=message):
        model.parse(keys).estimator(problem(var_frame(60, 4)))
