"""Settings, refusals and the plan of the work."""

import subprocess
import sys
from math import comb
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import clusterbvar as cb
from clusterbvar.errors import InputError
from clusterbvar.models.dds import DDS
from clusterbvar.sweep.job import Job
from clusterbvar.sweep.study import Study
from tests.helpers import problem, var_frame
from tests.models.dds.shortcuts import ENGINES, fitted, small

ROOT = Path(__file__).parents[3]


def wide(candidates, **keys):
    values = np.random.default_rng(0).standard_normal((470, candidates + 1))
    frame = pd.DataFrame(values, pd.period_range("1970-01", periods=470, freq="M")).add_prefix("s")
    return DDS(targets=["s0"], **keys).estimator(problem(frame))


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"targets": []}, "targets"),
        ({"candidates": ["a"]}, "'a' is in both targets and candidates"),
        ({"always": ["b"], "candidates": ["b"]}, "'b' is in both always and candidates"),
        ({"variables": ["a", "b"], "candidates": ["c"]}, "'c' is not in variables"),
        ({"blocks": [["b", "c"], ["c"]]}, "'c' is in two blocks"),
        ({"blocks": [["a", "b"]]}, "'a' is in targets"),
        ({"candidates": ["b"], "blocks": [["b", "c"]]}, "'c' is in blocks but is no candidate"),
        ({"always": ["b"], "max_dimension": 1}, "at least 2"),
        ({"training": 4}, "at least 5"),
        ({"alpha": 0}, "alpha"),
        ({"kappa": [0.9, 1.1]}, "kappa"),
        ({"shrinkage": 0}, "shrinkage"),
        ({"engine": "fast"}, "'system' or 'shared'"),
        ({"prior": {"mean": 2}}, "prior.mean: .* or equal to 1"),
        ({"prior": {"own": 0}}, "prior.own: should be greater"),
        ({"prior": {"cross": 1}}, "unknown key 'cross'"),
        ({"prior": "minnesota"}, "prior: should be a table"),
        ({"inclusion": 1}, "inclusion: should be less than 1"),
        ({"tails": 2}, "tails: should be greater than 2"),
        ({"clip": 0}, "clip: should be greater than 0"),
        ({"skip": [{}]}, "a range needs a date"),
        ({"search": {"islands": 1}}, "search.islands: .* or equal to 2"),
        ({"search": {"particles": 5}}, "search.particles: .* or equal to 20"),
        ({"search": {}, "engine": "system"}, 'search works with engine = "shared" only'),
    ],
)
def test_bad_settings_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        DDS.parse({"targets": ["a"]} | keys)


