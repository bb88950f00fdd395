import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from clusterbvar.data.date_column import DateColumn
from clusterbvar.errors import InputError

QUARTERLY = [
    *(
        lambda p, form=form: form.format(y=p.year, q=p.quarter)
        for form in (
            "{y}Q{q}",
            "{y}q{q}",
            "{y}-Q{q}",
            "{y} Q{q}",
            "Q{q} {y}",
            "{q}Q{y}",
            "{y}:Q{q}",
            "{y}:{q}",
        )
    ),
    *(
        lambda p, form=form: form.format(y=p.year, q=p.quarter)
        for form in ("{y}:0{q}", "{y}-0{q}", "{y}.{q}", "{y}.0{q}", "{y}{q}", "{y}0{q}", "{y}({q})")
    ),
    lambda p: f"{p.year}:{['I', 'II', 'III', 'IV'][p.quarter - 1]}",
    lambda p: str(p.year + (p.quarter - 1) / 4),
    lambda p: f"{p.year + (p.quarter - 1) / 4:g}".replace(".", ","),
    lambda p: str(p.year + (p.quarter - 0.5) / 4),
]
MONTHLY = [
    lambda p: f"{p.year}M{p.month:02}",
    lambda p: f"{p.year}m{p.month}",
    lambda p: f"{p.year}:{p.month}",
    lambda p: f"{p.year}.{p.month}",
    lambda p: f"{p.year}.{p.month:02}",
    lambda p: str(float(f"{p.year}.{p.month:02}")),
    lambda p: f"{p.year + (p.month - 1) / 12:.3f}",
    lambda p: f"{p.year + (p.month - 1) / 12:.2f}",
]
BY_DAY = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%d %b %Y",
    "%B %d, %Y",
    "%d%b%Y",
    "%Y%m%d",
]
BY_DAY += ["%Y-%m-%d 00:00:00", "%Y-%m-%dT00:00:00Z", "%Y-%m", "%b %Y", "%Y %b", "%m/%Y", "%Y%m", "%m.%Y"]


def periods(frequency):
    return st.builds(
        lambda year, skip, count: pd.period_range(str(year), periods=skip + count, freq=frequency)[skip:],
        st.integers(1901, 2030),
        st.integers(0, 11),
        st.integers(14, 30),
    )


def read(*texts, **keys):
    return [str(date) for date in DateColumn(texts, lambda at: f"line {at + 2}", **keys).read()]


@given(periods("Q"), periods("M"))
def test_every_spelling_of_a_period_gives_the_same_dates(quarters, months):
    for dates, spellings in ((quarters, QUARTERLY), (months, MONTHLY)):
        for spell in spellings:
            texts = [spell(date) for date in dates]
            assert DateColumn(texts).read().equals(dates), texts


@given(st.one_of(*map(periods, "YQM")), st.sampled_from(["start", "end"]))
def test_days_and_months_stand_for_their_periods(dates, side):
    for form in BY_DAY:
        texts = list(dates.to_timestamp(how=side).strftime(form))
        assert DateColumn(texts).read().equals(dates), texts


def test_an_open_order_of_day_and_month_needs_the_key():
    texts = ("01/02/2024", "01/03/2024", "01/04/2024")
    with pytest.raises(InputError, match=r"'01/02/2024' at line 2 is ambiguous.*date_order"):
        read(*texts)
    assert read(*texts, order="dmy") == ["2024-02", "2024-03", "2024-04"]
    assert read(*texts, order="mdy") == ["2024-01-02", "2024-01-03", "2024-01-04"]


def test_an_open_quarter_or_month_needs_the_frequency():
    with pytest.raises(InputError, match="may be a quarter or a month"):
        read("1974:1", "1974:2", "1974:3")
    assert read("1974:1", "1974:2", frequency="monthly") == ["1974-01", "1974-02"]


@pytest.mark.parametrize("start", ["2021-03-02", "1985-06-03"])
@pytest.mark.parametrize("spelling", ["%d %b %y", "%d/%m/%y"])
def test_working_days_settle_the_century(start, spelling):
    days = pd.bdate_range(start, periods=15)
    assert read(*days.strftime(spelling)) == list(days.strftime("%Y-%m-%d"))
    with pytest.raises(InputError, match=f'century.*first_date = "{start[:4]}"'):
        read(*pd.date_range(start, periods=15).strftime(spelling))


def test_a_century_is_never_guessed():
    assert read("Dec-99", "Jan-00") == ["1999-12", "2000-01"]
    with pytest.raises(InputError, match=r"century.*first_date"):
        read("Jan-24", "Feb-24")
    assert read("Jan-24", "Feb-24", first_date="1924-01") == ["1924-01", "1924-02"]


def test_only_excels_day_numbers_are_read():
    assert read("36526", "36617", "36708") == ["2000Q1", "2000Q2", "2000Q3"]
    with pytest.raises(InputError, match="unknown origin"):
        read("14610", "14701", "14792")  # the same days, as Stata counts them


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["1974Q4", "1974Q5"], "'1974Q5' at line 3 is not a date"),
        (["1974-01-31", "1974-02-30"], "'1974-02-30' at line 3 is not a day"),
        (["13/01/1974", "01/14/1974", "15/01/1974"], "'01/14/1974' at line 3 is not a day"),
        (["1974-01-02", "1/13/1974"], "line 3 is another kind of date"),
        (["1974.3", "1974.77"], "neither quarters nor months"),
    ],
)
def test_a_bad_date_is_named_with_its_place(texts, message):
    with pytest.raises(InputError, match=message):
        read(*texts)
