import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.api import VAR as LeastSquaresVAR

from clusterbvar.errors import InputError
from clusterbvar.models.ssvs.settings import SSVS
from tests.helpers import fit_origin, problem, var_frame
from tests.proofs import posterior_of

SHORT = {"draws": 500, "burn": 100}
ABOVE = np.triu_indices(3, 1)


def test_dispersed_chains_agree_on_the_table_of_jochmann_et_al(paper_panel, test_data):
    reference = pd.read_csv(test_data / "reference" / "ssvs_jochmann.csv")
    estimator = SSVS(lags=4).estimator(
        problem(paper_panel("jochmann_us_quarterly"), sampler={"draws": 20_000})
    )
    fit = fit_origin(estimator)
    inclusion = fit["summary/inclusion"].ravel()
    assert reference.regressor.tolist() == estimator.axes["regressor"] * 3
    np.testing.assert_allclose(inclusion, reference.inclusion, atol=0.03)
    np.testing.assert_allclose(fit["summary/coef_mean"].ravel(), reference["mean"], atol=0.03)
    np.testing.assert_allclose(fit["summary/psi_inclusion"][ABOVE], [1.00, 0.09, 0.28], atol=0.015)
    assert np.abs(inclusion - reference.published_inclusion).mean() < 0.02
    assert np.ptp(fit["posterior/indicator"].mean(axis=1), axis=0).max() < 0.03
    assert np.nanmax(fit["summary/rhat"]) < 1.01


def test_the_semi_automatic_prior_scales_least_squares_standard_errors():
    frame = var_frame() * [1, 100, 0.1]
    prior, reference = posterior_of(SSVS(lags=2), frame).prior, LeastSquaresVAR(frame.to_numpy()).fit(2)
    np.testing.assert_allclose(prior.coef.spike_precision**-0.5, 0.1 * reference.stderr.T)
    np.testing.assert_allclose(prior.coef.slab_precision**-0.5, 10 * reference.stderr.T)
    products = reference.resid.T @ reference.resid
    np.testing.assert_allclose(
        prior.psi.slab_precision[:2, 2], 1 / (100 * np.diag(np.linalg.inv(products[:2, :2])))
    )


def test_the_settings_of_george_et_al():
    model = SSVS(
        prior={"kind": "fixed", "slab": 1, "intercept": 25, "mean": 1},
        psi={"slab": 5, "shape": 0.01, "rate": 0.01},
    )
    coef, psi, shape, rate = posterior_of(model, var_frame(variables=2)).prior
    np.testing.assert_allclose(1 / coef.slab_precision, [[25, 1, 1]] * 2)
    np.testing.assert_allclose(
        [coef.spike_precision[0, 1], psi.spike_precision[0, 1], psi.slab_precision[0, 1]], [100, 100, 1 / 25]
    )
    assert coef.probability.tolist() == [[1, 0.5, 0.5]] * 2
    assert coef.mean.tolist() == [[0, 1, 0], [0, 0, 1]]
    assert (shape, rate) == (0.01, 0.01)


@pytest.mark.parametrize("select", ["both", "coefficients", "psi", "neither"])
def test_only_what_is_selected_ever_leaves(select):
    fit = fit_origin(SSVS(select=select).estimator(problem(var_frame(), sampler=SHORT)))
    assert (fit["summary/inclusion"] < 1).any() == (select in ("both", "coefficients"))
    assert (fit["summary/psi_inclusion"][ABOVE] < 1).any() == (select in ("both", "psi"))
    np.testing.assert_array_equal(np.tril(fit["summary/psi_inclusion"]), np.eye(3))


@pytest.mark.parametrize("threshold", [0.25, 0.5])
def test_a_threshold_refits_the_restricted_model(threshold):
    job = problem(var_frame(), sampler=SHORT)
    search, refit = (fit_origin(SSVS(lags=2, threshold=each).estimator(job)) for each in (None, threshold))
    for name in "summary/inclusion", "summary/psi_inclusion":
        np.testing.assert_array_equal(refit[name], search[name] >= threshold)
    out, spike = (
        refit["summary/inclusion"] == 0,
        posterior_of(SSVS(lags=2), job.data).prior.coef.spike_precision ** -0.5,
    )
    assert out.any()
    np.testing.assert_allclose(refit["summary/coef_sd"][out], spike[out], rtol=0.1)
    assert refit["summary/top_probability"][0] == 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"select": "all"}, "select: should be 'both'"),
        ({"prior": "ridge"}, "prior: unknown kind 'ridge'"),
        ({"prior": {"spike": 20}}, "prior.slab is 10 and prior.spike is 20"),
        ({"psi": {"spike": 1e-9}}, "psi.slab is 10 and psi.spike is 1e-09"),
        ({"threshold": 1}, "threshold: should be less than 1"),
        ({"threshold": 0.5, "select": "neither"}, "threshold needs a search"),
        ({"threshold": 0.5, "breaks": {}}, "threshold cannot go with breaks"),
        (
            {"prior": {"intercept": 25}, "selection": {"overrides": {"a": {"const": 0}}}},
            "keeps every term in",
        ),
    ],
)
def test_bad_settings_name_the_key(settings, message):
    with pytest.raises(InputError, match=message):
        SSVS.parse(settings).estimator(problem(var_frame()))


def test_a_threshold_with_stable_follows_the_stable_search():
    job = problem(var_frame(40, 2).cumsum(), sampler=SHORT | {"draws": 3000})
    free, search, refit = (
        fit_origin(SSVS(lags=2, **keys).estimator(job))["summary/inclusion"]
        for keys in ({}, {"stable": True}, {"stable": True, "threshold": 0.39})
    )
    assert ((free >= 0.39) != (search >= 0.39)).any()
    np.testing.assert_array_equal(refit, search >= 0.39)
