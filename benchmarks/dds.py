"""Both engines of dynamic dimension selection against plain NumPy: ``python -m benchmarks.dds``.

Our times are CPU seconds on one core, scoring included. The baselines only filter; their time depends on
nothing but a model's dimension, so it is taken once for each and multiplied by the number of such models.
The last table is wall time on workers that have already started and compiled, the best of three.
"""

import os
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import click
import numpy as np
import pandas as pd

import clusterbvar as cb
from clusterbvar.cluster import connect
from clusterbvar.models.dds.checkpoints import Span
from clusterbvar.models.dds.engines import SharedEngine, SystemEngine
from clusterbvar.models.dds.scan import Scan
from clusterbvar.models.dds.setup import Setup
from clusterbvar.sweep.worker import one_blas_thread
from tests.helpers import fit_origin, problem

KAPPA, SHRINKAGE = 0.9, 0.01


def simulated(series: int, months: int = 470) -> pd.DataFrame:
    """Persistent series with a common factor."""
    rng = np.random.default_rng(0)
    values = rng.standard_normal((months, series)) + rng.standard_normal((months, 1))
    for t in range(1, len(values)):
        values[t] += 0.7 * values[t - 1]
    dates = pd.period_range("1973-02", periods=months, freq="M", name="date")
    return pd.DataFrame(values, dates).add_prefix("y")


def koops_panel() -> pd.DataFrame:
    if not (folder := os.environ.get("CLUSTERBVAR_TEST_DATA")):
        return simulated(10)
    frame = pd.read_csv(Path(folder, "data", "panels", "koop_us_monthly.csv"), index_col="date")
    return frame.set_axis(pd.PeriodIndex(frame.index, freq="M"))


def numpy_system(setup: Setup, members: list[int]) -> np.ndarray:
    """The paper's filter, using the structure of Z and no Python loop but that over dates."""
    design = setup.design(setup.passes[0])
    x, y, sigma = design.regressors(members), design.outcomes[:, members], design.first_sigma(members)
    n, k = y.shape[1], x.shape[1]
    coef, covariance = np.zeros((n, k)), np.diag(design.prior_variance(n, SHRINKAGE).ravel())
    forecasts = np.empty((setup.steps.stop, 2))
    for t in range(len(forecasts)):
        cross = (covariance.reshape(-1, k) @ x[t]).reshape(-1, n)
        mean, predictive = coef @ x[t], x[t] @ cross.reshape(n, k, n) + sigma
        forecasts[t] = mean[0], predictive[0, 0]
        whitener = np.linalg.inv(np.linalg.cholesky(predictive))
        gain = cross @ whitener.T
        coef += (gain @ (whitener @ (y[t] - mean))).reshape(n, k)
        covariance -= gain @ gain.T.copy()  # without the copy NumPy takes a slower, symmetric route
        residual = y[t] - coef @ x[t]
        sigma = KAPPA * sigma + (1 - KAPPA) * residual[:, None] * residual
    return forecasts


def numpy_shared(setup: Setup, members: list[int]) -> np.ndarray:
    """Recursive least squares for the target alone, with a known variance."""
    design = setup.design(setup.passes[0])
    x, y = design.regressors(members), design.outcomes[:, 0]
    coef, covariance = np.zeros(x.shape[1]), np.diag(design.prior_variance(len(members), SHRINKAGE)[0])
    forecasts = np.empty((setup.steps.stop, 2))
    for t in range(len(forecasts)):
        cross = covariance @ x[t]
        forecasts[t] = mean, variance = coef @ x[t], cross @ x[t] + 1.0
        gain = cross / variance
        coef += gain * (y[t] - mean)
        covariance -= gain[:, None] * cross
    return forecasts


def seconds(
    work: Callable[[], object], repeats: int = 1, clock: Callable[[], float] = time.process_time
) -> float:
    best = np.inf
    for _ in range(repeats):
        start = clock()
        work()
        best = min(best, clock() - start)
    return best


