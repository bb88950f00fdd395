from click.testing import CliRunner

from clusterbvar.cli import main
from tests.analysis.stores import FRAME, OLS, run


def test_the_report_is_named_after_its_store_unless_told(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run({"ols": OLS}, FRAME[["a"]], tmp_path / "us.zarr")
    for flags, name in (([], "us.html"), (["-o", "other.html", "--origin", "last"], "other.html")):
        result = CliRunner().invoke(main, ["report", "us.zarr/", *flags])
        assert (result.exit_code, result.stdout) == (0, f"{name}\n")
        assert "data:image/png" in (tmp_path / name).read_text(encoding="utf-8")
