"""Data by week or half-year, which a model takes at a lower frequency."""

import pandas as pd
import pytest
from click.testing import CliRunner

from clusterbvar.cli import main
from clusterbvar.errors import InputError
from tests.data.reading import dates_of, panel, shown, written

HALVES = [(year, half) for year in (2019, 2020, 2021) for half in (1, 2)]
WEEKS = [day.isocalendar()[:2] for day in pd.date_range("2020-12-03", "2021-02-25", freq="7D")]


def file(folder, header, spelling, dates):
    lines = [f"{spelling.format(*date)},{at}.5" for at, date in enumerate(dates)]
    return written(folder, "\n".join([f"{header},x", *lines]))


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        *(("date", each) for each in ("{}H{}", "{}-S{}", "{} h{}", "H{1} {0}", "{1}H{0}")),
        ("year,half", "{},{}"),
        ("year,period", "{},S0{}"),
    ],
)
def test_half_years(tmp_path, header, spelling):
    path = file(tmp_path, header, spelling, HALVES)
    shown = CliRunner().invoke(main, ["data", str(path), "--format", "csv", "--start", "2020H2"])
    assert (shown.stdout, shown.stderr) == ("date,x\n2020H2,3.5\n2021H1,4.5\n2021H2,5.5\n", "")


@pytest.mark.parametrize(("how", "expected"), [("mean", [1, 3]), ("sum", [2, 6]), ("last", [1.5, 3.5])])
def test_half_years_become_years(tmp_path, how, expected):
    frame = panel(file(tmp_path, "date", "{}H{}", HALVES[:-1]), frequency="annual", aggregate=how).frame
    assert (dates_of(frame), frame["x"].tolist()) == (["2019", "2020"], expected)


def test_days_six_months_apart_are_half_years(tmp_path):
    path = file(tmp_path, "date", "{}-{:02}-30", [(year, 6 * half) for year, half in HALVES])
    assert shown(path, transform="yoy", end="2020H1")["x"].tolist()[-1] == 400


@pytest.mark.parametrize(
    ("header", "spelling"),
    [*(("date", each) for each in ("{}-W{:02}", "{}w{}", "W{1} {0}", "{} week {}")), ("year,week", "{},{}")],
)
def test_weeks_are_dated_by_their_thursday(tmp_path, header, spelling):
    path = file(tmp_path, header, spelling, WEEKS)
    assert dates_of(shown(path))[4:6] == ["2020-12-31", "2021-01-07"]
    assert panel(path, frequency="monthly", aggregate="mean").frame["x"].tolist() == [2.5, 7, 11]


def test_a_week_that_the_year_lacks_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"'2021-W53' at line 3.*not a week of the calendar"):
        shown(file(tmp_path, "date", "{}-W{}", [(2021, 52), (2021, 53)]))
