import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.vector_ar.var_model import VAR, VARProcess

import clusterbvar as cb
from clusterbvar.errors import InputError
from tests.analysis.structural.asking import cube, fevd, irf
from tests.analysis.structural.dense import DATA, parameters
from tests.helpers import var_frame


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


def test_long_run_shocks_are_those_of_blanchard_and_quah(store):
    theirs = VAR(DATA).fit(2)
    total = theirs.long_run_effects()
    impact = np.linalg.inv(total) @ np.linalg.cholesky(total @ theirs.sigma_u @ total.T)
    assert_allclose(cube(irf(store, "ols", identification="long_run", steps=6)), theirs.ma_rep(6) @ impact)
    level = cube(irf(store, "ols", identification="long_run", order="c", steps=200, cumulative="a,b,c"))[-1]
    assert_allclose([level[2, 0], level[2, 1], level[0, 1]], 0, atol=1e-12)


def test_responses_are_cumulated_as_often_as_their_series_was_differenced():
    frame = var_frame() + 10
    series = {"a": {"transform": "log_diff"}, "b": {"transform": "diff2"}, "c": {}}
    store = cb.fit(frame, cb.OLS(), data_settings={"series": series}).store
    plain, levels = (cube(irf(store, "ols", cumulative=each)) for each in (False, True))
    assert_allclose(levels[:, 0], plain[:, 0].cumsum(axis=0))
    assert_allclose(levels[:, 1], plain[:, 1].cumsum(axis=0).cumsum(axis=0))
    assert_allclose(levels[:, 2], plain[:, 2])
    variances = (levels[:-1] ** 2).cumsum(axis=0)
    assert_allclose(
        cube(fevd(store, "ols", cumulative=True)), variances / variances.sum(axis=2, keepdims=True)
    )


def test_a_shock_is_scaled_to_its_impact_in_every_draw(store):
    table = irf(store, "var", impact="b=0.25")
    assert_allclose([cube(table, column)[0, 1, 1] for column in ("q05", "q95")], 0.25)
    plain, scaled = (cube(irf(store, "ols", impact=each)) for each in (None, {"a": {"c": -2}}))
    assert_allclose(scaled[..., 0], plain[..., 0] * -2 / plain[0, 2, 0])
    assert_allclose(scaled[..., 1:], plain[..., 1:])


def test_a_named_shock_explains_its_share_of_the_whole_variance(store):
    last = {"last": {"zero": ["a", "b"], "positive": "c"}}
    named = fevd(store, "ols", identification=last, draws=10)
    assert_allclose(cube(named)[..., 0], cube(fevd(store, "ols"))[..., 2], atol=1e-12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": ["a", "a"]}, "twice"),
        ({"cumulative": True}, "Name those to cumulate"),
        ({"impact": {"c": {"a": 1}}}, "does not move a on impact"),
        ({"impact": {"z": 1}}, "impact names a shock"),
        ({"at": "1990Q1"}, "Choose from 1990Q3 to 2009Q4"),
        ({"order": ["aa"]}, "Did you mean 'a'"),
        ({"order": ["a"], "identification": "generalised"}, "do not depend on an order"),
    ],
)
def test_a_bad_option_is_refused(store, options, message):
    with pytest.raises(InputError, match=message):
        irf(store, "var", **options)
