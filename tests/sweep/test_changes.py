"""A store meets later code: other steps, new keys, new defaults and corrected models."""

import numpy as np
import pytest

import clusterbvar as cb
from clusterbvar.core.variables import Output
from clusterbvar.models.benchmarks.ols import OLSEstimator
from clusterbvar.store.files import Files
from clusterbvar.store.ledger import JOB, Ledger
from clusterbvar.sweep import tasks, versions
from tests.helpers import var_frame
from tests.sweep.tools import assert_identical, computed, contents, interrupted_after, run_here

MODELS = {"ols": {"kind": "ols", "dummies": {"d": ["1995Q1..1995Q4"]}}, "walk": {"kind": "random_walk"}}


def run(store):
    return run_here(store, var_frame(50), MODELS, forecast={"first_origin": "2001Q3"})


def edit_record(store, change):
    ledger = Ledger(Files(store))
    record = ledger.read_json(JOB)
    change(record)
    ledger.write_json(JOB, record)


@pytest.mark.parametrize("same_code", [True, False])
def test_parts_are_kept_only_for_the_same_source(tmp_path, monkeypatch, same_code):
    monkeypatch.setattr(tasks, "TASK_SECONDS", (0, 0))
    monkeypatch.setattr(tasks, "TASKS_WANTED", 10**9)
    with interrupted_after(3), pytest.raises(KeyboardInterrupt):
        run(tmp_path)
    if not same_code:
        edit_record(tmp_path, lambda record: record.update(code="other"))
    assert len(computed(run(tmp_path))) == (5 if same_code else 8)


def test_the_fingerprint_follows_the_source_but_not_its_line_ends(tmp_path, monkeypatch):
    monkeypatch.setattr(cb, "__file__", str(tmp_path / "__init__.py"))
    (tmp_path / "models" / "mcmc").mkdir(parents=True)

    def fingerprint(text):
        (tmp_path / "models" / "mcmc" / "steps.py").write_bytes(text)
        return versions.code_fingerprint.__wrapped__()

    assert (
        fingerprint(b"SECONDS = 30\n") == fingerprint(b"SECONDS = 30\r\n") != fingerprint(b"SECONDS = 20\n")
    )


@pytest.mark.parametrize(
    "before_the_key_existed",
    [
        lambda settings: settings.pop("intercept"),
        lambda settings: settings["forecast"].pop("quantiles"),
        lambda settings: settings["dummies"]["d"][0].pop("end"),
        lambda settings: settings.update(a_key_that_was_dropped=1),
    ],
)
def test_a_key_that_was_added_with_a_default_leaves_the_job_the_same(tmp_path, before_the_key_existed):
    run(tmp_path)
    edit_record(tmp_path, lambda record: before_the_key_existed(record["models"]["ols"]["settings"]))
    assert run(tmp_path) == []


def test_a_default_that_changed_is_refused_unless_a_revision_announces_it(tmp_path, monkeypatch):
    run(tmp_path)
    edit_record(tmp_path, lambda record: record["models"]["ols"]["settings"].update(lags=3))
    with pytest.raises(cb.InputError, match=r"models\.ols\.lags is 3 there and 1 here"):
        run(tmp_path)
    monkeypatch.setattr(OLSEstimator, "revision", 99)
    assert len(computed(run(tmp_path))) >= 4


def correct_the_means(monkeypatch):
    usual = OLSEstimator.run
    monkeypatch.setattr(OLSEstimator, "revision", 99)
    monkeypatch.setattr(
        OLSEstimator, "run", lambda *given: usual(*given) | {"forecast/mean": np.ones((1, 3))}
    )


def reshape_an_array(monkeypatch):
    build, usual = OLSEstimator.__init__, OLSEstimator.run

    def with_another_axis(estimator, *arguments):
        build(estimator, *arguments)
        estimator.outputs = {**estimator.outputs, "summary/observations": Output(("equation",), "Rows")}

    monkeypatch.setattr(OLSEstimator, "__init__", with_another_axis)
    monkeypatch.setattr(
        OLSEstimator, "run", lambda *given: usual(*given) | {"summary/observations": np.ones(3)}
    )


@pytest.mark.parametrize("change", [correct_the_means, reshape_an_array])
def test_a_corrected_model_is_fitted_again_and_never_mixed_with_its_old_fits(
    tmp_path, monkeypatch, caplog, change
):
    store = tmp_path / "store"
    run(store)
    published = contents(store)
    edit_record(store, lambda record: record.update(code="other"))
    change(monkeypatch)
    with interrupted_after(0), pytest.raises(KeyboardInterrupt):
        run(store)
    assert "Model 'ols': the stored results differ" in caplog.text and f"{store}@1" in caplog.text
    assert np.isnan(contents(store)["/ols/forecast/mean"]).all()

    assert {model for model, *_ in computed(run(store))} == {"ols"}
    run(tmp_path / "fresh")
    assert_identical(store, tmp_path / "fresh")
    assert_identical(f"{store}@1", published)
    assert run(store) == [] and cb.open(store).store.releases() == [1, 2]
