import os
from pathlib import Path

# Test processes share the cores, and results are promised for single-threaded BLAS.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def test_data():
    """The folder of real data and reference values, which may not be redistributed."""
    folder = os.environ.get("CLUSTERBVAR_TEST_DATA")
    if not folder:
        pytest.skip("CLUSTERBVAR_TEST_DATA does not name the folder of real data and reference values")
    return Path(folder)


@pytest.fixture(scope="session")
def paper_panel(test_data):
    """Reads a paper's panel by its file stem, as a DataFrame on a PeriodIndex."""
    import pandas as pd

    def read(stem):
        frame = pd.read_csv(test_data / "data" / "panels" / f"{stem}.csv", index_col="date")
        return frame.set_axis(pd.PeriodIndex(frame.index, freq="Q" if "Q" in frame.index[0] else "M"))

    return read


@pytest.fixture(scope="session")
def client():
    """Two worker processes, for tests that leave them as they were."""
    from distributed import Client, LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **loopback) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client
