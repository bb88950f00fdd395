"""The sweep that the end-to-end tests run: long enough to be disturbed half-way."""

import warnings
from functools import cache

from click.testing import CliRunner

import clusterbvar as cb
from clusterbvar.cli import main
from clusterbvar.store import Store
from tests.cluster.tools import write_toml
from tests.helpers import var_frame
from tests.sweep.tools import assert_identical

JOB = {
    "seed": 1,
    "forecast": {"horizons": [1, 4], "first_origin": "2000Q1"},
    "sampler": {"draws": 500, "burn": 15_000, "chains": 2},
    "models": {
        "ols": {"kind": "ols", "lags": 1},
        "var": {"kind": "var", "lags": 2, "selection": {"probability": 0.5}},
    },
}


def write_job(folder, name="job"):
    folder.mkdir(exist_ok=True)
    var_frame().to_csv(folder / "series.csv")
    return write_toml(folder / f"{name}.toml", JOB | {"data": {"path": "series.csv"}})


def invoke(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@cache
def local_results():
    """The same job in this process. Calling it first also compiles the kernels for every worker."""
    with warnings.catch_warnings(action="ignore"):  # of few draws
        return cb.fit(
            var_frame(), JOB["models"], **{key: JOB[key] for key in ("seed", "forecast", "sampler")}
        )


def share_done(store):
    """The share of the slow model's fits that the store holds."""
    try:
        row = Store.open(store).progress()[-1]
    except cb.InputError:  # it is yet to be created
        return 0
    return row.done / row.total


def assert_same_as_local(store):
    assert share_done(store) == 1
    assert_identical(store, local_results().tree)
