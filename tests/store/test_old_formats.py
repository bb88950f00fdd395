"""What a release wrote opens whole in every later one.

format_1.tar.xz is the store of `tests.sweep.tools.EVERY_KIND` as release 0.1 wrote it, beside its
`forecasts` table. Never regenerate it: a new format adds an archive of its own.
"""

import tarfile
from pathlib import Path

import pandas as pd
import pytest

import clusterbvar as cb
from clusterbvar.store.verify import verify
from tests.sweep.tools import contents, run_here


@pytest.fixture(params=sorted(Path(__file__).parent.glob("format_*.tar.xz")), ids=lambda path: path.name)
def folder(request, tmp_path):
    with tarfile.open(request.param) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def test_an_old_store_opens_whole_and_needs_no_work(folder):
    store = folder / "store.zarr"
    results = cb.open(store)
    assert not list(verify(results.store))
    assert contents(store)["/tvp/posterior/coef"].std() > 0
    expected = pd.read_csv(folder / "forecasts.csv")
    shown = results.table("forecasts")[expected.columns]
    pd.testing.assert_frame_equal(
        shown.select_dtypes("float"), expected[shown.select_dtypes("float").columns]
    )

    frame = results.store.data().to_pandas().reset_index()
    assert run_here(store, frame, **results.store.attributes["job_as_given"]) == []
