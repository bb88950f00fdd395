import numpy as np
import pytest
from statsmodels.tsa.api import VAR

from tests.analysis.stores import FRAME, OLS, row, run


def test_coefficients_are_those_of_the_last_origin_unless_asked(results):
    for filters, rows in (({}, 60), ({"origin": "2003Q2"}, 54)):
        table = results.table("coefficients", model="ols", variable="b", **filters)
        expected = VAR(FRAME.to_numpy()[:rows]).fit(1)
        assert table["regressor"].tolist() == ["const", "a.L1", "b.L1", "c.L1"]
        np.testing.assert_allclose(table[["mean", "sd"]].T, [expected.params[:, 1], expected.stderr[:, 1]])
        assert table["inclusion"].isna().all()


def test_direct_forecasts_have_coefficients_for_each_horizon():
    results = run({"ols": OLS}, forecast={"horizons": [1, 4], "method": "direct"})
    table = results.table("coefficients", horizon=4, variable="a")
    x = np.c_[np.ones(56), FRAME.to_numpy()[:-4]]
    np.testing.assert_allclose(table["mean"], np.linalg.lstsq(x, FRAME["a"].to_numpy()[4:])[0])


def test_summaries_agree_with_the_draws(results):
    draws = results.tree["ssvs/posterior"]
    found = row(results.table("coefficients"), model="ssvs", equation="a", regressor="c.L2")
    assert found["inclusion"] == pytest.approx(
        float(draws["indicator"].sel(equation="a", regressor="c.L2").mean())
    )
    psi = results.table("psi", other_equation="b")
    assert psi["equation"].tolist() == ["a", "b"]
    assert psi["mean"][0] == pytest.approx(float(draws["psi"].sel(equation="a", other_equation="b").mean()))
    steady = results.table("steady_state", where={"selection.probability": 0.8})
    assert steady["variable"].tolist() == ["a", "b", "c"]
    assert steady[["prior_mean", "prior_sd"]].to_numpy().tolist() == [[2, 1]] * 3


def test_the_var_that_dds_selected_gives_its_forecast():
    results = run({"dds": {"kind": "dds", "targets": ["b"], "lags": 1, "training": 10, "alpha": [0.5, 1]}})
    selected = results.table("selection", alpha=0.5).drop_duplicates("variables")
    assert len(selected) > 1
    for origin, variables in zip(selected["origin"], selected["variables"], strict=True):
        asked = {"model": "dds", "alpha": 0.5, "origin": origin}
        table = results.table("coefficients", **asked)
        assert table["equation"].unique().tolist() == variables.split()
        assert results.table("covariance", **asked)["other_equation"].unique().tolist() == variables.split()
        values = {f"{name}.L1": value for name, value in FRAME.loc[origin].items()} | {"const": 1}
        own = table[table["equation"] == "b"]
        forecast = results.table("forecasts", horizon=1, rule="select", **asked)
        assert own["mean"] @ own["regressor"].map(values) == pytest.approx(forecast["mean"].item())


def test_bic_of_ols_agrees_with_the_gaussian_likelihood(results):
    found = row(results.table("bic"), model="ols")
    assert found[["observations", "parameters"]].tolist() == [59, 12 + 6]
    assert found["bic"] == pytest.approx(-2 * found["log_likelihood"] + 18 * np.log(59))
    # Statsmodels has the maximum; a covariance with degrees of freedom falls a little short of it.
    assert 0 <= VAR(FRAME.to_numpy()).fit(1).llf - found["log_likelihood"] + 1e-9 < 0.25


def test_bic_counts_what_is_included_with_16_percent(results, changing):
    tables = [results.table(name, model="ssvs") for name in ("coefficients", "psi")]
    count = sum((table["inclusion"] >= 0.16).sum() for table in tables)
    assert row(results.table("bic"), model="ssvs")["parameters"] == count < 21 + 6
    stored = changing.tree["breaks/summary"]["parameter_count"].item()
    assert row(changing.table("bic"), model="breaks")["parameters"] == stored


def test_tables_of_change_over_time(changing):
    assert len(changing.table("paths", variable="a", regressor="b.L1", date="1995")) == 4
    counts = changing.table("regime_count")
    expected_breaks = (counts["regime_count"] - 1) @ counts["probability"]
    assert changing.table("breaks")["probability"].sum() == pytest.approx(expected_breaks)
    np.testing.assert_allclose(changing.table("regimes").groupby("date")["probability"].sum(), 1)
    sizes = [
        len(changing.table(f"regime_{name}", regime=2)) for name in ("coefficients", "covariance", "psi")
    ]
    assert sizes == [6, 4, 3]


def test_diagnostics_cover_every_origin(results):
    table = results.table("diagnostics", model="ssvs", parameter="coef[a,const]")
    assert list(table) == ["model", "origin", "parameter", "rhat", "ess", "switches"]
    assert len(table) == 12
