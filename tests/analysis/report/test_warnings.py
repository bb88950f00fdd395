import numpy as np
import pytest

from tests.analysis.stores import FRAME, OLS, run


def test_sound_results_have_no_warnings():
    assert run({"var": {"kind": "var"}, "ols": OLS}, sampler={"draws": 500, "chains": 2}).warnings == []


def test_short_chains_are_summed_up_over_origins_and_grids():
    model = {"kind": "var", "grid": {"lags": [1, 2]}}
    results = run({"short": model}, sampler={"draws": 8, "burn": 0}, forecast={"first_origin": "2004Q2"})
    disagree, few = results.warnings
    worst = results.table("diagnostics").nlargest(1, "rhat").iloc[0]
    assert disagree.startswith(f"short: the chains disagree in 6 of 6 fits, worst in {worst['model']} ")
    assert f"{worst['rhat']:.2f}, for {worst['parameter']}" in disagree
    assert "few effective draws" in few
    assert "Raise draws" in few


def test_a_single_chain_is_not_said_to_disagree_with_others():
    results = run({"var": {"kind": "var"}}, sampler={"draws": 8, "burn": 0, "chains": 1})
    assert results.warnings[0].startswith("var: the two halves of the chain disagree")


def test_explosive_draws():
    growing = FRAME[["a"]].assign(a=FRAME["a"] + 1.1 ** np.arange(60))
    [warning] = run({"var": {"kind": "var"}}, growing, sampler={"draws": 500}).warnings
    assert "100% of the draws explode" in warning
    assert "stable = true" in warning


def test_max_regimes_binds_unless_the_dates_are_given(changing):
    assert any(warning.startswith("breaks: max_regimes binds") for warning in changing.warnings)
    given = run({"given": {"kind": "ssvs", "breaks": {"dates": ["1997Q1"]}}}, FRAME[["a", "b"]])
    assert not any("max_regimes" in warning for warning in given.warnings)


def test_failed_and_missing_fits(troubled, unfinished):
    late, never = (warning for warning in troubled.warnings if "failed" in warning)
    assert late.startswith(f"late: {len(troubled.table('failures', model='late'))} of 16 fits failed")
    assert never.startswith("never: 16 of 16 fits failed")
    assert "ols: 2 of 2 fits are not done. Run the job again to finish them." in unfinished.warnings


def test_a_prior_that_outweighs_series_in_fractions():
    def warnings(frame):
        return run({"ssvs": {"kind": "ssvs"}}, frame, sampler={"draws": 1000}).warnings

    assert warnings(FRAME) == []
    [warning] = warnings(FRAME.assign(b=FRAME["b"] / 100))
    assert "error variance of b" in warning and "psi.rate" in warning


@pytest.mark.slow
def test_a_long_mean_that_has_not_settled_and_its_cure():
    def unsettled(stable):
        model, sampler = {"kind": "tvp", "stable": stable}, {"draws": 500, "burn": 100, "chains": 2}
        results = run({"tvp": model}, FRAME[["a", "b"]], sampler=sampler, forecast={"horizons": [1, 24]})
        return [warning for warning in results.warnings if "have not settled" in warning]

    [warning] = unsettled(stable=False)
    assert "at horizon 24" in warning and 'point = "median"' in warning and "stable = true" in warning
    assert unsettled(stable=True) == []
