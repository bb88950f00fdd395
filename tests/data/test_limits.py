"""Every size in [data] has a limit."""

import pytest

from clusterbvar.data import Data, series_set
from clusterbvar.errors import InputError
from tests.data.reading import joined, shown, written


@pytest.mark.parametrize(
    "keys",
    [
        {"missing": list(range(101))},
        {"not_missing": list(range(101))},
        {"date_column": ["a"] * 101},
        {"path": "x" * 8001},
        {"series": {"x" * 8001: {}}},
        {"series": {f"x{number}": {} for number in range(5001)}},
        {"series": {"x": {"label": "x" * 201}}},
    ],
)
def test_keys(keys):
    with pytest.raises(InputError, match=r"at most|limit|Shorten"):
        Data.parse(keys)


def test_a_few_dates_that_span_millennia(tmp_path):
    rows = [
        ["date", *(f"x{number}" for number in range(60))],
        *([date, *["1"] * 60] for date in ("1000-01", "9999-02")),
    ]
    with pytest.raises(InputError, match="size limit"):
        shown(written(tmp_path, joined(rows)))


def test_rows_that_run_past_the_calendar(tmp_path):
    with pytest.raises(InputError, match="past the year 9999"):
        shown(written(tmp_path, "x\n1.5\n2.5\n3.5\n"), first_date="9999Q4")


@pytest.mark.parametrize(
    ("limit", "message"), [("MOST_FILES", "may read 2 files"), ("MOST_VALUES", "2 values")]
)
def test_all_files_together(tmp_path, monkeypatch, limit, message):
    monkeypatch.setattr(series_set, limit, 2)
    series = {name: {"path": written(tmp_path, joined(), name), "column": "gdp"} for name in "abc"}
    with pytest.raises(InputError, match=message):
        shown(None, series=series)
