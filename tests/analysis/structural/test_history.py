import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.vector_ar.var_model import VAR

import clusterbvar as cb
from clusterbvar.analysis.structural import fits
from clusterbvar.errors import InputError
from tests.analysis.structural.asking import cube, historical, irf, shocks
from tests.analysis.structural.dense import DATA
from tests.helpers import var_frame

pytestmark = pytest.mark.filterwarnings("ignore")
SIGNS = {"up": {"positive": ["a", "b"]}}


def assert_adds_up(table, data):
    total = table.pivot_table("mean", "date", "variable", aggfunc="sum")
    assert_allclose(total, data[-len(total) :], rtol=0, atol=1e-9)


@pytest.mark.parametrize("model", ["ols", "var", "terms", "steady", "window"])
@pytest.mark.parametrize("identification", ["recursive", "long_run", SIGNS])
def test_contributions_add_up_to_the_data(store, model, identification):
    table = historical(store, model, identification=identification, draws=50)
    assert_adds_up(table, DATA)
    assert table["date"].nunique() == (29 if model == "window" else 78)
    assert ("other shocks" in set(table["component"])) == (identification == SIGNS)


def test_shocks_and_contributions_match_a_plain_calculation(store):
    theirs = VAR(DATA).fit(2)
    sizes = np.linalg.solve(np.linalg.cholesky(theirs.sigma_u), theirs.resid.T).T
    assert_allclose(
        shocks(store, "ols").pivot(index="date", columns="shock", values="mean"), sizes, atol=1e-11
    )
    last = historical(store, "ols", date="2009Q4").pivot(index="variable", columns="component", values="mean")
    assert_allclose(last[list("abc")], np.einsum("hij,hj->ij", theirs.orth_ma_rep(77), sizes[::-1]))
    assert_allclose(last["terms"], theirs.ma_rep(77).sum(axis=0) @ theirs.intercept)


def test_every_table_gets_the_same_rotations_however_much_it_holds(store, monkeypatch):
    monkeypatch.setattr(fits, "MOST_VALUES", 10_000)
    monkeypatch.setattr(fits, "LEAST_DRAWS", 10)
    first, *others = (
        ask(store, "var", identification=SIGNS).attrs["notes"] for ask in (irf, shocks, historical)
    )
    assert "rotations" in first[-1]
    assert others == [first, first]


def test_overlapping_shocks_have_no_history(store):
    with pytest.raises(InputError, match="overlap"):
        historical(store, "var", identification="generalised")


@pytest.mark.slow
def test_models_that_change_over_time_answer_at_any_date_whose_draws_were_kept():
    frame, noise = var_frame(120, 2), np.random.default_rng(0).standard_normal((120, 2))
    for t in range(1, 120):
        frame.iloc[t] = (0.7 if t < 60 else -0.7) * frame.iloc[t - 1] + noise[t]
    models = {
        "tvp": cb.TVP(keep_paths=200, drift={"factor": 0.01}),
        "breaks": cb.SSVS(breaks={"dates": "2005Q1", "keep_regimes": True}),
        "no_paths": cb.TVP(),
        "no_regimes": cb.SSVS(breaks={"dates": "2005Q1"}),
    }
    store = cb.fit(frame, models, sampler={"draws": 200, "burn": 200, "chains": 2}).store
    dates = ["1997Q1", "2015Q1"]
    for model in ("tvp", "breaks"):
        # The last shock moves only b on impact, so b's next response is its own slope.
        found = [cube(irf(store, model, at=date, impact="b=1"))[1, 1, 1] for date in dates]
        summary = store.dataset(f"{model}/summary").isel(origin=-1).sel(equation="b", regressor="b.L1")
        stored = summary["path_mean"].sel(date=dates) if model == "tvp" else summary["regime_coef_mean"]
        assert_allclose(found, stored, atol=0.06)  # four standard errors of 200 paths
        assert found[0] - found[1] > 0.7
        assert_adds_up(historical(store, model, identification=SIGNS, draws=50), frame.to_numpy())
    for model, key in (("no_paths", "keep_paths"), ("no_regimes", "keep_regimes")):
        with pytest.raises(InputError, match=key):
            irf(store, model, at="1997Q1")
