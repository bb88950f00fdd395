import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.vector_ar.var_model import VAR

import clusterbvar as cb
from clusterbvar.analysis.structural import TABLES, event, fits, irf
from clusterbvar.analysis.structural.fits import Fits
from clusterbvar.errors import InputError
from clusterbvar.store.files import Files
from clusterbvar.sweep.driver import sweep
from clusterbvar.sweep.study import Study
from tests.helpers import var_frame

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize(
    "model", ["ols", "ols_short", "var", "terms", "steady", "direct", "steady_direct", "window"]
)
def test_stored_parameters_give_the_stored_forecasts(store, model):
    found = Fits(store, model, None, None)
    if found.direct:
        means = [found.draws(None, 1, span=span).means().mean(axis=0)[0] for span in (1, 2, 4)]
    else:
        means = found.draws(None, 4).means().mean(axis=0)[[0, 1, 3]]
    assert_allclose(means, store.dataset(f"{model}/forecast")["mean"][-1])


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("walk", {}, "Choose a sampled model or ols"),
        ("no_draws", {}, 'keep = "last"'),
        ("terms", {"origin": "2009Q3"}, 'keep = "all"'),
        ("var", {"origin": "1995Q1"}, "Choose from 2009Q3 to 2009Q4"),
        ("var", {"origin": "soon"}, "not a date"),
        ("var", {"replication": 1}, "no Monte Carlo study"),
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
    found = Fits(store, "var", None, None)
    assert len(found.draws(None, 1)) == 50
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
    distances = TABLES["kl"](study, "one", other="two", paths=20)
    assert distances["replication"].tolist() == [1, 2, 3]
    assert TABLES["kl"](study, "one", other="two", paths=20, replication=2)["kl"].item() == distances["kl"][1]
    sample = study.data().sel(replication=3).values
    means = Fits(study, "two", None, 3).draws(3, 2).means()[0]
    assert_allclose(means, VAR(sample).fit(2).forecast(sample[-2:], 2))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "held"), [(cb.TVP(), "stay as at the origin"), (cb.SSVS(breaks={}), "last regime")]
)
def test_models_that_change_over_time_say_what_is_held_fixed(model, held):
    store = cb.fit(var_frame(60, 2), {"model": model}, sampler={"draws": 40, "burn": 20, "chains": 2}).store
    table = event(store, "model", event="a > 3")
    assert 0 < table["probability"].item() < 1
    assert held in table.attrs["notes"][0]
