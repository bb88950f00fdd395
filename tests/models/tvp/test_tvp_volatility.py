"""What a TVP-VAR with volatility stores, and how questions to it use that."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import clusterbvar as cb
from clusterbvar.errors import InputError
from tests.analysis.structural.test_volatility import check_past_shocks
from tests.helpers import var_frame
from tests.models.parts.test_volatility import EVERYTHING, SHORT, fit, with_errors
from tests.proofs import posterior_of, run_chain

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]
FRAME = with_errors(np.repeat([[1, 1], [5, 0.2]], 60, axis=0))
CALM = {"factor": 1e-5}
RETURNING = {"outliers": True, "stationary": True}
STEPS = {"integrated": [1], "simulated": [1, 2]}


@pytest.fixture(scope="module")
def results():
    models = {
        "paths": cb.TVP(drift=CALM, keep_paths=600, volatility=RETURNING),
        "plain": cb.TVP(drift=CALM, volatility={"kind": "common", "keep_paths": True}),
    }
    return cb.fit(FRAME, models, sampler=SHORT)


def test_each_equation_gets_its_own_volatility_and_the_forecast_follows_it(results):
    found = results.table("volatility", model="paths").pivot(index="date", columns="variable", values="mean")
    assert_allclose([found[5:50].mean(), found[70:].mean()], [[1, 1], [5, 0.2]], rtol=0.25)
    sigma = results.tree["paths/posterior"].sigma.values
    assert_allclose(found.iloc[-1], np.sqrt(np.einsum("cdii->cdi", sigma)).mean(axis=(0, 1)))
    # With so little drift, the bands are those of constant coefficients.
    constant = fit(cb.VAR(volatility=RETURNING), FRAME)["forecast/quantiles"]
    bands = np.stack([results.tree["paths/forecast"].quantiles.values[-1], constant])[:, 0]
    assert_allclose(*(bands[..., 3] - bands[..., 1]), rtol=0.1)


def test_a_shock_has_the_size_of_its_date(results):
    cell = {"model": "paths", "variable": "a"}
    sizes = [results.table("irf", **cell, shock="a", horizon=0, at=at) for at in ("1995Q1", "2019Q4")]
    expected = results.table("volatility", **cell, date=["1995Q1", "2019Q4"])["mean"]
    assert_allclose([each["mean"].item() for each in sizes], expected, rtol=1e-5)


def test_past_shocks_are_standardised_by_the_volatility_of_their_date_and_add_up(results):
    check_past_shocks(results, FRAME)


@pytest.mark.parametrize("volatility", [None, "stochastic"])
def test_a_scenarios_shock_holds_no_drift_even_if_the_job_integrates_that_out(volatility):
    # The errors are correlated and the drift is not, so a shock that took it in would hardly move b.
    frame = with_errors(np.ones((150, 2))).assign(b=lambda each: each.a + 0.3 * each.b)
    frame.iloc[-1] = [4, 4]
    model = cb.TVP(drift={"dof": 1e8, "scale": 1e6}, volatility=volatility)
    models = {
        name: model.model_copy(update={"forecast": cb.Forecast(horizons=h)}) for name, h in STEPS.items()
    }
    fitted = cb.fit(frame, models, sampler=SHORT | {"draws": 4000})
    integrated, simulated = (
        fitted.table("conditional", model=name, path="a=8", shocks=["a"], variable="b", horizon=1)
        for name in STEPS
    )
    assert_allclose(integrated[["mean", "sd"]], simulated[["mean", "sd"]], rtol=0.1)


def test_variance_shares_at_an_earlier_date_expect_the_volatility_to_return(results):
    own = results.tree["paths/summary"].isel(origin=-1)
    row, rate = own.sel(date="1995Q1"), own.path_outlier_rate.values
    persistence, sd = own.path_volatility_persistence.values, own.path_volatility_step_sd.values
    log_variance = persistence * row.path_log_variance_path.values + sd**2 / 2 - own.path_log_variance.values
    variance = np.exp(log_variance) * (1 + rate * (np.mean(np.arange(2, 21) ** 2) - 1))
    parts = np.linalg.cholesky(own.path_sigma.values)[:, 1] ** 2 * variance
    shares = results.table("fevd", model="paths", variable="b", horizon=1, at="1995Q1")["mean"]
    assert_allclose(shares, (parts / parts.sum(axis=1, keepdims=True)).mean(axis=0), rtol=1e-5)


def test_an_earlier_date_needs_the_paths_of_the_coefficients(results):
    with pytest.raises(InputError, match="keep_paths = 500"):
        results.table("irf", model="plain", at="1995Q1")


def test_the_tables_and_figures_of_volatility_have_the_model(results):
    assert results.table("volatility_parameters")["shock"].tolist() == ["a", "b", "common"]
    summary = results.tree["paths/summary"].isel(origin=-1, date=slice(1, None))
    outliers = results.table("outliers", shock="b")
    assert_allclose(outliers["probability"], summary["outlier_probability"].sel(shock="b"))
    [axes] = results.plot("volatility", model="paths", variable="b").axes
    assert_allclose(axes.lines[0].get_ydata(), summary["volatility_mean"].sel(equation="b"))


@pytest.mark.parametrize("kind", ["stochastic", "common"])
def test_a_chain_does_not_depend_on_its_cuts_or_on_the_units(kind):
    model = cb.TVP(selection={}, skip="1995", keep_paths=4, volatility=EVERYTHING | {"kind": kind})
    frame, options = var_frame(45, 2), {"sampler": {"draws": 30, "thin": 3, "chains": 1}}

    def run(burns, lengths):
        rng = np.random.default_rng(0)
        state, blocks = posterior_of(model, frame, **options).start(0, rng), []
        for iterations in burns:
            posterior_of(model, frame, **options).burn(state, iterations, rng)
        for draws in lengths:
            state = {name: np.array(values) for name, values in state.items()}
            blocks.append(posterior_of(model, frame, **options).advance(state, draws, 3, rng))
        return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}, state

    np.testing.assert_equal(run([45], [30]), run([1, 44], [1, 11, 18]))
    units = np.array([2.0**20, 2.0**-10])
    usual, scaled = (run_chain(posterior_of(model, frame * each), 4, burn=2) for each in (1, units))
    assert_allclose(scaled["sigma"] / np.outer(units, units), usual["sigma"], rtol=1e-6)


@pytest.mark.parametrize("method", ["iterated", "direct"])
def test_kept_paths_keep_their_own_volatility_when_chains_are_lengthened(method):
    model = cb.TVP(keep_paths=8, volatility=EVERYTHING)
    sampler = {"draws": 20, "burn": 5, "max_thin": 4, "chains": 2}
    found = fit(model, var_frame(50, 2), {"horizons": [1, 4], "method": method}, sampler)
    assert np.all(found["summary/thin"] == 4)
    assert_allclose(
        found["posterior/log_variance_path"][..., -1, :], found["posterior/log_variance"], atol=1e-6
    )
    for name in ("sigma", "log_variance", "log_variance_path", "outlier_rate", "degrees_of_freedom"):
        draws = found[f"posterior/{name}"][:, 4::5]
        draws = draws.reshape(8, *draws.shape[2:])
        assert_array_equal(
            found[f"summary/path_{name}"], draws.swapaxes(0, 1) if method == "direct" else draws
        )


def test_a_skipped_date_teaches_nothing():
    frame = var_frame(40, 2)
    wild = frame.copy()
    wild.iloc[20] += 1000
    model = cb.TVP(skip=f"{frame.index[20]}..{frame.index[21]}", stable=True, volatility={"outliers": True})
    usual = fit(model, frame, {"horizons": [3]})
    np.testing.assert_equal(fit(model, wild, {"horizons": [3]}), usual)
    assert np.isnan(usual["summary/outlier_probability"][20:22]).all()
    assert np.isfinite(usual["summary/volatility_mean"][1:]).all()
