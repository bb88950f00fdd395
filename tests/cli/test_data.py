import pytest
from click.testing import CliRunner

from clusterbvar.cli import main
from clusterbvar.cli.data import data
from clusterbvar.data import Data
from tests.data.reading import ROWS, joined, written


def invoke(*arguments):
    return CliRunner().invoke(main, ["data", *map(str, arguments)])


@pytest.mark.parametrize(
    ("dates", "expected"),
    [
        (("1974", "1975"), ("1974", "1975")),
        (("Q1 1974", "Q2 1974"), ("1974Q1", "1974Q2")),
        (("1974M01", "1974M02"), ("1974-01", "1974-02")),
        (("30.01.1974", "31.01.1974"), ("1974-01-30", "1974-01-31")),
    ],
)
def test_csv_has_the_dates_and_every_digit(tmp_path, dates, expected):
    path = written(tmp_path, "Datum;a;b\n{};0,30000000000000004;1\n{};2;.\n".format(*dates))
    result = invoke(path, "--format", "csv")
    assert result.stdout == "date,a,b\n{},0.30000000000000004,1.0\n{},2.0,\n".format(*expected)


def test_the_table_is_followed_by_what_a_model_would_refuse(tmp_path):
    result = invoke(written(tmp_path, joined([*ROWS[:2], *ROWS[3:]]).replace(",2.25", ",")))
    assert result.exit_code == 0
    assert result.stdout.split()[:4] == ["date", "gdp", "rate", "1999Q3"]
    for notice in ("no row for 1999Q4", "missing inside rate", "2 series, quarterly, 1999Q3 to 2000Q4"):
        assert notice in result.stderr


def test_an_error_names_the_option_that_cures_it(tmp_path):
    path = written(tmp_path, "1 2\n3 4\n")
    refused = invoke(path)
    assert (refused.exit_code, refused.stdout) == (2, "")
    assert "--first-date" in refused.stderr
    cured = invoke(path, "--first-date", "1953Q1", "--format", "csv")
    assert cured.stdout == "date,y1,y2\n1953Q1,1.0,2.0\n1953Q2,3.0,4.0\n"


def test_every_key_has_an_option():
    options = {parameter.name for parameter in data.params}
    about_forecasts = {"ragged", "delays", "vintages", "outcome"}
    assert set(Data.model_fields) - options == {"path", "series", "description", *about_forecasts}


def test_a_job_file_applies_its_data_table(tmp_path):
    written(tmp_path, joined())
    job = (
        '[data]\npath = "data.csv"\nend = "2000Q1"\nseries.change = { column = "rate", transform = "diff" }\n'
    )
    result = invoke(written(tmp_path, job, "job.toml"), "--format", "csv", "--start", "1999Q4")
    assert result.stdout == "date,change\n1999Q4,1.25\n2000Q1,0.75\n"
