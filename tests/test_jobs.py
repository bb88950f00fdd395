"""Every job in jobs/ plans as it is, and runs at a small size."""

from pathlib import Path

import pytest
from click.testing import CliRunner

import clusterbvar as cb
from clusterbvar.cli import main
from clusterbvar.sweep.study import Study

JOBS = sorted((Path(__file__).parent.parent / "jobs").glob("*.toml"))
DATA = {
    "fred_md_20": "fred_md_2025-03.csv",
    "fred_md_all": "fred_md_2025-03.csv",
    "fred_md_monetary": "fred_md_2025-03.csv",
    "fred_md_search": "fred_md_2025-03.csv",
    "fred_qd_volatility": "fred_qd_to_2025q1.csv",
    "george_prices": "fred_md_2015-05.csv",
    "jochmann": "us_quarterly_yraw.dat",
    "koop": "fred_md_2015-05.csv",
    "korobilis_uk": "uk_boe_millennium_quarterly.csv",
    "louzis": "fred_qd_to_2015q3.csv",
}


def shrunk(job):
    small = job.given()
    if job.simulate:
        small["simulate"]["replications"] = 2
    elif job.forecast.first_origin:
        dates = Study.from_job(job).panel.frame.index
        small["forecast"]["first_origin"] = str(dates[-3])
    small["sampler"] = {"draws": 20, "burn": 5, "chains": 2}
    for model in small["models"].values():
        model.pop("sampler", None)
        if model["kind"] == "dds" and model.get("candidates") != []:
            model["max_dimension"] = 2
        if "search" in model:
            model["search"] = {"particles": 20, "islands": 2}
    return cb.Job.parse(small)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("file", JOBS, ids=lambda file: file.stem)
def test_a_job_plans_and_runs(file, request, client, tmp_path):
    data = request.getfixturevalue("test_data") / "data" / DATA[file.stem] if file.stem in DATA else None
    options = ["--store", str(tmp_path), *(["--data", str(data)] if data else [])]
    planned = CliRunner().invoke(main, ["plan", str(file), *options], catch_exceptions=False)
    assert planned.exit_code == 0 and "Core-hours" in planned.stdout, planned.output

    results = cb.run(shrunk(cb.Job.load(file, tmp_path, data)), client=client)
    assert all(row.done == row.total for row in results.store.progress()), results.store.failures()
    latest = results.table("forecasts", origin="last").query("variable != '(joint)'")
    assert set(latest["model"]) == set(results.models) and latest["mean"].notna().all()
