"""What holds for every kind of model."""

import numpy as np
import pytest
import xarray as xr

import clusterbvar as cb
from clusterbvar.models.kinds import KINDS
from clusterbvar.sweep import tasks
from tests.helpers import var_frame
from tests.sweep.tools import (
    EVERY_KIND,
    SHORT,
    assert_identical,
    computed,
    contents,
    interrupted_after,
    run_here,
)

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

FORECAST = {"first_origin": "2003Q4", "horizons": [1, 3]}
FRAME = var_frame(60)
OUTCOMES = ("actual", "log_score", "joint_log_score", "crps", "pit")
QUICK = {name: EVERY_KIND[name] for name in ("ar", "ols", "random_walk", "shared", "minnesota", "ssvs")}


# The other kinds take a minute to compile.
@pytest.fixture(
    scope="module", params=[QUICK, pytest.param(EVERY_KIND, marks=pytest.mark.slow)], ids=["quick", "all"]
)
def models(request):
    return request.param


@pytest.fixture(scope="module")
def store(tmp_path_factory, models):
    store = tmp_path_factory.mktemp("every_kind")
    run_here(store, FRAME, models, forecast=FORECAST)
    assert cb.open(store).store.failures() == []
    return store


def test_these_tests_cover_every_kind():
    assert {model["kind"] for model in EVERY_KIND.values()} == set(KINDS)


@pytest.mark.filterwarnings("error")
def test_plain_xarray_opens_the_store_and_every_axis_is_labelled(store):
    tree = xr.open_datatree(store, engine="zarr", consolidated=False)
    assert tree.attrs["format_version"] == 1 and "numba" in tree.attrs["versions"]
    assert tree.attrs["job"]["models"]["ols"]["lags"] == 2
    np.testing.assert_array_equal(tree["data"]["values"], FRAME)
    for node in tree.subtree:
        assert set(node.dims) <= set(node.coords), node.path
    assert tree["minnesota/posterior"].coef.dims[:2] == ("chain", "draw")


def test_data_after_an_origin_changes_nothing_at_that_origin(store, models):
    changed = FRAME.copy()
    changed.loc["2004Q2":] = changed.loc["2004Q2":] * -3 + 10
    first, second = cb.open(store).tree, cb.fit(changed, models, forecast=FORECAST, sampler=SHORT).tree
    for name in models:
        for group in {"forecast", "summary"} & set(first[name].children):
            before, after = (tree[name][group].to_dataset() for tree in (first, second))
            before, after = (data.drop_vars(OUTCOMES, errors="ignore") for data in (before, after))
            known = {"origin": ["2003Q4", "2004Q1"]}
            if "origin" in before.dims:
                xr.testing.assert_equal(before.sel(known), after.sel(known))
        later = (tree[name]["forecast"]["mean"].sel(origin="2004Q2") for tree in (first, second))
        assert not np.allclose(*later), name


@pytest.mark.parametrize("workers", [pytest.param(1, marks=pytest.mark.slow), 2])
def test_results_do_not_depend_on_the_workers(store, models, tmp_path, client, workers):
    job = cb.Job(store=tmp_path, models=models, forecast=FORECAST, sampler=SHORT)
    cb.run(job, data=FRAME, **({"client": client} if workers == 2 else {"workers": 1}))
    assert_identical(tmp_path, store)


def test_an_interrupted_run_resumes_without_redoing_a_fit(store, models, tmp_path, monkeypatch):
    monkeypatch.setattr(tasks, "TASK_SECONDS", (0, 0))
    for _ in range(2):
        with interrupted_after(7), pytest.raises(KeyboardInterrupt):
            run_here(tmp_path, FRAME, models, forecast=FORECAST)
    progress = cb.open(tmp_path).store.progress()
    done, total = sum(row.done for row in progress), sum(row.total for row in progress)
    assert 0 < done < total
    waiting = next(row.model for row in progress if not row.done)
    assert np.isnan(contents(tmp_path)[f"/{waiting}/forecast/mean"]).all()
    assert len(computed(run_here(tmp_path, FRAME, models, forecast=FORECAST))) == total - done
    assert_identical(tmp_path, store)


def test_a_model_depends_on_the_seed_but_not_on_its_neighbours(store):
    def mean(seed):
        results = cb.fit(
            FRAME, {"minnesota": EVERY_KIND["minnesota"]}, seed=seed, forecast=FORECAST, sampler=SHORT
        )
        return results.tree["minnesota/forecast"]["mean"].to_numpy()

    np.testing.assert_array_equal(mean(0), contents(store)["/minnesota/forecast/mean"])
    assert (mean(1) != contents(store)["/minnesota/forecast/mean"]).all()
