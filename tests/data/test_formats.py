"""Workbooks, Stata, Parquet, archives, URLs and objects in memory."""

import gzip
import re
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

from clusterbvar.data import Data, fetch, load_panel
from clusterbvar.errors import InputError
from tests.data.reading import (
    QUARTERS,
    ROWS,
    SERIES,
    assert_is_sample,
    joined,
    panel,
    shown,
    workbook,
    written,
    zipped,
)

FRAME = pd.DataFrame(SERIES, pd.PeriodIndex(QUARTERS, freq="Q", name="date"))
STAMPED = FRAME.to_timestamp()


def test_sheets(tmp_path):
    dated = [[None, "Title"], [], [None, None, *SERIES], *([None, *row] for row in STAMPED.itertuples())]
    colons = [
        [None, *SERIES],
        *([str(date).replace("Q", ":0"), *values] for date, *values in FRAME.itertuples()),
    ]
    path = workbook(tmp_path / "book.xlsx", notes=[["Read me"]], dated=dated, colons=colons, text=ROWS)
    assert re.search(
        r"Sheet 'dated' is read.*sheet = .*notes, colons, text", load_panel(Data(path=path)).notices[0]
    )
    with pytest.raises(InputError, match="Did you mean 'dated'"):
        shown(path, sheet="date")
    for sheet in ("dated", "colons", "text"):
        assert_is_sample(shown(path, sheet=sheet))


def test_old_excel():
    assert_is_sample(shown(Path(__file__).with_name("preamble.xls")))


@pytest.mark.parametrize("version", [114, 118])
def test_stata(tmp_path, version):
    frame = STAMPED.reset_index()[["gdp", "date", "rate"]].rename(columns={"date": "qtr"})
    frame.to_stata(tmp_path / "data.dta", convert_dates={"qtr": "tq"}, version=version)
    assert_is_sample(shown(tmp_path / "data.dta"))


@pytest.mark.parametrize("frame", [FRAME, STAMPED.reset_index()], ids=["periods", "timestamps"])
def test_parquet(tmp_path, frame):
    frame.to_parquet(tmp_path / "data.parquet")
    assert_is_sample(shown(tmp_path / "data.parquet"))


OBJECTS = {
    "periods": FRAME,
    "timestamps": STAMPED.rename_axis(None),
    "time zone": STAMPED.tz_localize("Asia/Tokyo"),
    "text": FRAME.set_axis(QUARTERS),
    "column": FRAME.reset_index(),
    "nullable": FRAME.astype("Float64"),
    "year and quarter": FRAME.set_index(
        [FRAME.index.year.rename("year"), FRAME.index.quarter.rename("quarter")]
    ),
    "dataset": xr.Dataset.from_dataframe(STAMPED),
    "array": xr.DataArray(STAMPED.rename_axis(columns="series")),
    "array by series": xr.DataArray(STAMPED.rename_axis(columns="series")).T,
}


@pytest.mark.parametrize("source", OBJECTS.values(), ids=OBJECTS)
def test_objects(source):
    assert_is_sample(load_panel(Data(path="replaced.csv"), source).frame)


def test_objects_without_dates():
    source = FRAME.reset_index(drop=True)
    assert_is_sample(load_panel(Data(first_date="1999Q3"), source).frame)
    with pytest.raises(InputError, match="no dates"):
        load_panel(Data(), source)
    with pytest.raises(InputError, match="Give a DataFrame"):
        load_panel(Data(), source.to_numpy())


@pytest.mark.parametrize(
    "content", [gzip.compress(joined().encode()), zipped({"a.csv": joined()})], ids=["gz", "zip"]
)
def test_archives(tmp_path, content):
    assert_is_sample(shown(written(tmp_path, content)))


@pytest.mark.parametrize("start", [b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1", b"<stata_dta>", b"\x1f\x8b"])
def test_a_damaged_file(tmp_path, start):
    with pytest.raises(InputError, match="damaged"):
        shown(written(tmp_path, start + bytes(range(200))))


def test_a_missing_file_or_a_folder(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv.*does not exist"):
        shown(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="cannot be read"):
        shown(tmp_path)


def test_the_size_limit_counts_unpacked_bytes_and_cells(tmp_path, monkeypatch):
    with (tmp_path / "sparse.csv").open("wb") as stream:
        stream.truncate(fetch.MAX_BYTES + 1)
    with pytest.raises(InputError, match="size limit of 100 MB"):
        shown(tmp_path / "sparse.csv")
    monkeypatch.setattr(fetch, "MAX_BYTES", 100_000)
    monkeypatch.setattr(fetch, "MAX_CELLS", 1000)
    padded = joined() + " " * 200_000
    pd.concat([FRAME] * 100).to_parquet(tmp_path / "many.parquet")
    for path in (
        written(tmp_path, gzip.compress(padded.encode()), "a.gz"),
        written(tmp_path, zipped({"xl/workbook.xml": padded}), "a.xlsx"),
        written(tmp_path, joined() * 100),
        written(tmp_path, joined(separator=" ") * 100, "spaced.txt"),
        workbook(tmp_path / "wide.xlsx", wide=[{"ZZ": 1}, {"ZZ": 2}]),
        tmp_path / "many.parquet",
    ):
        with pytest.raises(InputError, match="size limit"):
            shown(path)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        body = joined().encode()
        allowed = self.headers["Authorization"] == "Basic YW5uOnNlY3JldA=="  # ann:secret
        self.send_response(401 if self.path.startswith("/private") and not allowed else 200)
        self.send_header("Content-Length", str({"/cut": 999, "/huge": 10**12}.get(self.path, len(body))))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def host(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"127.0.0.1:{server.server_port}"
        server.shutdown()


def test_urls(host):
    assert_is_sample(panel(f"http://{host}/us.csv?key=1").frame)
    assert_is_sample(panel(f"http://ann:secret@{host}/private").frame)


@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("http://ann:secret2@{}/private?key=secret", "status 401"),
        ("http://ann:secret@{}/a b?key=secret", "cannot be downloaded"),
        ("http://ann:secret@{}/cut", "closed early"),
        ("http://ann:secret@{}/huge", "size limit"),
        ("ftp://ann:secret@{}/us.csv", "only http and https"),
    ],
)
def test_a_failed_download_keeps_credentials_out_of_its_message(host, url, message):
    with pytest.raises(InputError, match=message) as caught:
        panel(url.format(host))
    assert host in str(caught.value)
    assert "secret" not in str(caught.value)
