import numpy as np
import pandas as pd
import pytest

GROWING = ["GDPC1", "PCECTPI"]


@pytest.fixture(scope="module")
def fred_qd(test_data):
    levels = pd.read_csv(test_data / "data" / "fred_qd_to_2025q1.csv", index_col=0)
    levels = levels[levels.index.str.match(r"\d")].astype(float)
    levels.index = pd.period_range("1959Q1", periods=len(levels), freq="Q")
    return pd.concat([400 * np.log(levels[GROWING]).diff(), levels[["UNRATE", "FEDFUNDS"]]], axis=1).iloc[1:]
