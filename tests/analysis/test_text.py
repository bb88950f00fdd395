import csv
import io
import json

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from clusterbvar.analysis import text


def refuse(constant):
    raise ValueError(f"{constant} is not JSON")


@given(st.lists(st.floats(), max_size=5))
def test_csv_and_json_keep_every_digit(values):
    frame = pd.DataFrame({"name": "x", "value": np.array(values, dtype=float)})
    rows = list(csv.DictReader(io.StringIO("".join(text.as_csv(frame)))))
    np.testing.assert_array_equal([float(row["value"] or "nan") for row in rows], values)
    records = json.loads("".join(text.as_json(frame)), parse_constant=refuse)
    assert [record["value"] for record in records] == [x if np.isfinite(x) else None for x in values]


def test_long_tables_are_written_in_pieces_that_fit_together():
    frame = pd.DataFrame({"n": pd.array([*range(20_000), None], dtype="Int64"), "yes": True})
    assert json.loads("".join(text.as_json(frame)))[-2:] == [
        {"n": 19_999, "yes": True},
        {"n": None, "yes": True},
    ]
    assert "".join(text.as_csv(frame)) == frame.to_csv(index=False, lineterminator="\n")


def test_formulas_stay_text_and_negative_numbers_stay_numbers():
    frame = pd.DataFrame({"=name": ["=1+1", "+a", "-a", "@a", " =a", "a=b"], "value": -1.5})
    header, *rows = csv.reader(io.StringIO("".join(text.as_csv(frame))))
    assert header == ["'=name", "value"]
    assert rows == [[name, "-1.5"] for name in ("'=1+1", "'+a", "'-a", "'@a", "' =a", "a=b")]


def test_a_small_number_beside_a_large_one_does_not_read_as_zero():
    assert text.cells(pd.Series([123456.0, 0.0002, np.nan, 0.0])) == ["123456.0", "2.0e-04", "", "0.0"]


def test_a_wide_table_moves_shared_labels_to_its_caption():
    frame = pd.DataFrame(
        {"model": "v[lags=2]", "lags": 2, "name": ["\x1b[2J", "b"], "x": np.nan, "y": [1.0, 22.5]}
    )
    assert text.aligned(frame, width=20) == (
        ["model: v[lags=2]"],
        "name         y",
        ["\\x1b[2J   1.00", "b        22.50"],
    )
    assert text.aligned(frame, width=80)[1].split() == list(frame)
