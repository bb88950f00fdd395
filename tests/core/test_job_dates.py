import pandas as pd
import pytest

from clusterbvar.core.dates import DateRange, Dates, DummyDates, covered, parse_date
from clusterbvar.errors import InputError
from clusterbvar.settings import Settings

QUARTERS = pd.period_range("2019Q3", "2021Q2", freq="Q")


class Keys(Settings):
    skip: Dates | None = None
    dummy: DummyDates | None = None


@pytest.mark.parametrize(
    ("text", "frequency", "first", "last"),
    [
        ("1974", "Q-DEC", "1974Q1", "1974Q4"),
        ("1974Q2", "M", "1974-04", "1974-06"),
        ("1974-05", "Q", "1974Q2", "1974Q2"),
        ("1974:2", "Q", "1974Q2", "1974Q2"),
        ("1974:2", "M", "1974-02", "1974-02"),
        ("1974.25", "Q", "1974Q2", "1974Q2"),
        ("1974M05", "M", "1974-05", "1974-05"),
        ("1974-05-17", "Y", "1974", "1974"),
        ("1974H2", "Q", "1974Q3", "1974Q4"),
        ("1974-S1", "M", "1974-01", "1974-06"),
        ("2020-W01", "M", "2020-01", "2020-01"),
    ],
)
def test_a_date_in_a_job(text, frequency, first, last):
    assert str(parse_date(text, frequency, "start")) == first
    assert str(parse_date(text, frequency, "end", last=True)) == last


@pytest.mark.parametrize(
    ("text", "frequency"),
    [
        ("soon", "Q"),
        ("1974:7", "Q"),
        ("1/2/1974", "M"),
        ("1974.1", "M"),
        ("1974.5", "M"),
        ("74Q1", "Q"),
        ("", "Q"),
    ],
)
def test_a_doubtful_date_in_a_job_is_refused(text, frequency):
    with pytest.raises(InputError, match="start = "):
        parse_date(text, frequency, "start")


@pytest.mark.parametrize("frequency", ["Y", "Q", "M"])
@pytest.mark.parametrize(
    "text",
    [
        "1974",
        "1974q3",
        "1974-Q3",
        "3Q1974",
        "1974-07",
        "1974-7",
        "1974/07",
        "7/1974",
        "Jul 1974",
        "July 1974",
        "1974-07-15",
        "19740715",
        "7/15/1974",
        "15/7/1974",
        "15th July 1974",
        "1974 July 15",
        "July 15, 1974",
        "1974-07-15 12:30:00",
    ],
)
def test_a_job_reads_what_pandas_reads_in_only_one_way(text, frequency):
    assert parse_date(text, frequency, "key") == pd.Period(text).asfreq(frequency, "start")
    assert parse_date(text, frequency, "key", last=True) == pd.Period(text).asfreq(frequency, "end")


def test_a_query_may_leave_a_doubtful_date_to_pandas():
    assert str(parse_date("20Q1", "Q", "origin", guess=True)) == "2020Q1"
    with pytest.raises(InputError, match="origin = 'soon'"):
        parse_date("soon", "Q", "origin", guess=True)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("2020Q2", "00010000"),
        (2020, "00111100"),
        ("2020Q2..2020Q3", "00011000"),
        ("2020-04 .. 2020", "00011100"),
        ("2020Q4..", "00000111"),
        ("..2019", "11000000"),
        (slice("2021", None), "00000011"),
        (QUARTERS[1:3], "01100000"),
        (DateRange(end="2019Q3"), "10000000"),
        (["2019Q3", {"start": "2021Q2"}, "2020Q1..2020Q2"], "10110001"),
    ],
)
def test_dates_and_ranges_in_every_form(given, expected):
    keys = Keys(skip=given, dummy=given)
    for ranges in (keys.skip, keys.dummy):
        assert "".join(map(str, covered(QUARTERS, ranges, "key").astype(int))) == expected
    assert Keys.parse(keys.given()) == keys


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("..", "a range needs a date"),
        ("2021..2020", "starts at 2021, after its end"),
        ({"start": "2020..2021"}, "is a range, but only one date"),
        ({"start": "2020", "each": True}, "unknown key 'each'"),
    ],
)
def test_a_bad_range_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        covered(QUARTERS, Keys.parse({"skip": given}).skip, "skip")


def test_a_dummy_without_each_is_recorded_as_the_first_release_recorded_it():
    keys = Keys(dummy=["2020Q1", {"start": "2021", "each": True}])
    assert keys.model_dump(mode="json")["dummy"] == [
        {"start": "2020Q1", "end": "2020Q1"},
        {"start": "2021", "end": None, "each": True},
    ]
