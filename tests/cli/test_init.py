import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.signal import lfilter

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
    var_frame(1500).set_axis(pd.date_range("2001-01-01", periods=1500, name="date")).to_csv("data.csv")
    assert invoke("init", "data.csv").stderr == "Note: The job takes monthly means of the daily values.\n"


def test_the_advice_for_a_file_that_needs_a_key_leads_to_a_job():
    var_frame().to_csv("no dates.csv", index=False)
    refused = invoke("init", "no dates.csv")
    assert refused.exit_code == 2 and "--first-date" in refused.stderr
    assert invoke("init", "no dates.csv", "--first-date", "1990Q1").exit_code == 0
    pd.testing.assert_frame_equal(modelled(), var_frame())


def test_of_mixed_rows_the_quarters_are_taken():
    Path("data.csv").write_text(var_frame().to_csv() + "1990,1,2,3\n1991,2,3,4\n")
    assert "takes the file's quarterly rows" in invoke("init", "data.csv").stderr
    pd.testing.assert_frame_equal(modelled(), var_frame())


@pytest.mark.parametrize(("rows", "count"), [(20, 1), (64, 5), (300, 6)])
def test_awkward_data_give_a_valid_job(rows, count):
    frame = var_frame(rows, 9).rename(columns={"a": 'real "GDP" $'})
    frame.insert(1, "sum", frame["b"] + frame["c"])
    frame.insert(1, "constant", 1.0)
    frame.iloc[5, frame.columns.get_loc("d")] = float("nan")
    frame.to_csv("data.csv")
    Path("jobs").mkdir()
    assert invoke("init", "data.csv", "-o", "jobs/mine.toml").exit_code == 0
    study = Study.from_job(cb.Job.load("jobs/mine.toml"))
    assert list(study.panel.frame.columns) == ['real "GDP" $', "sum", "b", "e", "f", "g"][:count]


def economy():
    noise = np.random.default_rng(5).normal(size=(8, 200))
    growth = 0.5 + 0.5 * noise[0]
    growth[[160, 161]] = -12, 5
    series = {f"x{number}": noise[number] for number in range(4, 8)} | {
        "FEDFUNDS": 5 + lfilter([0.3], [1, -0.85], noise[3]),
        "UNRATE": 3 + 0.001 * np.arange(200) ** 1.5 + 0.02 * noise[2].cumsum(),
        "CPIAUCSL": 50 * np.exp(np.cumsum(0.008 + 0.003 * noise[1])),
        "GDPC1": 4000 * np.exp(growth.cumsum() / 100),
    }
    return pd.DataFrame(series, pd.period_range("1980Q2", periods=200, freq="Q", name="date"))


def test_the_usual_series_are_taken_with_transformations_and_priors_to_suit():
    economy().to_csv("data.csv")
    assert "the usual ones" in invoke("init", "data.csv").stderr
    study = Study.from_job(cb.Job.load("job.toml"))
    assert [(name, info.transform, info.scale) for name, info in study.panel.series.items()] == [
        ("GDPC1", "log_diff", 400),
        ("CPIAUCSL", "log_diff", 400),
        ("UNRATE", "diff", 1),
        ("FEDFUNDS", "none", 1),
    ]
    models = tomllib.loads(Path("job.toml").read_text())["models"]
    assert [models["var"]["prior"]["mean"][name] for name in ("GDPC1", "FEDFUNDS")] == [0, 0.9]
    outliers = models.pop("outliers")
    assert outliers["volatility"] == {"kind": "stochastic", "outliers": True} and "skip" not in outliers
    assert outliers["prior"]["mean"] == models["var"]["prior"]["mean"]
    assert {name: model["skip"] for name, model in models.items()} == {
        name: ["2020Q2..2021Q3"] for name in ("var", "ar", "random_walk")
    }
    assert study.job.forecast.first_origin == "2021Q4"
    assert not study.notices


