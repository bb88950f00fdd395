import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import clusterbvar as cb
from clusterbvar.errors import FitError, InputError
from clusterbvar.models.ssvs.settings import SSVS
from tests.helpers import fit_origin, problem, var_frame
from tests.proofs import posterior_of

SHORT = {"draws": 200, "burn": 40, "chains": 3}
BREAK_ROW = 60


def simulated(slope_after=0.6, sd_after=0.4, rows=120):
    """Two series whose slope, 0.6, and error sd, 0.4, may change at BREAK_ROW."""
    shocks, values = np.random.default_rng(0).standard_normal((rows, 2)), np.zeros((rows, 2))
    for t in range(1, rows):
        slope, sd = (0.6, 0.4) if t < BREAK_ROW else (slope_after, sd_after)
        values[t] = slope * values[t - 1] + sd * shocks[t]
    return var_frame(rows, 2) * 0 + values


def fit(frame, breaks, forecast=None, origin=None, **more):
    return fit_origin(SSVS(breaks=breaks, **more).estimator(problem(frame, forecast, SHORT)), origin)


def test_no_break_is_found_where_there_is_none():
    found = fit(simulated(), {})
    assert found["summary/regime_count_probability"][0] > 0.9
    assert np.isnan(found["summary/regime_coef_mean"][1:]).all()


@pytest.mark.parametrize(("slope", "sd"), [(0.6, 2.0), (-0.8, 0.4)], ids=["variance", "coefficients"])
def test_a_break_is_found_as_it_is(slope, sd):
    # Under the default prior a second break is cheap, and two regimes have a probability near 0.8.
    # This one expects a break in 5,000 dates, so only strong evidence makes one.
    found = fit(simulated(slope, sd), {"staying": [5000, 1]})
    assert found["summary/regime_count_probability"][1] > 0.9
    assert found["summary/break_probability"][BREAK_ROW - 5 : BREAK_ROW + 6].sum() > 0.9
    slopes = np.diagonal(found["summary/regime_coef_mean"][:2, :, 1:], axis1=1, axis2=2)
    variances = np.diagonal(found["summary/regime_sigma_mean"][:2], axis1=1, axis2=2)
    np.testing.assert_allclose(slopes, [[0.6] * 2, [slope] * 2], atol=0.3)  # three standard errors
    np.testing.assert_allclose(np.sqrt(variances), [[0.4] * 2, [sd] * 2], rtol=0.28)


def test_skipped_dates_neither_start_a_regime_nor_move_a_break():
    frame = simulated(-0.6)
    frame.iloc[20] = 30  # which would get a regime of its own
    found = fit(frame, {"keep_regimes": True}, skip=f"{frame.index[20]}..{frame.index[21]}")
    assert np.isnan(found["summary/break_probability"][20:22]).all()
    assert np.nansum(found["summary/break_probability"][15:27]) < 0.1
    assert found["summary/break_probability"][BREAK_ROW - 5 : BREAK_ROW + 6].sum() > 0.9
    assert np.nanmean(found["posterior/regime_start"] == BREAK_ROW, axis=(0, 1)).sum() == pytest.approx(
        found["summary/break_probability"][BREAK_ROW]
    )


def test_summaries_are_those_of_the_draws_with_the_most_probable_count():
    frame = simulated(0.6, 0.62)
    found = fit(frame, {"keep_regimes": True, "staying": [20, 1]}, {"window": 100})
    counts, starts = found["posterior/regime_count"], found["posterior/regime_start"]
    count = found["summary/regime_count_probability"].argmax() + 1
    typical, rows = counts == count, np.arange(len(frame))
    assert count > 1 and not typical.all()
    for summary, name in {"coef_mean": "coef", "inclusion": "indicator", "sigma_mean": "sigma"}.items():
        each = found[f"posterior/regime_{name}"]
        np.testing.assert_allclose(found[f"summary/regime_{summary}"], each[typical].mean(axis=0))
        np.testing.assert_array_equal(found[f"posterior/{name}"][typical], each[typical, count - 1])
    np.testing.assert_allclose(
        found["summary/regime_coef_sd"], found["posterior/regime_coef"][typical].std(axis=0)
    )
    psi = found["posterior/psi"]
    np.testing.assert_allclose(np.linalg.inv(psi @ psi.mT), found["posterior/sigma"])

    assert np.isnan(found["summary/break_probability"][:21]).all()
    breaks = (starts[..., 1:, None] == rows).any(axis=2).mean(axis=(0, 1))
    np.testing.assert_allclose(found["summary/break_probability"][21:], breaks[21:])
    regime = (starts[typical][..., None] <= rows).sum(axis=1)
    expected = (regime[..., None] == np.arange(1, count + 1)).mean(axis=0)
    np.testing.assert_allclose(found["summary/regime_probability"][21:, :count], expected[21:], atol=1e-12)


