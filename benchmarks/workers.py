"""Two workers against one, and the start of a large grid: ``python -m benchmarks.workers [--seconds 180]``.

Both time `clusterbvar run` from outside, with imports and the start of the cluster included. The job holds
sampled models and DDS, and takes about `--seconds` on one worker. Its baseline is the same job in plain
processes without Dask, one alone and then two at once, which shows what the machine's second core can give.
"""

import argparse
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

COMMAND = [sys.executable, "-m", "clusterbvar", "run"]
WITHOUT_DASK = """
import sys, time, clusterbvar as cb
from clusterbvar.store.files import Files
from clusterbvar.sweep.driver import sweep
from clusterbvar.sweep.study import Study
study = Study.from_job(cb.Job.load(sys.argv[1]))
start = time.perf_counter()
sweep(study, Files(None))
print(time.perf_counter() - start)
"""
JOB = """
[data]
[forecast]
first_origin = "{first_origin}"
horizons = [1, 4]
[sampler]
draws = 1000
burn = {burn}
[models.selection]
kind = "var"
variables = ["infl", "unemp", "tbilrate"]
lags = 4
selection = {{}}
[models.ssvs]
kind = "ssvs"
variables = ["infl", "unemp", "tbilrate"]
lags = 2
[models.dds]
kind = "dds"
targets = ["infl"]
candidates = ["unemp", "tbilrate"]
"""
GRID = """
[data]
[forecast]
first_origin = "1990Q1"
[sampler]
draws = 200
burn = 100
[models.var]
kind = "var"
variables = ["infl", "unemp", "tbilrate"]
grid = {{ lags = [1, 2, 3, 4], "selection.probability" = {probabilities} }}
"""
FIRST_ORIGIN, ORIGINS = "1989Q4", 80
TRIAL_FIRST_ORIGIN, TRIAL_ORIGINS, TRIAL_BURN = "2008Q4", 4, 2000


def plain_seconds(job: Path, copies: int) -> float:
    processes = [
        subprocess.Popen([sys.executable, "-c", WITHOUT_DASK, job], stdout=subprocess.PIPE)
        for _ in range(copies)
    ]
    return max(float(process.communicate()[0]) for process in processes)


def run_seconds(job: Path, workers: int) -> float:
    start = time.perf_counter()
    arguments = [job, "--store", job.with_name(f"{workers}.zarr"), "--workers", str(workers)]
    subprocess.run([*COMMAND, *arguments], check=True, capture_output=True)
    return time.perf_counter() - start


def two_workers(folder: Path, seconds: float) -> None:
    job = folder / "job.toml"
    job.write_text(JOB.format(first_origin=TRIAL_FIRST_ORIGIN, burn=TRIAL_BURN))
    plain_seconds(job, 1)  # compiles the kernels
    job.write_text(JOB.format(first_origin=TRIAL_FIRST_ORIGIN, burn=10 * TRIAL_BURN))
    alone, together = plain_seconds(job, 1), plain_seconds(job, 2)
    iterations = (10 * TRIAL_BURN + 1000) * seconds / alone * TRIAL_ORIGINS / ORIGINS
    job.write_text(JOB.format(first_origin=FIRST_ORIGIN, burn=max(0, int(iterations) - 1000)))
    one, two = run_seconds(job, 1), run_seconds(job, 2)
    print(f"| One worker | {one:.1f} s |\n| Two workers | {two:.1f} s |\n| Speed-up | {one / two:.2f} |")
    print(f"| Baseline: speed-up of two plain processes | {2 * alone / together:.2f} |")


def large_grid(folder: Path, models: int) -> None:
    job, parts = folder / "grid.toml", folder / "grid.zarr/ledger/parts"
    count = models // 4
    job.write_text(GRID.format(probabilities=[(number + 1) / (count + 1) for number in range(count)]))
    start = time.perf_counter()
    with subprocess.Popen([*COMMAND, job, "--allow-long"], stderr=subprocess.PIPE, text=True) as driver:
        assert driver.stderr and any("0% of" in line for line in driver.stderr), "the run did not start"
        submitted = time.perf_counter() - start
        while not parts.exists() and driver.poll() is None:
            time.sleep(0.05)
        finished = time.perf_counter() - start
        driver.send_signal(signal.SIGTERM)
        driver.communicate()
    print(f"| A grid of {models:,} models: first task submitted | {submitted:.1f} s |")
    print(f"| ... and finished | {finished:.1f} s |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--seconds", type=float, default=10, help="the job's length on one worker; 0 skips it"
    )
    parser.add_argument("--models", type=int, default=2000, help="the size of the grid; 0 skips it")
    options = parser.parse_args()
    print("| Measure | Value |\n| --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        if options.seconds:
            two_workers(Path(folder), options.seconds)
        if options.models:
            large_grid(Path(folder), options.models)


if __name__ == "__main__":
    main()
