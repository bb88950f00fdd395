"""One query on a large store, in a fresh process, against loading the whole store.

    python -m benchmarks.query [--gigabytes 2]

One model is really fitted, with the draws of every origin kept. The large store is laid out for many
models with those settings, and each gets a copy of that model's chunks. Times include Python's start and
all imports; the files are in the page cache, for the baseline too.
"""

import argparse
import math
import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MODEL = {"kind": "ssvs", "lags": 4}
SAMPLER = {"draws": 1000, "burn": 100, "chains": 4, "keep": "all"}
ORIGIN = "2037Q1"
QUERIES = {
    "scores of all models": ["scores"],
    "forecasts of one model": ["forecasts", "--model", "m0"],
    "coefficients at one origin": ["coefficients", "--model", "m0", "--origin", ORIGIN],
    "impulse responses, from draws": ["irf", "--model", "m0", "--origin", ORIGIN],
    "an event, from draws": ["event", "--model", "m0", "--event", "a > 3", "--horizon", "4"],
}
LOAD_ALL = "import sys, xarray; xarray.open_datatree(sys.argv[1], engine='zarr', consolidated=False).load()"


def size(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def build(store: Path, gigabytes: float) -> None:
    from clusterbvar.store.files import Files
    from clusterbvar.sweep.driver import sweep
    from clusterbvar.sweep.job import Job
    from clusterbvar.sweep.prepare import prepare
    from clusterbvar.sweep.study import Study
    from tests.helpers import var_frame

    def study(count: int) -> Study:
        models = {f"m{number}": MODEL for number in range(count)}
        forecast = {"horizons": [1, 2, 4, 8], "first_origin": "2030Q1"}
        job = Job.parse({"models": models, "sampler": SAMPLER, "forecast": forecast})
        return Study.from_job(job, var_frame(rows=200, variables=5))

    fitted = store.with_name("fitted.zarr")
    sweep(study(1), Files(fitted))
    count = math.ceil(gigabytes * 1e9 / size(fitted))
    prepare(study(count), Files(store))
    for chunk in (fitted / "m0").glob("*/*/c*"):
        for number in range(count):
            shutil.copyfile(chunk, store / f"m{number}" / chunk.relative_to(fitted / "m0"))


def measure(arguments: list[str]) -> tuple[float, float, float]:
    """Seconds, CPU seconds and peak megabytes of a new Python process."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{arguments} failed.")
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return (
        time.perf_counter() - start,
        usage.ru_utime + usage.ru_stime,
        usage.ru_maxrss * bytes_per_unit / 1e6,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--gigabytes", type=float, default=2)
    gigabytes = parser.parse_args().gigabytes
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder) / "large.zarr"
        # A child's peak memory starts at its parent's, so this process must stay small.
        builder = multiprocessing.Process(target=build, args=(store, gigabytes))
        builder.start()
        builder.join()
        if builder.exitcode:
            raise SystemExit("The store could not be built.")
        baseline = measure(["-c", LOAD_ALL, str(store)])
        rows = {"baseline: load the whole store": baseline}
        for name, arguments in QUERIES.items():
            rows[name] = measure(["-m", "clusterbvar", "show", str(store), *arguments, "--format", "csv"])
        print(f"A store of {size(store) / 1e9:.2f} GB and {len(list(store.glob('m[0-9]*')))} models.\n")
    print("| Query | Seconds | CPU seconds | Peak MB | Time / baseline | Memory / baseline |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name, (seconds, cpu, peak) in rows.items():
        ratios = f"{seconds / baseline[0]:.2f} | {peak / baseline[2]:.2f}"
        print(f"| {name} | {seconds:.2f} | {cpu:.2f} | {peak:.0f} | {ratios} |")


if __name__ == "__main__":
    main()
