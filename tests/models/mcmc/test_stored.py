"""The real sampler, through the sweep and the store."""

import arviz_stats
import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.vector_ar.var_model import VAR, forecast

import clusterbvar as cb
from tests.helpers import var_frame

FRAME = var_frame(1000)
FLAT = {"kind": "ridge", "variance": 1e8, "intercept": 1e8}


@pytest.fixture(scope="module")
def tree():
    wanted = {"horizons": list(range(1, 9)), "first_origin": "2239Q3"}
    sampler = {"draws": 1000, "burn": 100, "chains": 2}
    return cb.fit(FRAME, cb.VAR(lags=3, prior=FLAT), forecast=wanted, sampler=sampler).tree


@pytest.mark.parametrize("origin", ["2239Q3", "2239Q4"])
def test_a_flat_prior_forecasts_like_statsmodels(tree, origin):
    seen = FRAME[:origin].to_numpy()
    theirs, ours = VAR(seen).fit(3), tree["var/forecast"].sel(origin=origin)
    sd = np.sqrt(np.einsum("hii->hi", theirs.mse(8)))
    # A mean of iterated draws is not the iterated mean: the two differ by O(1/T) of a standard deviation.
    assert_allclose((ours["mean"] - theirs.forecast(seen[-3:], 8)) / sd, 0, atol=0.02)
    assert_allclose(ours["sd"], sd, rtol=0.02)
    assert np.abs(theirs.forecast(seen[-4:-1], 1) - ours["mean"][0].values).max() > 0.1


def test_statsmodels_gives_the_same_forecasts_from_each_stored_draw(tree):
    paths = [
        forecast(
            FRAME.to_numpy()[-3:], np.stack(np.hsplit(coef[:, 1:], 3)), coef[:, :1].T, 8, np.ones((8, 1))
        )
        for coef in np.concatenate(tree["var/posterior"]["coef"].values)
    ]
    assert_allclose(tree["var/forecast"]["mean"][-1], np.mean(paths, axis=0))


def test_arviz_reads_the_stored_posterior_as_it_is(tree):
    model, summary = tree["var"], tree["var/summary"].isel(origin=-1)
    cell = {"equation": "b", "regressor": "c.L2"}
    assert_allclose(
        arviz_stats.ess(model, method="mean")["coef"].sel(cell), summary["ess"].sel(parameter="coef[b,c.L2]")
    )
    assert_allclose(
        arviz_stats.rhat(model, method="split")["coef"].sel(cell),
        summary["rhat"].sel(parameter="coef[b,c.L2]"),
    )
    table = arviz_stats.summary(model, var_names="sigma", kind="stats", round_to="none")
    assert_allclose(table["mean"], summary["sigma_mean"].values.ravel())


@pytest.mark.parametrize("kind", ["VAR", pytest.param("SSVS", marks=pytest.mark.slow)])
@pytest.mark.filterwarnings("ignore")
def test_a_dummy_still_to_come_leaves_an_origin_as_it_was(kind):
    make, sampler = getattr(cb, kind), {"draws": 1000, "burn": 100, "chains": 2}
    models = {"plain": make(), "dummy": make(dummies={"late": "2010Q1"})}
    tree = cb.fit(FRAME[:80], models, sampler=sampler).tree
    assert_allclose(tree["dummy/forecast"]["quantiles"], tree["plain/forecast"]["quantiles"], atol=0.1)