def baseline_seconds(baseline: Callable[..., object], setup: Setup, ranks: Iterable[int]) -> float:
    sizes = Counter(len(setup.space.subset(rank)) for rank in ranks)
    each = {size: seconds(partial(baseline, setup, list(range(1 + size))), 3) for size in sizes}
    return len(setup.model.shrinkage) * sum(count * each[size] for size, count in sizes.items())


def row(name: str, setup: Setup, subsets: int, ours: float, baseline: float) -> str:
    models = subsets * len(setup.model.shrinkage)
    nanoseconds = 1e9 * ours / models / setup.steps.stop
    figures = ours, nanoseconds, baseline, baseline / ours
    return f"| {name} | {models:,} | " + " | ".join(f"{figure:,.1f}" for figure in figures) + " |"


def system_row(frame: pd.DataFrame) -> str:
    fit_origin(cb.DDS(targets=frame.columns[0], candidates=[]).estimator(problem(frame)))
    estimator = cb.DDS(targets=frame.columns[0]).estimator(problem(frame))
    setup = estimator.setup
    posterior = SystemEngine(setup, setup.design(setup.passes[0])).filter([0, 1, 2], SHRINKAGE)
    posterior.advance(setup.steps.stop)
    ours = np.column_stack([posterior.path.means[:, 0], posterior.path.covariances[:, 0, 0]])[
        : setup.steps.stop
    ]
    np.testing.assert_allclose(numpy_system(setup, [0, 1, 2]), ours, atol=1e-8)
    baseline = baseline_seconds(numpy_system, setup, range(setup.space.count))
    return row("`system`, Koop's whole fit", setup, 512, seconds(partial(fit_origin, estimator)), baseline)


def shared_row(name: str, candidates: int, subsets: int, **keys: int) -> str:
    """A stretch from a third of the way into the space."""
    setup = Setup(cb.DDS(targets="y0", engine="shared", **keys), problem(simulated(1 + candidates)))
    engine, ranks = (
        SharedEngine(setup, setup.design(setup.passes[0])),
        range(setup.space.count // 3, setup.space.count // 3 + subsets),
    )
    Scan(engine, range(1), Span(setup.steps)).run()
    ours = seconds(lambda: Scan(engine, ranks, Span(setup.steps)).run(), 2)
    return row(f"`shared`, {name}", setup, subsets, ours, baseline_seconds(numpy_shared, setup, ranks))


def product_seconds() -> float:
    matrix = np.ones((500, 500))
    return sum(seconds(partial(np.dot, matrix, matrix), clock=time.perf_counter) for _ in range(200))


def wall_seconds(frame: pd.DataFrame, workers: int) -> tuple[float, float]:
    """Of Koop's fit, and of matrix products shared out with no overhead: the best that the cores allow."""

    def run(**keys: object) -> None:
        job = cb.Job(models={"dds": cb.DDS(targets=frame.columns[0], **keys)})
        cb.run(job, client=client, store=tempfile.mkdtemp(dir=folder), data=frame, progress=False)

    with tempfile.TemporaryDirectory() as folder, connect(workers=workers) as client:
        run(max_dimension=3, kappa=[0.9, 0.95, 0.99, 1])  # enough tasks for each worker to load the kernels
        return seconds(run, 3, time.perf_counter), max(client.run(product_seconds).values()) / workers


@click.command(help=__doc__)
@click.option("--workers/--no-workers", default=True, help="Also compare two workers with one.")
def main(workers: bool) -> None:
    frame = koops_panel()
    print("| Work | Models | Seconds | ns a model-step | NumPy, seconds | Times faster |")
    print("| --- | --- | --- | --- | --- | --- |")
    with one_blas_thread():
        print(system_row(frame))
        print(shared_row("20 candidates", 20, 2**15))
        print(shared_row("120 candidates up to dimension 4", 120, 2**14, max_dimension=4))
    if workers:
        print("\n| Work | One worker, seconds | Two workers, seconds | Times faster |\n" + "| --- " * 4 + "|")
        names = "Koop's fit, from job to store", "Bare matrix products"
        for name, one, two in zip(names, wall_seconds(frame, 1), wall_seconds(frame, 2), strict=True):
            print(f"| {name} | {one:.2f} | {two:.2f} | {one / two:.2f} |")


if __name__ == "__main__":
    main()
