import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.vector_ar.var_model import VAR

import clusterbvar as cb
from clusterbvar.analysis.structural import fits
from clusterbvar.analysis.structural.fits import StoredFit
from clusterbvar.errors import InputError
from clusterbvar.store.files import Files
from clusterbvar.sweep.driver import sweep
from clusterbvar.sweep.study import Study
from tests.analysis.structural.asking import conditional, event, irf, kl, notes
from tests.helpers import var_frame

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize(
    "model", ["ols", "ols_short", "var", "terms", "steady", "direct", "steady_direct", "window"]
)
def test_stored_parameters_give_the_stored_forecasts(store, model):
    found = StoredFit(store, model)
    if found.direct:
        means = [
            found.future(found.parameters(span=span), 1, span).means(1).mean(axis=0)[0] for span in (1, 2, 4)
        ]
    else:
        means = found.future(found.parameters(), 4).means(4).mean(axis=0)[[0, 1, 3]]
    assert_allclose(means, store.dataset(f"{model}/forecast")["mean"][-1])


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("walk", {}, "Choose a sampled model or ols"),
        ("no_draws", {}, 'keep = "last"'),
        ("terms", {"origin": "2009Q3"}, 'keep = "all"'),
        ("var", {"origin": "1995Q1"}, "Choose from 2009Q3 to 2009Q4"),
        ("var", {"origin": "soon"}, "not a date"),
        ("var", {"replication": 1}, "no replication to filter by"),
        ("direct", {}, 'method = "iterated"'),
        ("varr", {}, "Did you mean 'var'"),
    ],
)
def test_a_query_that_does_not_apply_says_why(store, model, options, message):
    with pytest.raises(InputError, match=message):
        irf(store, model, **options)


def test_terms_reach_as_far_as_they_are_known(store):
    assert len(event(store, "terms", event="a[120] > 0")) == len(event(store, "var", event="a[300] > 0")) == 1
    with pytest.raises(InputError, match="stored for 120 steps"):
        event(store, "terms", event="a[121] > 0")

    frame = var_frame()
    frame.loc["2009Q2":, ["a", "b"]] = np.nan
    exogenous = cb.fit(frame, cb.OLS(exogenous=["c"])).store
    assert event(exogenous, "ols", event="a[3] > 0")["date"].item() == "2009Q4"
    assert irf(exogenous, "ols")["horizon"].max() == 20
    with pytest.raises(InputError, match="'c' has no value at 2010Q1"):
        event(exogenous, "ols", event="a[4] > 0")


def test_too_many_draws_are_thinned_with_a_note(store, monkeypatch):
    monkeypatch.setattr(fits, "MOST_VALUES", 1)
    monkeypatch.setattr(fits, "LEAST_DRAWS", 50)
    found = StoredFit(store, "var")
    assert found.parameters().count == 50
    assert "One in 4 of the 200 draws" in found.notes[0]


def test_a_failed_fit_is_no_answer():
    frame = var_frame()
    frame.loc["2003Q1":, "c"] = 0.25
    failed = cb.fit(frame, cb.OLS(), forecast={"first_origin": "2003Q1", "window": 20}).store
    with pytest.raises(InputError, match="no results at 2009Q4"):
        irf(failed, "ols")


def test_a_study_gives_rows_for_each_replication():
    simulate = {"observations": 40, "replications": 3, "coefficients": [[0.5, 0], [0.1, 0.6]]}
    job = cb.Job(simulate=simulate, models={"one": cb.OLS(), "two": cb.OLS(lags=2)})
    study = sweep(Study.from_job(job), Files(None))
    distances = kl(study, "one", other="two", paths=20)
    assert distances["replication"].tolist() == [1, 2, 3]
    assert kl(study, "one", other="two", paths=20, replication=2)["kl"].item() == distances["kl"][1]
    sample = study.data().sel(replication=3).values
    fit = StoredFit(study, "two", None, 3)
    means = fit.future(fit.parameters(), 2).means(2)[0]
    assert_allclose(means, VAR(sample).fit(2).forecast(sample[-2:], 2))


SAMPLED = {
    "var": cb.VAR(selection={}, steady_state={"mean": 3, "sd": 1}),
    "ssvs": cb.SSVS(),
    "breaks": cb.SSVS(breaks={"staying": [30, 1]}),
    "breaks_direct": cb.SSVS(breaks={"staying": [30, 1]}, forecast={"method": "direct"}),
    "volatility": cb.VAR(volatility={"outliers": True, "step_sd": 0.5}),
    "volatility_direct": cb.VAR(volatility={"kind": "common", "tails": True}, forecast={"method": "direct"}),
    "tvp": cb.TVP(),
    "tvp_one_step": cb.TVP(forecast={"horizons": [1]}),
    "tvp_direct": cb.TVP(forecast={"method": "direct"}),
    "tvp_volatility": cb.TVP(volatility={"outliers": True, "step_sd": 0.5}),
    "tvp_volatility_one_step": cb.TVP(volatility={"tails": True}, forecast={"horizons": [1]}),
    "tvp_volatility_direct": cb.TVP(volatility="common", forecast={"method": "direct"}),
}


@pytest.mark.slow
@pytest.mark.parametrize("model", SAMPLED)
def test_questions_agree_with_the_stored_forecasts_of_every_sampled_kind(model):
    sampler = {"draws": 1000, "burn": 200, "chains": 2}
    store = cb.fit(
        var_frame(60, 2), {model: SAMPLED[model]}, forecast={"horizons": [1, 4]}, sampler=sampler
    ).store
    stored = store.dataset(f"{model}/forecast").isel(origin=-1).sel(variable="a")
    for (horizon, level), value in stored["quantiles"].to_series().items():
        found = event(store, model, event=f"a[{horizon}] < {value}")["probability"].item()
        # The stored quantiles come from 4,096 points.
        assert abs(found - level) < 4 * np.sqrt(level * (1 - level) / 4096), (horizon, level)
    if "direct" not in model:
        # A band that excludes nothing leaves the predictive as it is.
        table = conditional(store, model, path="b=..1e9", variable="a", horizon=stored["horizon"].values)
        for level in (0.05, 0.5, 0.95):
            for horizon, value in zip(table["horizon"], table[f"q{100 * level:02.0f}"], strict=True):
                found = event(store, model, event=f"a[{horizon}] < {value}")["probability"].item()
                assert abs(found - level) < 4 * np.sqrt(level * (1 - level) / 4096), (horizon, level)
    if model == "tvp":
        assert "drift no further" in notes(event(store, model, event="a[5] > 0"))
