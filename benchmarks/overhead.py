"""What forecasts, diagnostics and storage add to sampling: ``python -m benchmarks.overhead``.

The baseline is the same chains run bare, their draws thrown away. Against it stands the whole job, from
checking its settings to a finished store on disk, in this process. Creating the store is a fixed cost, so
the ratio is higher for a job of one short fit. Times are CPU seconds, the best of two.
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import clusterbvar as cb
from clusterbvar.models.mcmc.estimator import SampledEstimator
from clusterbvar.models.mcmc.runner import BLOCK_DRAWS
from clusterbvar.store.files import Files
from clusterbvar.sweep.driver import sweep
from clusterbvar.sweep.study import Study

GEORGE = {
    "prior": {"kind": "fixed", "spike": 0.1, "slab": 5, "intercept": 25},
    "psi": {"shape": 0.01, "rate": 0.01},
}


class Case(NamedTuple):
    name: str
    model: Any
    variables: int
    rows: int
    horizons: list[int]
    origins: int
    sampler: dict[str, Any]
    persistence: float = 0.9


def cases() -> list[Case]:
    steady = cb.VAR(lags=4, selection={"probability": 0.8}, steady_state={"mean": 0, "sd": 1})
    paper = {"draws": 50_000, "burn": 10_000, "chains": 1, "keep": "none"}
    return [
        Case("Selection (4, 2, 150)", cb.VAR(lags=2, selection={}), 4, 150, [1, 4, 8], 6, {}),
        Case("... every origin's draws", cb.VAR(lags=2, selection={}), 4, 150, [1, 4, 8], 6, {"keep": "all"}),
        Case("SSVS (3, 4, 211)", cb.SSVS(lags=4), 3, 211, [1, 2, 3, 4], 6, {}),
        Case("Steady state (3, 4, 160)", steady, 3, 160, list(range(1, 13)), 6, {}),
        Case("SSVS (6, 1, 50), 50,000 draws", cb.SSVS(**GEORGE), 6, 50, [1], 6, paper, persistence=1),
        Case("SSVS (5, 12, 400)", cb.SSVS(lags=12), 5, 400, [1, 12], 1, {"draws": 1000, "burn": 200}),
    ]


def simulated(case: Case) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    values = rng.standard_normal((case.rows, case.variables)) + 0.5 * rng.standard_normal((case.rows, 1))
    for row in range(1, case.rows):
        values[row] += case.persistence * values[row - 1]
    dates = pd.period_range("1900Q1", periods=case.rows, freq="Q", name="date")
    return pd.DataFrame(values, index=dates).add_prefix("y")


def study(case: Case, frame: pd.DataFrame) -> Study:
    forecast = {"horizons": case.horizons, "first_origin": str(frame.index[-case.origins])}
    return Study.from_job(
        cb.Job(models={"model": case.model}, forecast=forecast, sampler=case.sampler), frame
    )


def sample_only(estimator: SampledEstimator) -> None:
    sampler, rng = estimator.problem.sampler, np.random.default_rng(0)
    for origin in estimator.origins:
        posterior = estimator.spec.posterior(estimator.design.sample(origin))
        for chain in range(sampler.chains):
            state = posterior.start(chain, rng)
            posterior.burn(state, sampler.burn, rng)
            for first in range(0, sampler.draws, BLOCK_DRAWS):
                posterior.advance(state, min(BLOCK_DRAWS, sampler.draws - first), sampler.thin, rng)


def whole_job(case: Case, frame: pd.DataFrame) -> None:
    with tempfile.TemporaryDirectory() as folder:
        store = sweep(study(case, frame), Files(Path(folder) / "overhead.zarr"))
        if failures := store.failures():
            raise RuntimeError(failures[0].cause)


def seconds(work: Callable[..., None], *arguments: Any) -> float:
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def main() -> None:
    print(
        "| Model (variables, lags, T) | Origins | Horizons | Sampling, s | Whole job, s | Added / sampling |"
    )
    print("| --- | --- | --- | --- | --- | --- |")
    for case in cases():
        frame = simulated(case)
        estimator = study(case, frame).estimator("model")
        rounds = [(seconds(sample_only, estimator), seconds(whole_job, case, frame)) for _ in range(2)]
        bare, whole = np.min(rounds, axis=0)
        print(
            f"| {case.name} | {case.origins} | {len(case.horizons)}, to {case.horizons[-1]} "
            f"| {bare:.2f} | {whole:.2f} | {whole / bare - 1:.2f} |"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
