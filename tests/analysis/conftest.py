import numpy as np
import pytest

from clusterbvar.analysis.results import Results
from clusterbvar.store.files import Files
from clusterbvar.sweep.job import Job
from clusterbvar.sweep.prepare import prepare
from clusterbvar.sweep.study import Study
from tests.analysis.stores import FRAME, OLS, POOLED, POOLED_FORECAST, POOLS, RANDOM_WALK, run

VOLATILE = {"kind": "var", "volatility": {"outliers": True}}


@pytest.fixture(scope="session")
def results():
    """Most kinds of model. DDS has more origins than the rest, and forecasts one variable."""
    steady = {"kind": "var", "steady_state": {"mean": 2, "sd": 1}, "selection": {"probability": 0.5}}
    dds = {"kind": "dds", "targets": ["b"], "lags": 1, "training": 20, "alpha": [0.95, 0.99]}
    models = {
        "dds": dds | {"forecast": {"first_origin": "2000Q1"}},
        "steady": steady | {"grid": {"selection.probability": [0.5, 0.8]}},
        "ssvs": {"kind": "ssvs", "lags": 2},
        "ols": OLS,
        "walk": RANDOM_WALK,
    }
    return run(models, forecast={"horizons": [1, 3], "first_origin": "2002Q1"})


@pytest.fixture(scope="session")
def pooled():
    """Every kind of pool, of members whose forecasts are normal."""
    return run(POOLED, forecast=POOLED_FORECAST, pools=POOLS)


@pytest.fixture(scope="session")
def changing():
    """Models that change over time, on data whose variance breaks twice."""
    frame = FRAME.copy()
    frame.iloc[20:40] *= 20
    breaks = {"kind": "ssvs", "breaks": {"max_regimes": 2}}
    return run({"tvp": {"kind": "tvp"}, "breaks": breaks}, frame[["a", "b"]])


@pytest.fixture(scope="session")
def volatile():
    return run({"volatile": VOLATILE}, FRAME[["a", "b"]])


@pytest.fixture(scope="session")
def troubled():
    """Twins, a model that fails while c explodes, and one whose every draw explodes."""
    frame = FRAME.copy()
    frame.iloc[:47, 2] += 1.2 ** np.arange(47)
    explosive = {"kind": "minnesota", "mean": 1.5, "own": 1e-8, "cross": 1e-8}
    models = {
        "ols": OLS | {"variables": ["a", "b"]},
        "twin": OLS | {"variables": ["a", "b"]},
        "late": {"kind": "var", "variables": ["a", "c"], "stable": True},
        "walk": RANDOM_WALK | {"variables": ["a", "b"]},
        "never": {"kind": "var", "variables": ["a", "b"], "stable": True, "prior": explosive},
    }
    return run(models, frame, forecast={"first_origin": "2001Q1"})


@pytest.fixture(scope="session")
def study():
    simulate = {
        "replications": 6,
        "observations": 50,
        "coefficients": [[0.7, 0], [0.3, 0.5]],
        "steady_state": [1, 2],
        "psi": [[1, 0.5], [0, 1]],
    }
    models = {
        "ssvs": {"kind": "ssvs"},
        "steady": {"kind": "var", "lags": 2, "steady_state": {"mean": 1, "sd": 1}},
        "ols": OLS,
    }
    return run(models, simulate=simulate, forecast={"first_origin": "2012Q1"})


@pytest.fixture(scope="session")
def unfinished():
    """A study with every kind of model, laid out, with no fit done."""
    models = {
        "dds": {"kind": "dds", "targets": ["y1"], "lags": 1, "training": 20},
        "steady": {"kind": "var", "steady_state": {"mean": 1, "sd": 1}},
        "hierarchical": {"kind": "var", "prior": "hierarchical"},
        "ssvs": {"kind": "ssvs"},
        "breaks": {"kind": "ssvs", "breaks": {}},
        "tvp": {"kind": "tvp"},
        "volatile": VOLATILE,
        "ols": OLS,
    }
    simulate = {"replications": 2, "observations": 40, "coefficients": [[0.5, 0], [0, 0.5]]}
    job = Job.parse(
        {
            "models": models,
            "simulate": simulate,
            "sampler": {"keep": "last"},
            "pools": {"pool": {"weights": "optimal"}},
        }
    )
    return Results(prepare(Study.from_job(job), Files(None))[0])
