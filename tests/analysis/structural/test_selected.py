"""Questions to the VAR that DDS selects."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import clusterbvar as cb
from clusterbvar.analysis.figures.choices import _leading
from clusterbvar.analysis.structural.selected import SelectedFit
from clusterbvar.errors import InputError
from tests.helpers import var_frame
from tests.models.dds.shortcuts import ROBUST, small

FRAME = var_frame(44, 4) * [2, 0.5, 10, 1] + [3, -1, 50, 0]
ORIGIN = "1999Q3"


@pytest.fixture(scope="module")
def results():
    keys = {"targets": ["c"], "always": ["b"], "max_dimension": 3}
    models = {
        "system": small(kappa=[0.9, 1], **keys),
        "shared": small(engine="shared", **keys, **ROBUST | {"clip": 0.3}),
        "direct": small(engine="shared", forecast={"method": "direct"}, **keys),
    }
    with warnings.catch_warnings(action="ignore"):
        return cb.fit(FRAME, models, forecast={"horizons": [1, 2], "first_origin": "1999Q1"})


@pytest.mark.parametrize("model, kappa", [("system", 0.9), ("system", 1), ("shared", 0.9)])
def test_the_draws_have_the_stored_parameters_and_forecasts(results, model, kappa):
    fit, which = (
        SelectedFit(results.store, model, ORIGIN, variant={"kappa": kappa}),
        {"model": model, "origin": ORIGIN, "kappa": kappa},
    )
    stored, coef = results.table("coefficients", **which), fit.parameters()["coef"]
    assert fit.variables == results.table("selection", **which)["variables"].item().split()
    assert_allclose(coef.mean(axis=0).ravel(), stored["mean"], atol=1e-9)
    assert_allclose(coef.std(axis=0).ravel(), stored["sd"], rtol=0.1)

    forecast = results.table("forecasts", rule="select", horizon=1, **which).iloc[0]
    assert_allclose(
        fit.future(fit.parameters(), 1).means(1)[:, 0, fit.position("c")].mean(), forecast["mean"]
    )
    below = results.table("event", event=f"c < {forecast['q05']}", horizon=1, **which)
    assert below["probability"].item() == pytest.approx(0.05, abs=0.015)


def test_responses_and_scenarios_come_for_each_kappa(results):
    which = {"model": "system", "origin": ORIGIN}
    impact = results.table("irf", identification="generalised", **which).query(
        "horizon == 0 and variable == shock == 'c'"
    )
    variance = results.table("covariance", **which).query("equation == other_equation == 'c'")
    assert list(impact["kappa"]) == [0.9, 1]
    assert_allclose(impact["mean"], np.sqrt(variance["mean"]))
    shares = results.table("fevd", kappa=1, **which).groupby(["variable", "horizon"])["mean"].sum()
    assert_allclose(shares, 1)
    scenario = results.table("conditional", path={"b": [0.5, 0.7]}, steps=2, kappa=1, **which)
    assert_allclose(scenario.query("variable == 'b'")["mean"], [0.5, 0.7])
    assert "kappa 0.9" in results.plot("irf", cumulative=["c"], **which).texts[1].get_text()
    assert "the one VAR that it selected" in " ".join(scenario.attrs["notes"])


def test_what_the_selected_var_cannot_answer_is_refused(results):
    absent = ({"a", "d"} - set(SelectedFit(results.store, "shared").variables)).pop()
    with pytest.raises(InputError, match=r"selected at 2000Q4 does not hold.*list it in always"):
        results.table("event", model="shared", event=f"{absent} < 0")
    with pytest.raises(InputError, match='method = "iterated"'):
        results.table("irf", model="direct")


def test_the_figure_of_many_candidates_keeps_a_brief_peak():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(0.1, 0.2, (120, 200)))
    table.iloc[:30] += 0.1
    table.iloc[77, :15] = 0.9
    shown = _leading(table)
    assert (shown.index[0], shown.index[-1], len(shown)) == (77, "highest of the other 106", 15)


def test_direct_forecasts_select_for_each_horizon(results):
    for name in "selection", "inclusion", "dimension", "top_models", "coefficients", "covariance":
        assert set(results.table(name, model="direct")["horizon"]) == {1, 2}
    assert "Horizon 1" in results.plot("inclusion", model="direct").texts[1].get_text()
