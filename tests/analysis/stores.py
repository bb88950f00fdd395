"""Small real stores for the tests of tables, figures and commands."""

from clusterbvar.analysis.results import Results
from clusterbvar.store.files import Files
from clusterbvar.sweep.driver import sweep
from clusterbvar.sweep.job import Job
from clusterbvar.sweep.study import Study
from tests.helpers import var_frame

FRAME = var_frame(rows=60)
"""1990Q1 to 2004Q4."""
AWKWARD = ["=1+1", "<script>alert(1)</script>", r"$\oops$ [bold]"]
SAMPLER = {"draws": 100, "burn": 50, "chains": 2}
OLS, RANDOM_WALK = {"kind": "ols"}, {"kind": "random_walk"}
POOLED = {"ols": OLS | {"grid": {"lags": [1, 3]}}, "walk": RANDOM_WALK}
POOLED_FORECAST = {"first_origin": "2000Q1", "horizons": [1, 3]}
POOLS = {"equal": {}, "recent": {"weights": "log_score", "forgetting": 0.9}, "best": {"weights": "optimal"}}


def run(models, frame=FRAME, path=None, replication=None, **job):
    job = Job.parse({"models": models, "sampler": SAMPLER, **job})
    study = Study.from_job(job, None if job.simulate else frame)
    return Results(sweep(study, Files(path), replication=replication))


def row(table, **cells):
    """The one row with these cells."""
    for column, value in cells.items():
        table = table[table[column] == value]
    assert len(table) == 1
    return table.iloc[0]
