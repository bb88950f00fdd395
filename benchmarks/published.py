"""Queries in published units on the quickstart's store, against the same queries in the models' units.

    python -m benchmarks.published [STORE]

Without a store, the quickstart is run first. Times are CPU seconds in one process, after the imports.
"""

import sys
import tempfile
import time
from pathlib import Path

import clusterbvar as cb

MEASURES = ("level", "yoy", "annualised", "annual_average", "annual_growth")
QUERIES = {
    "forecasts": lambda results, as_: results.table("forecasts", origin="last", as_=as_),
    "scores": lambda results, as_: results.table("scores", as_=as_),
    "event": lambda results, as_: results.table("event", event="inflation > 3", as_=as_),
    "conditional": lambda results, as_: results.table(
        "conditional", path={"interest": [0.5, 0.5, 1]}, as_=as_ and {"inflation": as_}
    ),
    "fan": lambda results, as_: results.plot("fan", variable="inflation", as_=as_),
    "paths": lambda results, as_: results.paths("steady", as_=as_),
}


def seconds(query, store, measure):
    start = time.process_time()
    query(cb.open(store), measure)
    return time.process_time() - start


def main():
    with tempfile.TemporaryDirectory() as folder:
        store = sys.argv[1] if len(sys.argv) > 1 else f"{folder}/quickstart.zarr"
        if len(sys.argv) == 1:
            cb.run(Path(__file__).parent.parent / "jobs/quickstart.toml", store=store)
        print(f"{'query':<14}{'model units':>12}{'slowest as':>12}{'ratio':>8}")
        for name, query in QUERIES.items():
            seconds(query, store, None)  # the imports
            baseline = seconds(query, store, None)
            slowest = max(seconds(query, store, measure) for measure in MEASURES)
            print(f"{name:<14}{baseline:>12.2f}{slowest:>12.2f}{slowest / baseline:>8.1f}")


if __name__ == "__main__":
    main()
