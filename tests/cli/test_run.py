import subprocess
import sys

import pytest
from click.testing import CliRunner

import clusterbvar as cb
from clusterbvar.cli import main
from clusterbvar.models.benchmarks.ols import OLSEstimator
from tests.helpers import var_frame
from tests.sweep.tools import run_here, snapshot

JOB = '[data]\npath = "data.csv"\n[models.m]\nkind = "dds"\ntargets = ["a"]\n'


def invoke(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    var_frame().to_csv("data.csv")
    (tmp_path / "job.toml").write_text(JOB)
    return tmp_path


def with_hole():
    frame = var_frame()
    frame.loc["1995Q2", "b"] = float("nan")
    return frame


@pytest.mark.parametrize("command", ["run", "plan"])
@pytest.mark.parametrize(
    ("job", "frame", "message"),
    [
        (JOB.replace("data.csv", "absent.csv"), None, "absent.csv"),
        (JOB + "lagz = 2\n", None, "Did you mean 'lags'"),
        (JOB + "lags = \n", None, "not valid TOML"),
        (JOB + "[forecast]\nfirst_origin = 2005Q1\n", None, "in double quotes"),
        (JOB.replace("data.csv", r"C:\Users\me.csv"), None, "single quotes"),
        (JOB.replace('["a"]', '["aa"]'), None, "unknown series 'aa'"),
        (JOB, var_frame().drop(var_frame().index[21]), "1995Q2"),
        (JOB, with_hole(), "1995Q2"),
        (JOB, var_frame().assign(c=1.0), "'c' is constant"),
        (JOB, var_frame(20), "Model 'm'"),
        (JOB + '[forecast]\nfirst_origin = "2050Q1"\n', None, "outside the data"),
        ('[models.m]\nkind = "ols"\n', None, "has no data"),
        ('store = "data.csv"\n' + JOB, None, "is a file, not a store"),
        ('store = "data.csv/x"\n' + JOB, None, "no writable folder"),
        ('store = "gs://bucket/x"\n' + JOB, None, "neither a path nor an s3"),
    ],
)
def test_a_bad_job_exits_with_2_before_any_work(folder, command, job, frame, message):
    (folder / "job.toml").write_text(job)
    if frame is not None:
        frame.to_csv("data.csv")
    before = sorted(folder.iterdir())
    result = invoke(command, "job.toml")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr and result.stderr.count("\n") == 1
    assert sorted(folder.iterdir()) == before


def test_a_store_of_another_job_survives_both_a_run_and_an_overwrite_that_cannot_start(folder):
    run_here("job.zarr", var_frame(), {"m": {"kind": "ols"}})
    before = snapshot("job.zarr")
    refused = invoke("run", "job.toml")
    assert refused.exit_code == 2 and "holds another job" in refused.stderr
    assert invoke("run", "job.toml", "--overwrite", "--cluster", "absent.toml").exit_code == 2
    assert snapshot("job.zarr") == before


def test_a_missing_job_and_two_places_to_run_are_refused(folder):
    assert "absent.toml does not exist" in invoke("run", "absent.toml").stderr
    assert "Give only one" in invoke("run", "job.toml", "--workers", 1, "--cluster", "x.toml").stderr


def test_plan_estimates_and_writes_nothing(folder):
    result = invoke("plan", "job.toml")
    assert result.exit_code == 0
    for line in (
        "3 series, 80 dates",
        "Models: 1",
        "Tasks: ",
        "Core-hours: ",
        "Memory per task: ",
        "Store size: ",
    ):
        assert line in result.stdout
    assert not (folder / "job.zarr").exists()


def test_a_job_of_days_is_stopped_with_the_ways_out(folder):
    var_frame(200, 26).to_csv("data.csv")
    result = invoke("run", "job.toml")
    assert result.exit_code == 2 and not (folder / "job.zarr").exists()
    for way in ("shared", "max_dimension", "--cluster", "--allow-long"):
        assert way in result.stderr


def test_help_loads_no_numerical_library():
    script = (
        "import sys; from clusterbvar.cli import main; main(['--help'], standalone_mode=False);"
        "sys.exit(', '.join({'numpy', 'pandas', 'pydantic', 'zarr', 'rich'} & set(sys.modules)) or 0)"
    )
    shown = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert shown.returncode == 0, shown.stderr
    assert "submit" in shown.stdout


def test_init_writes_the_quickstart_and_never_overwrites(folder, pytestconfig):
    assert invoke("init", "-o", "quickstart.toml").exit_code == 0
    assert (folder / "quickstart.toml").read_text() == (
        pytestconfig.rootpath / "jobs/quickstart.toml"
    ).read_text()
    assert invoke("init").exit_code == 2 and (folder / "job.toml").read_text() == JOB


def test_plan_shows_where_each_series_comes_from_and_its_units(folder):
    series = '[data.series]\ngrowth = { column = "a", transform = "diff", scale = 4 }\n'
    (folder / "job.toml").write_text(f'[data]\npath = "data.csv"\n{series}[models.m]\nkind = "ols"\n')
    lines = [" ".join(line.split()) for line in invoke("plan", "job.toml").stdout.splitlines()]
    assert "growth a diff 4 x change in a" in lines


def test_a_notice_that_models_share_is_shown_once_before_any_work(folder, monkeypatch):
    monkeypatch.setattr(OLSEstimator, "notices", lambda estimator: ["Mind this."])
    (folder / "job.toml").write_text(
        '[data]\npath = "data.csv"\n[models.m]\nkind = "ols"\ngrid.lags = [1, 2]'
    )
    (folder / "slurm.toml").write_text(
        'kind = "slurm"\n[workers]\ncount = 1\nmemory = "2GB"\nwalltime = "01:00:00"'
    )
    monkeypatch.setattr("clusterbvar.sweep.driver.sweep", lambda *_, **__: sys.exit(7))
    notice = "Models 'm[lags=1]', 'm[lags=2]': Mind this."
    for arguments in ("plan job.toml", "submit job.toml --cluster slurm.toml --dry-run", "run job.toml"):
        assert invoke(*arguments.split()).stderr.count(f"Note: {notice}") == 1
    with pytest.warns(UserWarning, match="Model 'ols': Mind this"), pytest.raises(SystemExit):
        cb.fit(var_frame(), cb.OLS())
