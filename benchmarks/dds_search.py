"""The accuracy and the cost of DDS's search: ``python -m benchmarks.dds_search COMMAND``.

All but `growth` read FRED-MD of March 2025 under CLUSTERBVAR_TEST_DATA. Everything runs in this one process,
and times are CPU seconds.
"""

import os
import resource
import time
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd
import xarray as xr

import clusterbvar as cb
from benchmarks.dds import simulated
from clusterbvar.store.files import Files
from clusterbvar.sweep.driver import sweep
from clusterbvar.sweep.study import Study
from tests.models.dds.shortcuts import fitted

JOBS = Path(__file__).parents[1] / "jobs"
T_QUANTILE = 2.365
"""Of 95% intervals from eight islands."""


def study(name: str, store: Path | None = None) -> Study:
    data = Path(os.environ["CLUSTERBVAR_TEST_DATA"], "data", "fred_md_2025-03.csv")
    return Study.from_job(cb.Job.load(JOBS / f"{name}.toml", store, data))


def robust(**keys: Any) -> cb.DDS:
    """The model of the search job."""
    return cb.DDS.parse(
        cb.Job.load(JOBS / "fred_md_search.toml").given()["models"]["dds"] | {"grid": {}} | keys
    )


def timed(name: str, model: cb.DDS, frame: pd.DataFrame, **options: Any) -> xr.Dataset:
    start = time.process_time()
    result = fitted(model, frame, **options)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{name}: {time.process_time() - start:.2f} s, peak memory {peak:.0f} MB", flush=True)
    return result.sel(rule="average")


def compare_with_autoregressions(forecasts: pd.DataFrame) -> None:
    """Print the ratio of mean squared errors, and in brackets the gain in mean log score."""
    forecasts = forecasts.assign(loss=(forecasts["mean"] - forecasts["actual"]) ** 2).dropna(subset="loss")
    columns = {}
    for dates, benchmark in ("< '2020'", "ar"), (">= '2021-07'", "ar"), (">= '2021-07'", "ar_without_2020"):
        ours, theirs = (
            forecasts.query(f"date {dates} and {which}")
            .groupby(["variable", "horizon"])[["loss", "log_score"]]
            .mean()
            for which in ("rule == 'average'", f"model == '{benchmark}'")
        )
        ratio, gain = ours.loss / theirs.loss, ours.log_score - theirs.log_score
        columns[f"{dates}, {benchmark}"] = ratio.map("{:.2f}".format) + gain.map(" ({:+.2f})".format)
    print(pd.DataFrame(columns).unstack().to_string(), flush=True)


@click.group(help=__doc__)
def main() -> None:
    # Load the kernels, so that no time below includes them.
    fitted(robust(targets="y0", search={"particles": 20, "islands": 2}), simulated(3)[:50], horizons=[2])


@main.command()
@click.option("--paper", is_flag=True, help="Use the paper's settings, not those of the search job.")
def agreement(paper: bool) -> None:
    """Search against enumeration, on 20 candidates."""
    frame = study("fred_md_20").panel.frame
    model = cb.DDS(targets="inflation", search={}) if paper else robust()
    exact = timed("Enumeration", model.model_copy(update={"search": None}), frame)
    found = timed("Search", model, frame)
    for name, unit in ("inclusion", 1), ("mean", exact.sd):
        gap = abs(found[name] - exact[name])
        covered = (gap < T_QUANTILE * found[f"{name}_mcse"]).mean()
        print(
            f"{name}: mean gap {(gap / unit).mean():.4f}, largest {(gap / unit).max():.3f}, covered "
            f"{covered:.1%}"
        )
    same = (found.top_members == exact.top_members).all("series") & (
        found.top_shrinkage == exact.top_shrinkage
    )
    print(f"Same selected model: {same.sel(rank=1).mean():.1%}")
    print(f"Summed log score: {found.log_score.sum():.1f} against {exact.log_score.sum():.1f}")


@main.command()
@click.option("--store", type=click.Path(path_type=Path), required=True)
def table(store: Path) -> None:
    """Run the search job, and compare it with the autoregression. Then run one target with another seed."""
    job, start = study("fred_md_search", store), time.process_time()
    sweep(job, Files(store))
    print(f"The job: {time.process_time() - start:.0f} s", flush=True)
    results = cb.open(store)
    compare_with_autoregressions(results.table("forecasts"))

    first = results.tree["dds[targets=inflation]/summary"]["inclusion"].to_numpy().squeeze()
    second = timed("Another seed", robust(), job.panel.frame, seed=1, horizons=[1, 3, 12]).inclusion
    print(f"Mean gap in inclusion between two seeds: {np.abs(first - second).mean():.4f}")


@main.command()
def month() -> None:
    """What one more month costs."""
    for job, model in ("fred_md_search", robust()), ("fred_md_20", robust(search=None, engine="shared")):
        frame, options = study(job).panel.frame, {"states": {}, "horizons": [1, 3, 12]}
        timed(f"{job}, without its last month", model, frame[:-1], **options)
        timed(f"{job}, its last month", model, frame, **options)


@main.command()
def growth() -> None:
    """How the cost grows with particles and dates, on 14 simulated candidates."""
    for dates in 200, 2000:
        frame = simulated(15, dates)
        timed(f"Enumeration, {dates} dates", cb.DDS(targets="y0", engine="shared"), frame)
        timed(f"Search, {dates} dates", robust(targets="y0", search={"islands": 2}), frame)
    timed(
        "Search, 200 dates, ten times the particles",
        robust(targets="y0", search={"islands": 2, "particles": 4000}),
        frame[:200],
    )


if __name__ == "__main__":
    main()
