import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.vector_ar.var_model import VAR, VARProcess

from clusterbvar.analysis.structural import fevd, irf
from clusterbvar.errors import InputError
from tests.analysis.structural.dense import DATA, parameters


def cube(table, column="mean"):
    """(horizon, variable, shock)."""
    return table.set_index(["horizon", "variable", "shock"])[column].to_xarray().values


def test_responses_and_shares_agree_with_statsmodels(store):
    theirs = VAR(DATA[:-1]).fit(2)
    assert_allclose(cube(irf(store, "ols", origin="2009Q3", steps=9)), theirs.irf(9).orth_irfs, atol=1e-13)
    assert_allclose(cube(fevd(store, "ols", origin="2009Q3", steps=9)), theirs.fevd(9).decomp.swapaxes(0, 1))


def test_an_order_is_that_of_a_reordered_var(store):
    theirs = VAR(DATA[:, [2, 0, 1]]).fit(2).irf(5).orth_irfs
    assert_allclose(cube(irf(store, "ols", steps=5, order=["c"]))[:, [2, 0, 1]][:, :, [2, 0, 1]], theirs)


def test_a_generalised_shock_is_the_recursive_one_ordered_first(store):
    generalised = cube(irf(store, "var", identification="generalised"), "q84")
    for shock, name in enumerate("abc"):
        assert_allclose(generalised[..., shock], cube(irf(store, "var", order=[name]), "q84")[..., shock])


def test_generalised_shares_are_the_scaled_ones_of_pesaran_and_shin(store):
    theirs = VAR(DATA).fit(2)
    parts = ((theirs.ma_rep(3) @ theirs.sigma_u) ** 2).sum(axis=0) / np.diag(theirs.sigma_u)
    shares = cube(fevd(store, "ols", steps=4, identification="generalised"))[-1]
    assert_allclose(shares, parts / parts.sum(axis=1, keepdims=True))


def test_bands_are_quantiles_over_the_draws(store):
    each = [
        VARProcess(np.stack(np.hsplit(coef[:, 1:], 2)), None, sigma).orth_ma_rep(6)
        for coef, sigma in parameters(store, "var")
    ]
    table = irf(store, "var", steps=6, quantiles=[0.1])
    assert_allclose(cube(table), np.mean(each, axis=0))
    assert_allclose(cube(table, "q10"), np.quantile(each, 0.1, axis=0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": ["a", "a"]}, "twice"),
        ({"order": ["aa"]}, "Did you mean 'a'"),
        ({"order": ["a"], "identification": "generalised"}, "do not depend on an order"),
    ],
)
def test_a_bad_order_is_refused(store, options, message):
    with pytest.raises(InputError, match=message):
        irf(store, "var", **options)
