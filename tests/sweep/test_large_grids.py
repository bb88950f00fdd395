"""A large job starts at once, because workers create most of its arrays."""

import pytest

import clusterbvar as cb
from clusterbvar.store.verify import verify
from clusterbvar.sweep import record
from tests.helpers import var_frame
from tests.sweep.tools import assert_identical, interrupted_after, run_here

MODELS = {"ols": {"kind": "ols", "grid": {"lags": [1, 2]}}, "var": {"kind": "var"}}


def test_models_whose_turn_has_not_come_have_no_files_and_harm_no_query(tmp_path, monkeypatch):
    run_here(tmp_path / "whole", var_frame(), MODELS)
    monkeypatch.setattr(record, "MODELS_CREATED_FIRST", 1)
    store = tmp_path / "store"
    with interrupted_after(0), pytest.raises(KeyboardInterrupt):
        run_here(store, var_frame(), MODELS)
    results = cb.open(store)
    assert list(results.store.models) == ["ols[lags=1]"] and not (store / "var").exists()
    assert len(results.store.progress()) == 3 and not list(verify(results.store))
    assert results.table("forecasts").empty and results.warnings

    run_here(store, var_frame(), MODELS)
    assert_identical(store, tmp_path / "whole")
    assert not list(verify(cb.open(store).store))