@pytest.mark.parametrize(
    "keys, forecast, message",
    [
        ({"targets": ["z"]}, {}, "unknown series 'z'"),
        ({"candidates": ["bb"]}, {}, "unknown series 'bb'"),
        ({"blocks": [["b", "z"]]}, {}, "unknown series 'z'"),
        ({"training": 41}, {}, "too few rows"),
        ({"training": 4}, {}, "covariance of 5 series"),
        ({"training": 8}, {}, "'late' is constant over the training dates"),
        ({"targets": ["a", "twice"]}, {}, "targets are collinear"),
        ({}, {"first_origin": "1993Q1"}, "lower training to 13"),
        ({}, {"method": "direct"}, "iterated"),
        ({}, {"window": 20}, "no rolling window"),
        ({"skip": "1995Q1..1993Q1"}, {}, "skip starts at 1995Q1, after its end"),
        ({"skip": "spring"}, {}, "skip = 'spring' is not a date"),
        ({"search": {}, "candidates": []}, {}, "search has no candidates"),
    ],
)
def test_what_the_data_cannot_give_is_refused(keys, forecast, message):
    frame = var_frame(40).assign(twice=lambda frame: 2 * frame.a, late=np.arange(40) // 10)
    with pytest.raises(InputError, match=message):
        small(**keys).estimator(problem(frame, forecast))


def test_variables_limit_the_default_candidates():
    model = small(variables=["d", "b"], always="c")
    assert model.modelled_series() == ["a", "c", "d", "b"]
    assert model.estimator(problem(var_frame(40, 5))).axes["candidate"] == ["b", "c", "d"]
    assert small().modelled_series() is None


def test_blocks_may_have_names():
    assert small(blocks={"real": ["b", "c"], "prices": "d"}).blocks == [["b", "c"], ["d"]]


def test_slices_of_koops_space_cost_the_same():
    schedule, space = (estimator := wide(9)).method.schedule, estimator.setup.space
    ranks = [schedule.ranks(index) for index in range(schedule.slices)]
    assert [rank for each in ranks for rank in each] == list(range(512))
    seconds = [sum(schedule.subset_seconds(len(space.subset(rank))) for rank in each) for each in ranks]
    assert len(ranks) % 2 == 0
    assert min(seconds) > 0.15 and max(seconds) < 0.5


@pytest.mark.parametrize("kappa", [[0.9], [0.9, 1]])
def test_steps_form_a_tree(kappa):
    estimator = wide(28, engine="shared", kappa=kappa)
    steps = [()]
    for step in steps:
        steps += (inputs := estimator.inputs(0, step))
        assert len(inputs) <= 32
    assert len(set(steps)) == len(steps) == estimator.task_count(0) > 32 * len(kappa)


@pytest.mark.parametrize(
    "candidates, keys, subsets",
    [
        (36, {}, 2**36),
        (120, {"max_dimension": 4}, sum(comb(120, size) for size in range(4))),
        (120, {}, 2**120),
    ],
)
def test_huge_spaces_are_planned_by_formula(candidates, keys, subsets):
    estimator = wide(candidates, engine="shared", **keys)
    assert estimator.method.schedule.ranks(estimator.method.tasks - 1).stop == subsets
    assert 0.2 < estimator.seconds(0) / estimator.task_count(0) < 25
    assert f"{candidates} candidates" in estimator.describe()
    assert any("search = " in way for way in estimator.cheaper_settings())


@pytest.mark.parametrize("keys", [{}, {"max_dimension": 100}])
def test_an_absurd_space_is_refused(keys):
    with pytest.raises(InputError, match="Set a low max_dimension"):
        wide(400, engine="shared", **keys)


@pytest.mark.parametrize("engine, candidates", [("system", 12), ("shared", 22)])
def test_calibration_measures_this_machine(engine, candidates):
    estimator = wide(candidates, engine=engine)
    assert 0 < estimator.measured_seconds() != estimator.seconds(0)
    assert ("shared" in " ".join(estimator.cheaper_settings())) == (engine == "system")


def test_checking_a_job_needs_no_numba():
    check = (
        "import sys; from tests.helpers import *; from clusterbvar.models.dds import DDS;"
        "DDS(targets='a').estimator(problem(var_frame())).measured_seconds();"
        "sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", check], cwd=ROOT).returncode == 0


@pytest.mark.parametrize("engine", ENGINES)
def test_the_store_holds_what_the_steps_return(engine):
    frame, model = var_frame(40, 3), small(engine=engine, kappa=[0.9, 1], alpha=[0.9, 0.99])
    results, direct = cb.fit(frame, model), fitted(model, frame)
    np.testing.assert_array_equal(results.tree["dds/forecast"]["mean"], direct["mean"])
    assert len(results.table("selection")) == 21 * 4


@pytest.mark.parametrize("name, least", [("fred_md_20", 2**20), ("fred_md_all", comb(100, 3))])
@pytest.mark.parametrize("vintage", ["2019-09", "2025-03"])
def test_the_fred_md_jobs_read_raw_vintages(name, least, vintage, test_data):
    job = Job.load(ROOT / "jobs" / f"{name}.toml", data=str(test_data / "data" / f"fred_md_{vintage}.csv"))
    assert Study.from_job(job).estimator("dds", 0).setup.space.count >= least
