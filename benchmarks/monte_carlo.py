"""Example 1 of George, Sun and Ni at the paper's size: 100 samples of 60,000 sweeps, on two workers.

Usage: python -m benchmarks.monte_carlo

The baseline is the same job on one worker.
"""

import tempfile
import time
import warnings
from pathlib import Path

import clusterbvar as cb
from clusterbvar.settings import read_toml

JOB = Path(__file__).parent.parent / "jobs" / "george_example_1.toml"


def timed(job, **options):
    with tempfile.TemporaryDirectory() as store, warnings.catch_warnings(action="ignore"):
        start = time.perf_counter()
        results = cb.run(job, store=store, progress=False, **options)
        seconds = time.perf_counter() - start
        assert not results.store.failures()
    return seconds


def main():
    settings = read_toml(JOB, "job")
    job = cb.Job.parse(settings | {"models": {"search": settings["models"]["search"]}})
    sampler = job.members()["search"].sampler
    sweeps = job.simulate.replications * sampler.chains * (sampler.burn + sampler.draws * sampler.thin)
    timed(job, workers=1, replication=1)  # compiles
    one, two = timed(job, workers=1), timed(job, workers=2)
    print("| Workers | Wall time, start-up included | µs a sweep | Against one |\n| --- | --- | --- | --- |")
    for workers, seconds in ((1, one), (2, two)):
        print(f"| {workers} | {seconds:.0f} s | {1e6 * seconds / sweeps:.1f} | {one / seconds:.2f} |")
    print(f"\n{sweeps:,} sweeps")


if __name__ == "__main__":
    main()
