"""Files as their publishers give them, against pandas told exactly how to read each."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from clusterbvar import Job
from clusterbvar.cli import main
from clusterbvar.data import Data, load_panel
from clusterbvar.errors import InputError
from clusterbvar.sweep.study import Study
from tests.data.reading import shown


def csv(path, **options):
    return pd.read_csv(path, index_col=0, **options)


def fred(path):
    frame = csv(path)
    return frame[frame.index.str.contains("/", na=False)]


def long(path):
    return csv(path).pivot(columns="variable_id", values="value")


def eurostat(path):
    frame = csv(path, sep="\t", dtype=str).T
    return frame.map(lambda cell: cell.split()[0].replace(":", "nan")).astype(float).dropna(axis=1, how="all")


def ons(path):
    frame = csv(path, skiprows=[0, *range(2, 8)])
    return frame[frame.index.str.contains(" Q")]


def xls(path):
    import xlrd

    sheet = xlrd.open_workbook(path).sheet_by_index(0)
    return pd.DataFrame({sheet.cell_value(10, 1): sheet.col_values(1, 11)})


def xlsx(path):
    return pd.read_excel(path, index_col=0)


FILES = {
    "data/fred_md_2015-05.csv": ("1960-01", "2014-12", {}, fred),
    "data/fred_md_2019-09.csv": ("1959-01", "2019-08", {}, fred),
    "data/fred_md_2025-03.csv": ("1959-01", "2025-02", {}, fred),
    "data/fred_qd_to_2015q3.csv": ("1959Q1", "2015Q3", {}, fred),
    "data/fred_qd_to_2025q1.csv": ("1959Q1", "2025Q1", {}, fred),
    "data/uk_boe_millennium_quarterly.csv": ("1695Q1", "2016Q4", {}, long),
    "data/uk_ons_mgsx_unemployment.csv": ("1971Q1", "2025Q2", {"frequency": "quarterly"}, ons),
    "data/us_quarterly_yraw.dat": (
        *("1953Q1", "2006Q3", {"first_date": "1953Q1"}),
        lambda path: pd.DataFrame(np.loadtxt(path), columns=["y1", "y2", "y3"]),
    ),
    "wild/bear_data.xlsx": ("1974Q1", "2014Q4", {}, xlsx),
    "wild/stock_watson_colon_quarters.xlsx": ("1957Q1", "2013Q4", {}, xlsx),
    "wild/fred_graph_preamble_NorwayGDP.xls": ("1978Q1", "2021Q2", {}, xls),
    "wild/bundesbank_semicolon_decimal_comma_usd_eur.csv": (
        *("1999-01-01", "2022-04-14", {}),
        lambda path: csv(path, sep=";", decimal=",", skiprows=range(1, 9), na_values=".").iloc[:, :1],
    ),
    "wild/ecb_data_portal_quarterly.csv": ("1999Q1", "2025Q2", {}, lambda path: csv(path).iloc[:, 1:]),
    "wild/eurostat_wide_irt_lt_mcby_m.tsv": ("1980-01", "2025-10", {}, eurostat),
    "wild/fred_DATE_dot_missing_DGS10.csv": (
        "1962-01-02",
        "2020-05-08",
        {},
        lambda path: csv(path, na_values="."),
    ),
    "wild/jmulti_e1.dat": ("1960Q1", "1982Q4", {}, lambda path: pd.read_csv(path, sep=r"\s+", skiprows=6)),
    "wild/oecd_long_DP_LIVE_ppi.csv": ("2008-12", "2021-11", {}, lambda path: csv(path)[["Value"]]),
    "wild/stata_lutkepohl2.dta": ("1960Q1", "1982Q4", {}, lambda path: pd.read_stata(path, index_col="qtr")),
    "wild/year_quarter_columns_semicolon_gnpdeflator.csv": (
        *("1954Q3", "2007Q4", {}),
        lambda path: csv(path, sep=";").iloc[:, 1:],
    ),
}


@pytest.mark.filterwarnings("ignore:Unknown extension")
@pytest.mark.parametrize("name", FILES)
def test_dates_names_and_values(test_data, name):
    first, last, keys, reference = FILES[name]
    frame, expected = shown(test_data / name, **keys), reference(test_data / name)
    assert (str(frame.index[0]), str(frame.index[-1])) == (first, last)
    assert sorted(frame) == sorted(expected)
    np.testing.assert_array_equal(frame, expected[list(frame)].astype(float))


@pytest.mark.parametrize(
    "name",
    ["placeholder_123456789.csv", "index_sheet_first.xlsx", "two_digit_daily.csv", "stacked_header.csv"],
)
def test_awkward_layouts(test_data, name):
    path = test_data / "faults" / name
    result = CliRunner().invoke(main, ["data", str(path), "--format", "csv"])
    assert result.stdout == path.with_suffix(".expected.csv").read_text()


def test_a_job_stops_at_the_real_placeholder(test_data):
    with pytest.raises(InputError, match=r"missing = \[123456789\]"):
        Study.from_job(Job.load(test_data / "faults" / "placeholder_123456789.toml"))


PAPERS = {
    "koop_us_monthly": """
