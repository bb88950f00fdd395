"""Time, memory and storage of 2^K subsets of FRED-MD: ``python -m benchmarks.dds_scale K [K ...]``.

Each is a run of the command line with two workers, on 470 months, at 4 lags and 5 shrinkages. The data is
the 2025-03 vintage under CLUSTERBVAR_TEST_DATA; without it, simulated series of the same size.
"""

import os
import signal
import subprocess
import sys
import tempfile
import time
import tomllib
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import click
import psutil
import tomli_w

import clusterbvar as cb
from benchmarks.dds import simulated
from clusterbvar.store import Store
from clusterbvar.sweep.study import Study

# Candidates beyond the 20 of the job file.
MORE = ["CPIAUCSL", "TB3MS", "EXJPUSx", "PERMIT", "AMDMNOx", "MANEMP", "WPSID61", "GS1", "AAA", "EXCAUSx"]
MB = 2**20


@dataclass
class Usage:
    """Sampled ten times a second, over all the runs of one job."""

    seconds: float = 0.0
    driver: int = 0
    worker: int = 0
    files: int = 0
    cpu: dict[int, float] = field(default_factory=dict)

    def sample(self, driver: psutil.Process) -> None:
        for process in driver, *driver.children(recursive=True):
            resident = process.memory_info().rss
            if process is driver:
                self.driver = max(self.driver, resident)
            else:
                self.worker = max(self.worker, resident)
            self.cpu[process.pid] = sum(process.cpu_times()[:2])


def write_job(folder: Path, candidates: int, horizons: list[int]) -> Path:
    model = {"kind": "dds", "targets": ["inflation"], "engine": "shared"}
    data: dict[str, Any]
    if test_data := os.environ.get("CLUSTERBVAR_TEST_DATA"):
        data = tomllib.loads((Path(__file__).parents[1] / "jobs" / "fred_md_20.toml").read_text())["data"]
        series = [*data["series"].items(), *((column, {"column": column}) for column in MORE)]
        data["series"] = dict(series[: 1 + candidates])
        data["path"] = str(Path(test_data, "data", "fred_md_2025-03.csv").absolute())
    else:
        simulated(1 + candidates).rename(columns={"y0": "inflation"}).to_csv(folder / "data.csv")
        data = {"path": "data.csv"}
    job = {"store": "store.zarr", "data": data, "forecast": {"horizons": horizons}, "models": {"dds": model}}
    (folder / "job.toml").write_text(tomli_w.dumps(job))
    return folder / "job.toml"


def files_in(folder: Path) -> list[Path]:
    return [Path(parent, name) for parent, _, names in os.walk(folder) for name in names]


def run(job: Path, usage: Usage, kill_after_steps: int | None = None) -> int:
    """Run the job to its end, or kill it and its workers once it has saved so many steps. Returns those."""
    command = [sys.executable, "-m", "clusterbvar", "run", str(job), "--workers", "2", "--allow-long"]
    store, log = job.with_name("store.zarr"), job.with_name("log")
    start, next_look, saved = time.perf_counter(), 0.0, 0
    with log.open("w") as output:
        driver = psutil.Popen(command, stdout=output, stderr=subprocess.STDOUT, start_new_session=True)
    try:
        while driver.poll() is None and (kill_after_steps is None or saved < kill_after_steps):
            with suppress(psutil.Error):
                usage.sample(driver)
            if time.perf_counter() > next_look:
                next_look = time.perf_counter() + 1
                usage.files = max(usage.files, len(files_in(store)))
                saved = saved_steps(store) if kill_after_steps else 0
            time.sleep(0.1)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(driver.pid, signal.SIGKILL)
        status = driver.wait()
    usage.seconds += time.perf_counter() - start
    if status not in (0, -signal.SIGKILL if kill_after_steps else 0):
        raise click.ClickException(log.read_text())
    return saved if status else 0


def saved_steps(store: Path) -> int:
    with suppress(cb.InputError):  # the store is not there yet
        return Store.open(store).progress()[0].saved_steps
    return 0


def measure(folder: Path, candidates: int, kill: bool, horizons: list[int]) -> str:
    job, usage, killed = write_job(folder, candidates, horizons), Usage(), "no"
    estimator = Study.from_job(cb.Job.load(job)).estimator("dds", 0)
    tasks = estimator.task_count(estimator.origins[-1])
    # A merge replaces 32 saved steps by one, so a count well under 32 is sure to be seen.
    if kill and (saved := run(job, usage, kill_after_steps=min(tasks // 2, 24))):
        killed = f"at {usage.seconds:.0f} s, with {saved} steps saved"
    run(job, usage)
    files = files_in(folder / "store.zarr")
    steps, cpu = estimator.setup.models * estimator.setup.steps.stop, sum(usage.cpu.values())
    cells = [
        f"2^{candidates}",
        tasks,
        killed,
        f"{usage.seconds:.0f}",
        f"{cpu:.0f}",
        f"{1e9 * cpu / steps:.1f}",
    ]
    cells += [
        usage.worker // MB,
        usage.driver // MB,
        f"{sum(path.stat().st_size for path in files) / MB:.1f}",
    ]
    return "| " + " | ".join(map(str, [*cells, f"{len(files)} ({usage.files})"])) + " |"


@click.command(help=__doc__)
@click.argument("sizes", metavar="K...", nargs=-1, type=click.IntRange(1, 20 + len(MORE)))
@click.option("--kill", is_flag=True, help="SIGKILL the driver and its workers on the way, then resume.")
@click.option("--horizon", default=1, help="Forecast up to this many months ahead.")
@click.option("--keep", type=click.Path(path_type=Path), help="Leave the jobs and stores in this new folder.")
def main(sizes: tuple[int, ...], kill: bool, horizon: int, keep: Path | None) -> None:
    columns = ["Subsets", "Tasks", "Killed", "Wall, s", "CPU, s", "CPU ns a model-step"]
    columns += ["Worker, MB", "Driver, MB", "Store, MB", "Files (most during the run)"]
    print("| " + " | ".join(columns) + " |\n" + "| --- " * len(columns) + "|")
    with tempfile.TemporaryDirectory() as scratch:
        for candidates in sizes or [18]:
            (folder := Path(keep or scratch, str(candidates))).mkdir(parents=True)
            print(measure(folder, candidates, kill, list(range(1, horizon + 1))), flush=True)


if __name__ == "__main__":
    main()
