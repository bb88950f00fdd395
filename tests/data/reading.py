"""Shortcuts for reading small files that a test writes."""

import io
import zipfile

import numpy as np
import openpyxl

from clusterbvar.data import Data, load_panel
from clusterbvar.data.series_set import SeriesSet

QUARTERS = ["1999Q3", "1999Q4", "2000Q1", "2000Q2", "2000Q3", "2000Q4"]
SERIES = {
    "gdp": [1234.5, 1250.25, 1261.0, 1270.125, 1280.5, 1290.5],
    "rate": [-0.5, 0.75, 1.5, 2.0, 2.25, 2.5],
}
ROWS = [
    ["date", *SERIES],
    *([date, *map(str, values)] for date, *values in zip(QUARTERS, *SERIES.values(), strict=True)),
]


def joined(rows=ROWS, separator=","):
    return "".join(separator.join(row) + "\n" for row in rows)


def written(folder, content, name="data.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def zipped(files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def shown(path, **keys):
    """The file as `clusterbvar data` shows it."""
    return SeriesSet(Data.parse({"path": path} | keys)).frame()


def panel(path, modelled=None, exogenous=(), **keys):
    return load_panel(Data.parse({"path": path} | keys), modelled=modelled, exogenous=exogenous)


def dates_of(frame):
    return [str(date) for date in frame.index]


def assert_is_sample(frame, names=tuple(SERIES)):
    assert dates_of(frame) == QUARTERS
    assert list(frame) == list(names)
    np.testing.assert_array_equal(frame.to_numpy().T, list(SERIES.values()))
