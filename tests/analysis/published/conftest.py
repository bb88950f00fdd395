import warnings

import pytest

import clusterbvar as cb
from clusterbvar.store.files import Files
from clusterbvar.sweep.driver import sweep
from clusterbvar.sweep.study import Study
from tests.analysis.published.brute import LEVELS, SERIES


@pytest.fixture(scope="package")
def levels_store(tmp_path_factory):
    """A log difference and a difference, forecast from 2008Q1 to 2009Q3."""
    folder = tmp_path_factory.mktemp("levels")
    job = {
        "data": {"series": SERIES},
        "forecast": {"horizons": [1, 2, 4], "first_origin": "2008Q1"},
        "sampler": {"draws": 200, "burn": 50, "chains": 2},
        "models": {
            "ols": cb.OLS(lags=1),
            "walk": cb.RandomWalk(),
            "var": cb.VAR(lags=1, forecast={"first_origin": "2009Q2"}),
            "direct": cb.OLS(forecast={"method": "direct"}),
        },
        "pools": {"both": {"models": ["ols", "walk"], "weights": "log_score", "forgetting": 0.2}},
    }
    with warnings.catch_warnings(action="ignore"):
        return sweep(Study.from_job(cb.Job.parse(job), LEVELS), Files(folder / "store"))


@pytest.fixture
def results(levels_store):
    return cb.Results(levels_store)
