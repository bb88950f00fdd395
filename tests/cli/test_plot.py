import re

import pytest
from click.testing import CliRunner

from clusterbvar.cli import main
from tests.analysis.stores import FRAME, OLS, RANDOM_WALK, run


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("plot") / "us.zarr"
    run({"ols": OLS, "walk": RANDOM_WALK}, FRAME[["a"]], path, forecast={"first_origin": "2003Q1"})
    return str(path)


def plot(*arguments):
    return CliRunner().invoke(main, ["plot", *arguments])


def test_a_figure_is_written_in_the_format_of_its_name(store, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert plot(store, "fan", "--model", "ols", "--set", "history=4", "--dpi", "30").stdout == "fan.png\n"
    assert (tmp_path / "fan.png").read_bytes().startswith(b"\x89PNG")
    assert plot(store, "relative", "--exclude", "2003Q3", "-o", "r.SVG").exit_code == 0
    assert re.search(r"<svg.*leaving.*2003Q3", (tmp_path / "r.SVG").read_text(), re.DOTALL)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fann", "-o", "old.png"], "Did you mean 'fan'"),
        (["fan", "-o", "fan.doc"], "End it in one of"),
        (["fan", "-o", "missing/fan.png"], "does not exist"),
        (["fan", "--dpi", "100000"], "30<=x<=600"),
        (["pits", "--set", "bins=2000000000", "-o", "old.png"], "less than or equal to 1000"),
        (["relative", "--benchmark", "ols", "--benchmark", "walk"], "takes one value here"),
    ],
)
def test_a_bad_request_exits_2_and_changes_no_file(store, arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old.png").write_text("old")
    result = plot(store, *arguments)
    assert result.exit_code == 2 and message in result.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
