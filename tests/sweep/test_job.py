import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import clusterbvar as cb
from clusterbvar.sweep.study import Study
from tests.helpers import var_frame
from tests.sweep.tools import EVERY_KIND

OLS = {"m": {"kind": "ols"}}


@pytest.mark.parametrize(
    ("job", "message"),
    [
        ({"models": OLS, "sead": 1}, "unknown key 'sead'. Did you mean 'seed'"),
        ({"models": OLS, "forecast": {"horizon": 1}}, "forecast: unknown key 'horizon'.*'horizons'"),
        ({"models": OLS, "forecast": {"horizons": [0]}}, "forecast.horizons: should be greater than 0"),
        ({"models": OLS, "seed": -1}, "seed: should be greater than or equal to 0"),
        ({"models": OLS, "data": "us.csv"}, "data: should be a table"),
        ({}, "models: this key is required"),
        ({"models": {}}, "name at least one model"),
        ({"models": {"kind": "ols"}}, "each model needs a table of its own"),
        ({"models": {"m": {"lags": 1}}}, "models.m: the key 'kind' is required"),
        ({"models": {"m": {"kind": "OLs"}}}, "Did you mean 'ols'"),
        ({"models": {"m": {"kind": "ols", "lag": 1}}}, "models.m: unknown key 'lag'. Did you mean 'lags'"),
        ({"models": {"m": {"kind": "ols", "lags": 0}}}, "models.m.lags: should be greater than 0"),
        ({"models": {"m": {"kind": "var", "draws": 9}}}, r"sampler = \{ draws"),
        ({"models": {"Data": {"kind": "ols"}}}, "cannot be named 'Data'"),
        ({"models": {"m": {"kind": "ols"}, "M": {"kind": "ols"}}}, "two models are named"),
        ({"models": {"m": {"kind": "ols", "grid": {"lag": [1]}}}}, "grid: unknown key 'lag'"),
        ({"models": {"m": {"kind": "ols", "grid": {"lags": [1, 1]}}}}, "drop a repeat"),
        ({"models": {"m": {"kind": "ols", "grid": {"lags": list(range(1, 10_002))}}}}, "10,001 points"),
        ({"models": OLS, "data": {}, "simulate": {"observations": 9, "coefficients": [[0]]}}, "not both"),
    ],
)
def test_a_bad_job_names_the_key_and_the_cure(job, message):
    with pytest.raises(cb.InputError, match=message):
        cb.Job.parse(job)


def test_relative_paths_start_at_the_job_file_and_options_at_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "jobs").mkdir()
    file = tmp_path / "jobs" / "mine.toml"
    file.write_text('[data]\npath = "../us.csv"\n[models.m]\nkind = "ols"\n')
    monkeypatch.chdir(tmp_path)
    job = cb.Job.load("jobs/mine.toml")
    assert job.store == str(tmp_path / "jobs" / "mine.zarr")
    assert job.data.path == str(tmp_path / "jobs" / ".." / "us.csv")
    job = cb.Job.load(file, store="other.zarr", data="uk.csv")
    assert (job.store, job.data.path) == (str(tmp_path / "other.zarr"), str(tmp_path / "uk.csv"))


def test_a_model_overrides_only_the_shared_keys_that_it_sets():
    job = cb.Job(
        sampler={"draws": 70, "burn": 7},
        forecast={"horizons": [4, 1]},
        models={"own": cb.VAR(sampler={"burn": 3}, forecast={"method": "direct"}), "plain": cb.VAR()},
    )
    own, plain = job.members().values()
    assert (own.sampler.draws, own.sampler.burn, plain.sampler.burn) == (70, 3, 7)
    assert (own.forecast.horizons, own.forecast.method, plain.forecast.method) == (
        [1, 4],
        "direct",
        "iterated",
    )


@given(
    st.lists(st.integers(1, 9), min_size=1, max_size=3, unique=True),
    st.lists(st.floats(0.01, 0.99), min_size=1, max_size=3, unique=True),
)
def test_a_grid_has_one_model_for_each_combination(lags, chances):
    model = cb.VAR(intercept=False, grid={"lags": lags, "selection.probability": chances})
    members = cb.Job(models={"m": model}).members().values()
    assert len(members) == math.prod((len(lags), len(chances)))
    for member in members:
        lag, chance = member.swept.values()
        assert member.name == f"m[lags={lag},selection.probability={chance}]"
        assert member.model == cb.VAR(intercept=False, lags=lag, selection={"probability": chance})


def test_a_grid_takes_dotted_keys_with_or_without_quotes():
    quoted, nested = {"selection.probability": [0.2, 0.8]}, {"selection": {"probability": [0.2, 0.8]}}
    assert cb.VAR(grid=nested) == cb.VAR(grid=quoted)


def test_a_frozen_job_needs_nothing_else_and_is_the_same_job(tmp_path):
    frame = var_frame(variables=4)
    frame.iloc[-3:, :3] = float("nan")
    models = EVERY_KIND | {"with_x": {"kind": "ols", "exogenous": ["d"], "grid": {"lags": [1, 2]}}}
    study = Study.from_job(cb.Job.parse({"store": "s3://b/x", "seed": 5, "models": models}), frame)
    for name, text in study.frozen().items():
        (tmp_path / name).write_text(text)
    thawed = Study.from_job(cb.Job.load(tmp_path / "job.toml"))
    assert (thawed.job.store, thawed.job.seed, thawed.members) == ("s3://b/x", 5, study.members)
    assert thawed.panel.frame.equals(study.panel.frame)
    assert thawed.panel.future.equals(study.panel.future) and len(study.panel.future) == 3
