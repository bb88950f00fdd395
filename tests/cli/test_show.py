import io
import json
import subprocess
import sys

import pandas as pd
import pytest
from click.testing import CliRunner

import clusterbvar as cb
from clusterbvar.cli import main
from clusterbvar.cli.show import FORMATS
from tests.analysis.stores import AWKWARD, FRAME, OLS, RANDOM_WALK, run
from tests.helpers import COMMAND


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("show") / "us.zarr"
    models = {"ols": OLS | {"grid": {"lags": [1, 2]}}, "walk": RANDOM_WALK}
    frame = FRAME.set_axis(["gdp", AWKWARD[0], AWKWARD[2]], axis=1)
    run(models, frame, path, forecast={"first_origin": "1997Q1", "horizons": [1, 2]})
    return str(path)


def show(*arguments):
    return CliRunner().invoke(main, ["show", *arguments])


def test_csv_and_json_hold_the_numbers_of_python(store):
    flags = ["--where", "lags=2", "--variable", "gdp", "--horizon", "2", "--origin", "2004Q1..", "--format"]
    expected = cb.open(store).table("forecasts", lags=2, variable="gdp", horizon=2, origin="2004")
    written = show(store, "forecasts", *flags, "csv").stdout
    from_csv = pd.read_csv(io.BytesIO(written.encode()), engine="pyarrow")
    from_json = pd.DataFrame(json.loads(show(store, "forecasts", *flags, "json").stdout))
    for found in (from_csv, from_json):
        pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_options_and_repeated_filters(store):
    flags = ["--benchmark", "ols[lags=1]", "--set", "loss=crps", "--where", "lags=1", "--where", "lags=2"]
    rows = json.loads(show(store, "diebold_mariano", *flags, "--format", "json").stdout)
    assert {(row["model"], row["loss"]) for row in rows} == {("ols[lags=2]", "crps")}
    assert "hit_rate" in show(store, "hit_rates", "--event", "gdp rises").stdout
    result = show(store, "event", "--event", "gdp > 3", "--horizon", "4")
    assert "2005Q4" in result.stdout
    assert "taken as known" in result.stderr


def test_repeated_events_and_benchmarks_accumulate(store):
    for table, flag, values in (
        ("event", "event", ["gdp > 3", "gdp rises"]),
        ("relative", "benchmark", ["walk", "ols[lags=1]"]),
    ):
        result = show(store, table, f"--{flag}", values[0], f"--{flag}", values[1], "--format", "json")
        assert {row[flag] for row in json.loads(result.stdout)} == set(values)


def test_a_table_for_reading_ends_with_its_window(store):
    lines = show(store, "scores", "--horizon", "1", "--exclude", "1999", "--exclude", "2001Q1..2001Q2").stdout
    assert lines.endswith("forecasts for 1997Q2 to 2004Q4, leaving out 1999, 2001Q1..2001Q2.\n")


def test_the_ending_of_a_file_chooses_its_format(store, tmp_path):
    flags = [store, "relative", "--wide", "--value", "crps"]
    for ending, format in FORMATS.items():
        assert show(*flags, "-o", str(tmp_path / f"t{ending}")).exit_code == 0
        if format not in ("table", "xlsx"):
            assert (tmp_path / f"t{ending}").read_text() == show(*flags, "--format", format).stdout
    assert (tmp_path / "t.txt").read_text() == show(*flags).stdout
    expected = cb.open(store).table("relative", wide="crps")["h2"].tolist()
    for workbook in (tmp_path / "t.xlsx", io.BytesIO(show(*flags, "--format", "xlsx").stdout_bytes)):
        assert pd.read_excel(workbook)["h2"].tolist() == pytest.approx(expected, rel=1e-14)


def test_names_stay_text(store):
    assert AWKWARD[2] in show(store, "scores").stdout
    assert ",'=1+1," in show(store, "scores", "--format", "csv").stdout


def test_an_empty_table_says_why(store):
    result = show(store, "scores", "--origin", "last", "--format", "json")
    assert (result.exit_code, json.loads(result.stdout)) == (0, [])
    assert "no outcome is known" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["scores", "-o", "t.doc"], "Give --format"),
        (["scores", "--value", "crps"], "Add --wide"),
        (["selection"], "it needs a dds model"),
        (["scores", "--model", "wakl"], "Did you mean 'walk'?"),
        (["scores", "--where", "lags"], "KEY=VALUE"),
        (["scores", "--benchmark", "walk"], "unknown filter or option 'benchmark'"),
        (["scores", "--model", "walk", "--where", "model=ols"], "twice"),
    ],
)
def test_a_bad_question_exits_2(store, arguments, message):
    result = show(store, *arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_a_closed_pipe_is_no_error_and_a_table_needs_no_heavy_library(store):
    arguments = [
        sys.executable,
        "-X",
        "importtime",
        *COMMAND[1:],
        "show",
        store,
        "forecasts",
        "--format",
        "csv",
    ]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        process.stdout.close()
        lines = process.stderr.read().splitlines()
    assert process.returncode == 0
    assert all(line.startswith("import time:") for line in lines)
    imported = {line.rpartition("|")[2].strip() for line in lines}
    assert not imported & {"matplotlib", "arch", "numba", "distributed", "clusterbvar.models"}


def test_slips_are_answered_with_what_to_type(store):
    swapped = show("scores", store)
    assert swapped.exit_code == 2 and f"clusterbvar show {store} scores" in swapped.stderr
    assert "--event 'inflation > 3'" in show(store, "event").stderr
