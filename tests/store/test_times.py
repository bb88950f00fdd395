import numpy as np
import pandas as pd
import pytest
import xarray as xr

import clusterbvar as cb
from tests.helpers import var_frame
from tests.sweep.tools import run_here


@pytest.mark.filterwarnings("error")
def test_plain_xarray_slices_by_time_and_by_label(tmp_path):
    run_here(
        tmp_path, var_frame(), {"m": {"kind": "ols"}}, forecast={"first_origin": "2007Q1", "horizons": [1, 4]}
    )
    tree = xr.open_datatree(tmp_path, engine="zarr", consolidated=False)
    mean = tree["m/forecast"]["mean"]
    in_2008 = mean.swap_dims(origin="origin_time").sel(origin_time="2008")
    assert in_2008.origin.to_numpy().tolist() == ["2008Q1", "2008Q2", "2008Q3", "2008Q4"]
    assert mean.sel(origin="2009Q4", horizon=4).target_time == np.datetime64("2010-10-01")
    assert tree["data"]["values"].date_time[0] == np.datetime64("1990-01-01")
    assert "origin_time" not in cb.open(tmp_path).store.dataset("m/forecast").coords


@pytest.mark.parametrize(
    ("first", "frequency", "last_day"), [("1300", "Y", "1379-01-01"), ("2300-01", "M", "2306-08-01")]
)
def test_times_reach_beyond_the_years_of_nanoseconds(first, frequency, last_day):
    frame = var_frame().set_axis(pd.period_range(first, periods=80, freq=frequency, name="date"))
    assert cb.fit(frame, cb.OLS()).tree["ols/forecast"].origin_time == np.datetime64(last_day)