[data]
path = "fred_md_2015-05.csv"
start = "1973-02"
end = "2012-03"

[data.series]
INF = { column = "PCEPI", transform = "log_diff", scale = 100 }
UR = { column = "UNRATE" }
CLAIMS = { column = "CLAIMSx" }
IP = { column = "INDPRO", transform = "log_diff", scale = 100 }
ORDERS = { column = "NAPMNOI" }
POIL = { column = "OILPRICEx", transform = "log_diff", scale = 100 }
SP500 = { column = "S&P 500", transform = "log_diff", scale = 100 }
ILONG = { column = "GS10" }
ISHORT = { column = "FEDFUNDS" }
EXR = { path = "fred_md_2019-09.csv", column = "TWEXMMTH", transform = "log_diff", scale = 100 }
""",
    "jochmann_us_quarterly": """
[data]
path = "us_quarterly_yraw.dat"
first_date = "1953Q1"

[data.series]
unemployment = { column = "y2" }
interest = { column = "y3" }
inflation = { column = "y1" }
""",
    "louzis_us_quarterly": """
[data]
path = "fred_qd_to_2015q3.csv"
start = "1974Q1"
end = "2014Q1"

[data.series]
gdp = { column = "GDPC96", transform = "yoy" }
inflation = { column = "CPIAUCSL", transform = "yoy" }
interest = { column = "FEDFUNDS" }
""",
    "george_us_prices_monthly": """
[data]
path = "fred_md_2015-05.csv"
start = "1969-01"
end = "2003-08"

[data.series]
CM = { column = "PPICRM", transform = "log_diff", scale = 100 }
IM = { column = "PPIITM", transform = "log_diff", scale = 100 }
FC = { column = "PPIFCG", transform = "log_diff", scale = 100 }
CPI = { column = "CPIAUCSL", transform = "log_diff", scale = 100 }
""",
    "korobilis_uk_quarterly": """
[data]
path = "uk_boe_millennium_quarterly.csv"
name_column = "variable_id"
frequency = "quarterly"
start = "1971Q1"
end = "2008Q4"

[data.series]
inflation = { column = "spliced-monthly-rpi-index-1914-2015", transform = "yoy" }
unemployment = { path = "uk_ons_mgsx_unemployment.csv", column = "MGSX" }
gdp = { column = "gdp-at-market-prices-2", transform = "yoy" }
interest = { column = "spliced-series-for-treasury-bill-allotment-rate-discount" }
""",
}


@pytest.mark.slow
@pytest.mark.parametrize("stem", PAPERS)
def test_the_papers_panels_come_from_the_raw_files(test_data, paper_panel, stem):
    settings = Data.parse(tomllib.loads(PAPERS[stem])["data"]).rooted(test_data / "data")
    # The prepared panels keep ten significant digits.
    pd.testing.assert_frame_equal(load_panel(settings).frame, paper_panel(stem), rtol=1e-9, atol=1e-12)
