"""A user who does what an error says gets further, and is never sent in a circle."""

import ast
import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import clusterbvar.data
from clusterbvar.data import Data, load_panel
from clusterbvar.errors import InputError
from tests.data.reading import written

KEY = "|".join(Data.model_fields)
SETTING = re.compile(rf'\b({KEY}) = (\[.*?\]|"[^"]*")')
REMOVAL = re.compile(rf"Remove the key ({KEY})\b")
VALUES = [f"{value:.2f}" for value in 5 + np.random.default_rng(1).normal(size=900)]


def dated(dates, values=VALUES, header="date,x"):
    return header + "\n" + "".join(f"{date},{value}\n" for date, value in zip(dates, values, strict=False))


def periods(start, count, frequency):
    return pd.period_range(start, periods=count, freq=frequency)


QUARTERS, MONTHS, DAYS = (
    periods("2000Q1", 24, "Q"),
    periods("2000-01", 72, "M"),
    periods("2021-03-02", 400, "D"),
)
HALVES = [f"{year}H{half}" for year in range(2000, 2012) for half in (1, 2)]
PLAIN = dated(QUARTERS)
SHORT_YEARS = dated(DAYS.strftime("%d %b %y"))
CASES = {
    "no dates": ("x\n" + "\n".join(VALUES[:20]), {}),
    "no dates, and a first date that is a day": (
        "x\n" + "\n".join(VALUES[:20]),
        {"first_date": "2000-01-01"},
    ),
    "a needless first date": (PLAIN, {"first_date": "1990Q1"}),
    "two-digit years": (SHORT_YEARS, {}),
    "two-digit years and their month": (SHORT_YEARS, {"first_date": "2021-03"}),
    "two-digit years and the wrong year": (SHORT_YEARS, {"first_date": "2022"}),
    "two-digit years from mid-year": (dated(MONTHS[5:].strftime("%b-%y")), {}),
    "day or month first": (dated(f"01/{month:02}/2000" for month in range(2, 12)), {}),
    "quarter or month": (dated(["2000:1", "2000:2", "2000:3"]), {}),
    "mixed rows": (dated([*range(2000, 2006), *QUARTERS]), {"frequency": "monthly"}),
    "years and halves": (dated([*range(2000, 2006), *HALVES]), {}),
    "two columns of dates": (dated((f"{date},{date + 1}" for date in QUARTERS), header="a,b,x"), {}),
    "a long table": (
        dated((f"{date},{name}" for name in "AB" for date in QUARTERS), header="date,land,x"),
        {},
    ),
    "two marks": (dated(QUARTERS, ["x", "?", *VALUES]), {}),
    "a mark and a placeholder": (dated(QUARTERS, ["x", -999, -999, *VALUES]), {}),
    "thousands or decimals": (dated(QUARTERS, [f'"1,{100 + at}"' for at in range(24)]), {}),
    "an unknown encoding": (PLAIN, {"encoding": "klingon"}),
    "the wrong encoding": (PLAIN.encode().replace(b"x", b"\x81"), {"encoding": "cp1252"}),
    "a sheet of a text file": (PLAIN, {"sheet": "US"}),
    "a gap near the start": (dated(QUARTERS.delete(2)), {}),
    "a gap near the end": (dated(QUARTERS.delete(22)), {}),
    "daily": (dated(DAYS), {}),
    "daily and transformed": (dated(DAYS), {"transform": "diff"}),
    "half-years": (dated(HALVES), {}),
    "half-years made monthly": (dated(HALVES), {"frequency": "monthly"}),
    "no frequency to reach": (dated(range(2000, 2020)), {"aggregate": "mean"}),
    "no way to aggregate": (dated(MONTHS), {"frequency": "annual"}),
    "delays without a ragged edge": (PLAIN, {"delays": {"x": 1}, "ragged": False}),
    "delays of vintages": (PLAIN, {"delays": {"x": 1}, "vintages": True}),
    "no FRED codes": (PLAIN, {"transform": "fred"}),
    "two frequencies": (dated(HALVES), {"series": {"x": {}, "y": {"path": "months.csv", "column": "x"}}}),
}


def follow(folder, content, keys):
    """Take the first advice of each error until the data load, and return the errors."""
    key, name = ("vintages", "2006-02.csv") if "vintages" in keys else ("path", "data.csv")
    keys, messages = keys | {key: written(folder, content, name)}, []
    written(folder, dated(MONTHS, VALUES[100:]), "months.csv")
    while True:
        try:
            load_panel(Data.parse(keys).rooted(folder))
        except InputError as error:
            message = str(error)
        else:
            return messages
        assert message not in messages, "the advice goes in a circle"
        messages.append(message)
        if removal := REMOVAL.search(message):
            del keys[removal[1]]
            continue
        advice = re.search(rf"{SETTING.pattern}(?:(?: \(.*?\))?,? and {SETTING.pattern})?", message)
        assert advice, f"a dead end: {message}"
        for key, value in SETTING.findall(advice[0]):
            keys |= tomllib.loads(f"{key} = {value}")


@pytest.fixture(scope="module")
def messages(tmp_path_factory):
    """The errors that each case has met so far."""
    return {}


@pytest.mark.parametrize("case", CASES)
def test_following_the_advice_leads_to_the_data(tmp_path, messages, case):
    messages[case] = follow(tmp_path, *CASES[case])
    assert 1 <= len(messages[case]) <= 3


def test_every_message_that_advises_a_key_has_a_case(tmp_path, messages):
    for case in CASES.keys() - messages.keys():
        messages[case] = follow(tmp_path, *CASES[case])
    met = "\n".join(message for each in messages.values() for message in each)
    advice = {
        node.value
        for source in Path(clusterbvar.data.__file__).parent.glob("*.py")
        for node in ast.walk(ast.parse(source.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant)
        and isinstance(node.value, str)
        and re.search(rf"\b({KEY}) = |{REMOVAL.pattern}", node.value)
        and not re.search(
            r'>>>|= "\.\.\."|others = |set ragged = true under', node.value
        )  # examples, notices and a key that is set already
    }
    assert len(advice) > 20
    assert [text for text in advice if text not in met] == []
