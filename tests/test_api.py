import pytest

import clusterbvar as cb
from clusterbvar.errors import FitError
from clusterbvar.models.benchmarks.ols import OLSEstimator
from tests.helpers import var_frame
from tests.sweep.tools import assert_identical, snapshot


def test_fit_run_and_open_give_the_same_results(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    var_frame().to_csv("data.csv")
    fitted = cb.fit(var_frame(), cb.OLS(lags=2), seed=1)
    assert [path.name for path in tmp_path.iterdir()] == ["data.csv"]
    job = cb.Job(store="mine.zarr", seed=1, data=cb.Data(path="data.csv"), models={"ols": cb.OLS(lags=2)})
    ran, opened = cb.run(job, client=client), cb.open("mine.zarr")
    assert type(fitted) is type(ran) is type(opened) is cb.Results
    assert_identical(fitted.tree, opened.tree)
    assert ran.table("forecasts").equals(fitted.table("forecasts"))


def test_fit_raises_the_cause_if_nothing_could_be_fitted(monkeypatch):
    monkeypatch.setattr(OLSEstimator, "run", lambda *_: 1 / 0)
    with pytest.raises(FitError, match="ZeroDivisionError"):
        cb.fit(var_frame(), cb.OLS())


def test_trimmed_data_is_warned_of():
    frame = var_frame()
    frame.iloc[:3, 1] = float("nan")
    with pytest.warns(UserWarning, match="trimmed to start at 1990Q4"):
        cb.fit(frame, cb.RandomWalk())


def test_a_password_in_the_data_url_does_not_reach_the_store(client, tmp_path):
    data = {"path": "http://me:hunter2@127.0.0.1/us.csv?key=hunter2"}
    cb.run(cb.Job(store=tmp_path, data=data, models={"m": cb.OLS()}), data=var_frame(), client=client)
    assert cb.open(tmp_path).tree.attrs["job"]["data"]["path"] == "http://127.0.0.1/us.csv"
    assert not any(b"hunter2" in content for content in snapshot(tmp_path).values())


def test_every_public_name_exists():
    assert all(getattr(cb, name).__name__ == name for name in cb.__all__)


@pytest.mark.parametrize("model", [cb.OLS, [cb.OLS()], "ols"])
def test_fit_says_what_a_model_is(model):
    with pytest.raises(cb.InputError, match=r"cb\.VAR\(lags=2\)"):
        cb.fit(var_frame(), model)
