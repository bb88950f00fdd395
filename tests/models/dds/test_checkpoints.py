"""A run on longer data goes on from the states of the last one, and gives the bits of a fresh run."""

import pytest
import xarray as xr

from clusterbvar.kernels.dds.evaluation import Scorer
from clusterbvar.kernels.dds.walk import SubsetWalk
from clusterbvar.models.dds import estimator, schedule, search
from tests.helpers import var_frame
from tests.models.dds.shortcuts import ROBUST, fitted, small
from tests.sweep.tools import assert_identical, contents, interrupted_after, run_here

FRAME = var_frame(120, 5)
MODELS = {
    "enumeration": small(engine="shared", alpha=[0.9, 0.99], **ROBUST),
    "search": small(search={"particles": 20, "islands": 2}, alpha=[0.9, 0.99], max_dimension=2),
}
NAMES = ["enumeration", pytest.param("search", marks=pytest.mark.slow)]


@pytest.fixture(autouse=True)
def tiles(monkeypatch):
    """The tiles of steps in which models are scored. States are kept, however small the job."""
    monkeypatch.setattr(estimator, "WORTH_RESUMING_SECONDS", 0)
    monkeypatch.setattr(schedule, "_SLICE_SECONDS", (1e-5, 1e-5))
    monkeypatch.setattr(schedule, "_STARTS_A_SLICE", 0)
    monkeypatch.setattr(search, "STEPS_A_PARTICLE", 20)
    seen, predict, score = set(), SubsetWalk.predict, Scorer.__call__
    monkeypatch.setattr(
        SubsetWalk, "predict", lambda walk, *given: seen.add(walk._tile) or predict(walk, *given)
    )
    monkeypatch.setattr(Scorer, "__call__", lambda *given: seen.add(given[-1]) or score(*given))
    return seen


@pytest.mark.parametrize("method", ["iterated", "direct"])
@pytest.mark.parametrize("name", NAMES)
def test_new_dates_cost_only_the_last_tiles(name, method, tiles):
    model, states, forecast = (
        MODELS[name],
        {},
        {"horizons": [1, 3], "method": method, "first_origin": "2001Q1"},
    )
    fitted(model, FRAME[:67], states=states, **forecast)
    tiles.clear()
    fitted(model, FRAME[:68], states=states, **forecast)
    assert tiles == {3, 4}
    tiles.clear()
    grown = fitted(model, FRAME[:70], states=states, **forecast)
    assert tiles == {4}
    xr.testing.assert_identical(grown, fitted(model, FRAME[:70], **forecast))


@pytest.mark.parametrize("name", NAMES)
def test_any_state_may_be_lost(name):
    model, states = MODELS[name], {}
    fitted(model, FRAME[:40], states=states)
    fresh = fitted(model, FRAME[:52])
    assert len(states) > 3
    for lost in (0,), (0, 0, 1), (0, 1, 0):
        kept = {step: states[step] for step in states.keys() - {lost}}
        assert len(kept) < len(states)
        xr.testing.assert_identical(fitted(model, FRAME[:52], states=kept), fresh)


def test_a_revision_or_a_state_too_large_means_a_whole_run(tiles, monkeypatch):
    model, states, revised = MODELS["enumeration"], {}, FRAME[:60].copy()
    revised.iloc[49, 3] += 1
    fitted(model, FRAME[:55], states=states)
    xr.testing.assert_identical(fitted(model, revised, states=states), fitted(model, revised))
    monkeypatch.setattr(estimator, "MAX_STATE_BYTES", 100)
    fitted(model, revised, states=(states := {}))
    assert not states


@pytest.mark.slow
def test_a_store_keeps_the_states_and_an_interrupted_search_resumes_to_the_same_bits(tmp_path, tiles):
    models = {"dds": MODELS["search"]}
    run_here(tmp_path / "grown", FRAME[:55], models)
    tiles.clear()
    with interrupted_after(2), pytest.raises(KeyboardInterrupt):
        run_here(tmp_path / "grown", FRAME[:68], models)
    assert len(run_here(tmp_path / "grown", FRAME[:68], models)) == 3  # an island, the results, their page
    assert tiles == {3, 4}
    run_here(tmp_path / "fresh", FRAME[:68], models)
    assert_identical(contents(tmp_path / "grown"), contents(tmp_path / "fresh"))
