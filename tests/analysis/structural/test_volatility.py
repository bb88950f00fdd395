"""Questions to a model with volatility use each draw's covariance at the date that they are about."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import clusterbvar as cb
from clusterbvar.core.volatility import expected_variances
from clusterbvar.errors import InputError
from clusterbvar.kernels.gaussian import moving_average
from tests.models.parts.test_volatility import SHORT, with_errors

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]
SCALES = np.repeat([[1, 1], [5, 0.2]], 60, axis=0)
FRAME = with_errors(SCALES).assign(b=lambda frame: frame.b + 0.05 * frame.a)


@pytest.fixture(scope="module")
def results():
    volatility = {"outliers": True, "stationary": True}
    models = {
        "paths": cb.VAR(volatility=volatility | {"keep_paths": True}),
        "plain": cb.VAR(volatility="common"),
    }
    return cb.fit(FRAME, models, sampler=SHORT)


def test_a_shock_has_the_size_of_its_date(results):
    cell = {"model": "paths", "variable": "a"}
    early, latest = (
        results.table("irf", **cell, shock="a", horizon=0, **at)["mean"].item()
        for at in ({"at": "1995Q1"}, {})
    )
    assert_allclose(
        [early, latest], results.table("volatility", **cell, date=["1995Q1", "2019Q4"])["mean"], 1e-5
    )
    assert latest > 3 * early


def check_past_shocks(results, frame):
    sizes = results.table("shocks", model="paths").pivot(index="date", columns="shock", values="mean")
    assert_allclose([sizes[:55].std(), sizes[65:].std()], 1, atol=0.25)
    total = results.table("historical", model="paths").pivot_table("mean", "date", "variable", aggfunc="sum")
    assert_allclose(total, frame[1:], atol=1e-9)


def test_past_shocks_are_standardised_by_the_volatility_of_their_date_and_add_up(results):
    check_past_shocks(results, FRAME)


def test_variance_shares_weigh_later_shocks_by_their_expected_variance(results):
    posterior = results.tree["paths/posterior"]
    draws = {name: each.values.reshape(600, *each.shape[2:]) for name, each in posterior.data_vars.items()}
    responses = moving_average(draws["coef"][:, :, 1:], 6) @ np.linalg.cholesky(draws["sigma"])[:, None]
    variances = (responses[:, ::-1, 1] ** 2 * expected_variances(draws, 6, 119)).sum(axis=1)
    shares = results.table("fevd", model="paths", variable="b", horizon=6)["mean"]
    assert_allclose(shares, (variances / variances.sum(axis=1, keepdims=True)).mean(axis=0), rtol=1e-5)


def test_an_earlier_date_needs_the_paths(results):
    assert len(results.table("irf", model="plain", steps=1)) == 8
    with pytest.raises(InputError, match="keep_paths = true"):
        results.table("irf", model="plain", at="1995Q1")


def test_tables_and_figures_show_the_stored_summaries(results):
    summary = results.tree["paths/summary"].isel(origin=-1, date=slice(1, None))
    outliers = results.table("outliers", shock="b")
    assert_allclose(outliers["probability"], summary["outlier_probability"].sel(shock="b"))
    [axes] = results.plot("volatility", model="paths", variable="b").axes
    assert_allclose(axes.lines[0].get_ydata(), summary["volatility_mean"].sel(equation="b"))
    parameters = results.table("volatility_parameters")
    assert parameters["shock"].tolist() == ["a", "b", "common"]
    assert parameters["persistence"].notna().tolist() == [True, True, False]
    with pytest.raises(InputError, match="without volatility"):
        results.table("bic")
