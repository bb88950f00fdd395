import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import clusterbvar as cb
from clusterbvar.cli import main
from clusterbvar.sweep.study import Study
from tests.helpers import var_frame


def invoke(*arguments):
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def modelled():
    return Study.from_job(cb.Job.load("job.toml")).panel.frame


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_series_and_its_own_difference_are_not_both_taken():
    frame = var_frame()
    frame.insert(1, "change", frame["a"].diff())
    frame.astype("float32").to_csv("data.csv")
    assert "takes 3 of the 4 series" in invoke("init", "data.csv").stderr
    assert list(modelled()) == ["a", "b", "c"]


def test_averaging_is_announced():
    var_frame(900).set_axis(pd.date_range("2001-01-01", periods=900, name="date")).to_csv("data.csv")
    assert invoke("init", "data.csv").stderr == "Note: The job takes monthly means of the daily values.\n"


def test_the_advice_for_a_file_that_needs_a_key_leads_to_a_job():
    var_frame().to_csv("no dates.csv", index=False)
    refused = invoke("init", "no dates.csv")
    assert refused.exit_code == 2
    copy, again = re.findall(r"`clusterbvar (.*?)`", refused.stderr)
    command, target = copy.replace("VALUE", "1990Q1").split(" > ")
    Path(target).write_text(invoke(*shlex.split(command)).stdout)
    assert invoke(*again.split()).exit_code == 0
    pd.testing.assert_frame_equal(modelled(), var_frame())