def test_given_dates_give_each_regime_the_posterior_of_its_own_rows():
    frame, prior = simulated(-0.6, 1.2), {"kind": "fixed"}
    job = problem(frame, sampler={"draws": 3000})
    found = fit_origin(SSVS(prior=prior, breaks={"dates": str(frame.index[BREAK_ROW])}).estimator(job))
    assert np.flatnonzero(found["summary/break_probability"] > 0).tolist() == [BREAK_ROW]
    assert found["summary/regime_count_probability"].tolist() == [0, 1]
    np.testing.assert_allclose(found["summary/break_rate_mean"], stats.beta(1.01, 118).mean(), rtol=0.05)
    log_likelihood = parameters = 0
    for regime, part in enumerate([frame[:BREAK_ROW], frame[BREAK_ROW - 1 :]]):
        alone = fit_origin(SSVS(prior=prior).estimator(problem(part, sampler={"draws": 3000})))
        for name in "coef_mean", "coef_sd", "inclusion", "sigma_mean", "psi_mean", "psi_inclusion":
            np.testing.assert_allclose(
                found[f"summary/regime_{name}"][regime], alone[f"summary/{name}"], atol=0.03
            )
        log_likelihood += alone["summary/log_likelihood"]
        parameters += sum((alone[f"summary/{name}"] >= 0.16).sum() for name in ("inclusion", "psi_inclusion"))
    np.testing.assert_allclose(found["summary/log_likelihood"], log_likelihood, atol=0.2)
    assert found["summary/parameter_count"] == parameters


def test_a_given_date_counts_only_once_the_origin_has_reached_it():
    frame = simulated()
    breaks, forecast = {"dates": [str(frame.index[row]) for row in (90, 30)]}, {"first_origin": "2010Q1"}
    counts = [fit(frame, breaks, forecast, origin)["summary/regime_count_mean"] for origin in (89, 90)]
    assert counts == [2, 3]


@settings(max_examples=5)
@given(st.integers(1, 29), st.integers(1, 19), st.integers(1, 3))
def test_a_chain_cut_anywhere_and_taken_up_afresh_gives_the_same_numbers(burn_cut, cut, thin):
    def run(burns, lengths):
        rng, coef = np.random.default_rng(0), []

        def afresh():
            return posterior_of(SSVS(breaks={"staying": [5, 1]}), var_frame(20, 2))

        state = afresh().start(1, rng)
        for sweeps in burns:
            afresh().burn(state, sweeps, rng)
        for draws in lengths:
            state = {name: values.copy() for name, values in state.items()}
            coef.append(afresh().advance(state, draws, thin, rng)["coef"])
        return state | {"draws": np.concatenate(coef)}

    np.testing.assert_equal(run([burn_cut, 30 - burn_cut], [cut, 20 - cut]), run([30], [20]))


@pytest.mark.parametrize("select", ["coefficients", "psi", "neither"])
def test_what_is_not_selected_stays_in(select):
    found = fit(simulated(0.6, 1.2, rows=80), {"keep_regimes": True}, select=select)
    assert (np.nanmin(found["posterior/regime_indicator"]) == 0) == (select == "coefficients")
    assert (np.nanmin(found["posterior/regime_psi_indicator"][..., 0, 1]) == 0) == (select == "psi")


def test_series_in_raw_levels_can_be_fitted_though_some_short_segments_cannot():
    found = fit(var_frame(60, 2) * [1e5, 1e-4] + [1e7, 0.01], {}, lags=4)
    np.testing.assert_allclose(found["forecast/mean"][0, 0], 1e7, rtol=0.05)


def test_a_given_regime_too_short_for_its_units_fails_with_the_cure():
    with pytest.raises(FitError, match="Rescale"):
        fit(var_frame(60, 2) * [1e5, 1e-4] + [1e7, 0.01], {"dates": "2004Q2"}, lags=4)


def test_a_limit_that_binds_is_reported_and_the_tables_are_filled():
    frame = simulated(0.6, 1.6)
    frame[90:] *= 10
    with pytest.warns(UserWarning, match="max_regimes binds"):
        results = cb.fit(frame, SSVS(breaks={"max_regimes": 2}), sampler=SHORT)
    np.testing.assert_allclose(results.table("breaks").probability.sum(), 1)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"breaks": {"dates": ["2000Q1", "2000-02"]}}, "lists 2000Q1 twice"),
        ({"breaks": {"dates": "2150Q1"}}, "outside the data"),
        ({"breaks": {"dates": "1990Q2"}}, "Give dates after 1990Q2"),
        ({"breaks": {"dates": "soon"}}, "not a date"),
        ({"breaks": {"max_regime": 3}}, "Did you mean 'max_regimes'"),
        ({"breaks": {"max_regimes": 1}}, "breaks.max_regimes"),
        ({"breaks": {"staying": [1]}}, "breaks.staying"),
        ({"breaks": {}, "psi": {"shape": 0.01}}, "set it above 1"),
        ({"breaks": {}, "lags": 50}, "at most 400"),
    ],
)
def test_bad_settings_name_their_cure(given, message):
    with pytest.raises(InputError, match=message):
        SSVS.parse(given).estimator(problem(var_frame(250)))