def test_calm_data_get_no_model_of_outliers():
    economy().loc[:"2019Q4"].to_csv("data.csv")
    invoke("init", "data.csv")
    assert list(tomllib.loads(Path("job.toml").read_text())["models"]) == ["var", "dds", "ar", "random_walk"]


def test_long_names_are_shortened_to_what_tells_them_apart():
    var_frame().rename(columns="Loans granted to households in percent (Q.{}.S1M)".format).to_csv("data.csv")
    invoke("init", "data.csv")
    pd.testing.assert_frame_equal(modelled(), var_frame())


REAL_FILES = """
data/fred_md_2015-05.csv data/fred_md_2019-09.csv data/fred_md_2025-03.csv data/fred_qd_to_2015q3.csv
data/fred_qd_to_2025q1.csv data/uk_boe_millennium_quarterly.csv data/uk_ons_mgsx_unemployment.csv
data/us_quarterly_yraw.dat data/panels/george_us_prices_monthly.csv data/panels/jochmann_us_quarterly.csv
data/panels/koop_us_monthly.csv data/panels/korobilis_uk_quarterly.csv data/panels/louzis_us_quarterly.csv
wild/bear_data.xlsx wild/bundesbank_semicolon_decimal_comma_usd_eur.csv wild/ecb_data_portal_quarterly.csv
wild/eurostat_wide_irt_lt_mcby_m.tsv wild/fred_DATE_dot_missing_DGS10.csv wild/jmulti_e1.dat
wild/fred_graph_preamble_NorwayGDP.xls wild/oecd_long_DP_LIVE_ppi.csv wild/stata_lutkepohl2.dta
wild/stock_watson_colon_quarters.xlsx wild/year_quarter_columns_semicolon_gnpdeflator.csv
"""


@pytest.mark.slow
@pytest.mark.parametrize("name", REAL_FILES.split())
def test_the_job_for_a_real_file_runs_without_a_warning(test_data, client, name):
    undated = ["--first-date", "1953Q1"] if "yraw" in name else []
    assert invoke("init", str(test_data / name), *undated).exit_code == 0
    study = Study.from_job(cb.Job.load("job.toml"))
    assert study.notices == study.panel.notices
    if "[models.outliers]" in (text := Path("job.toml").read_text()):  # its fits take seconds each
        last = study.panel.frame.index[-1]
        Path("job.toml").write_text(f'{text}\n[models.outliers.forecast]\nfirst_origin = "{last}"\n')
    with warnings.catch_warnings(action="ignore"):  # the notices of how the file was read
        results = cb.run("job.toml", client=client, progress=False)
    assert list(results.warnings) == []


def test_a_wide_monthly_file_is_offered_a_search():
    walks = np.random.default_rng(0).normal(size=(80, 30)).cumsum(axis=0)
    frame = pd.DataFrame(walks, pd.period_range("2000-01", periods=80, freq="M", name="date")).add_prefix("s")
    frame.iloc[:20, 3], frame.iloc[:60, 4] = np.nan, 1.0
    frame.rename(columns={"s9": "CPI"}).to_csv("data.csv")
    assert "--search" in invoke("init", "data.csv", "-o", "small.toml").stderr
    assert "search = { particles" in Path("small.toml").read_text()
    assert "forecasts CPI" in invoke("init", "data.csv", "--search").stderr
    assert "27 candidates, 8 islands" in Study.from_job(cb.Job.load("job.toml")).estimator("dds").describe()
    var_frame().to_csv("quarters.csv")
    assert "suit monthly data" in invoke("init", "quarters.csv", "--search", "-o", "other.toml").stderr


@pytest.mark.parametrize("vintage", ["2015-05", "2025-03"])
def test_the_search_job_for_fred_md_uses_its_codes(test_data, vintage):
    assert invoke("init", str(test_data / "data" / f"fred_md_{vintage}.csv"), "--search").exit_code == 0
    study = Study.from_job(cb.Job.load("job.toml"))
    assert study.estimator("dds").setup.space.candidates > 100
    assert [study.panel.series[name].transform for name in ("CPIAUCSL", "UNRATE")] == ["log_diff", "diff"]
