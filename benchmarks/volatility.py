"""Stochastic volatility against the papers' sampler, compiled: ``python -m benchmarks.volatility``.

Times are CPU time on one core, and effective draws are ArviZ's ESS of the mean. The data are FRED-QD up to
2017 if CLUSTERBVAR_TEST_DATA names their folder, and otherwise simulated.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from threadpoolctl import threadpool_limits

from benchmarks.samplers import DATA, Run, best_time, figure, run_ours, table
from clusterbvar.kernels.gibbs.block import step, with_state
from clusterbvar.kernels.jit import kernel
from clusterbvar.kernels.volatility.block import VolatilityBlock
from clusterbvar.models.var.settings import VAR
from tests.helpers import var_frame
from tests.literal import volatility as literal
from tests.proofs import posterior_of

DATES, LAGS = 230, 4
PRIOR = {"kind": "minnesota", "own": 0.2, "cross": 0.05, "decay": 2, "mean": 0}
FRED_QD = [
    *("GDPC1", "PCECTPI", "FEDFUNDS", "PCECC96", "GPDIC1", "PAYEMS", "UNRATE", "INDPRO", "HOUST", "GS10"),
    *(
        "GCEC1",
        "EXPGSC1",
        "IMPGSC1",
        "DPIC96",
        "AWHMAN",
        "CPIAUCSL",
        "PPIACO",
        "M2REAL",
        "BUSLOANSx",
        "OILPRICEx",
    ),
]


def growth(variables: int) -> pd.DataFrame:
    frame = var_frame(DATES + LAGS, variables)
    if not DATA:
        return frame.mul(np.exp(0.5 * np.sin(np.arange(len(frame)) / 15)), axis=0)
    levels = pd.read_csv(Path(DATA, "data", "fred_qd_to_2025q1.csv"), index_col=0)
    levels = levels.loc[levels.index.str.match(r"\d"), FRED_QD[:variables]].astype(float)
    return (100 * np.log(levels).diff()).iloc[1 : len(frame) + 1].set_axis(frame.index)


def rate(run: Run, name: str) -> float:
    """The median parameter's effective draws a second."""
    draws = run.draws[name].reshape(len(run.draws[name]), -1)
    return (
        float(np.median(array_stats.ess(draws.T[:, None], method="mean")))
        / len(draws)
        / run.microseconds
        * 1e6
    )


def compared(ours: Run, theirs: Run, *names: str) -> list[str]:
    rates = [(rate(ours, name), rate(theirs, name)) for name in names]
    return [f"{figure(mine)} ({figure(mine / other, '×')})" for mine, other in rates]


@kernel
def _our_steps(
    block: VolatilityBlock, squares: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    step_sds = np.empty(count)
    for draw in range(count):
        step(block, squares, rng)
        step_sds[draw] = block.volatility_step_sd[0]
    return step_sds


@kernel
def _literal_steps(
    shocks: np.ndarray, path: np.ndarray, step_sd: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    step_sds = np.empty(count)
    for draw in range(count):
        step_sds[draw] = step_sd[0] = literal.draw_path(shocks, path, step_sd[0], 0.2, 0.0, rng)
    return step_sds


def one_series(iterations: int) -> None:
    posterior, rng = (
        posterior_of(VAR(lags=LAGS, volatility="stochastic"), growth(1)),
        np.random.default_rng(0),
    )
    state = posterior.start(0, rng)
    posterior.burn(state, 500, rng)
    errors = with_state(posterior.blocks.errors, state)
    theirs = errors.rows.shocks[0, :DATES].copy(), np.zeros(DATES), np.full(1, 0.2)
    steps = (
        lambda count: {"step_sd": _our_steps(errors.volatility, errors.rows.squares, count, rng)},
        lambda count: {"step_sd": _literal_steps(*theirs, count, rng)},
    )
    runs = [best_time(each, iterations, 20) for each in steps]
    nanoseconds = [figure(1e3 * run.microseconds / DATES) for run in runs]
    print(f"The volatility step on one series of {DATES} dates.\n")
    header = ["ns a date", "Literal", "Effective draws of σ a second, and their ratio"]
    table(header, [[*nanoseconds, *compared(*runs, "step_sd")]])


def whole_samplers(scale: float) -> None:
    rows = []
    for variables, outliers, iterations in (3, False, 10_000), (7, True, 3000), (20, False, 1000):
        model = VAR(lags=LAGS, prior=PRIOR, volatility={"outliers": outliers})
        posterior, count, rng = (
            posterior_of(model, growth(variables)),
            int(iterations * scale),
            np.random.default_rng(1),
        )
        ours = run_ours(posterior, count)
        draws = literal.sample(posterior, count // 2 + count // 10, rng)
        timed = best_time(partial(literal.sample, posterior, rng=rng), count // 10, 5)
        theirs = Run(timed.microseconds, {name: values[count // 10 :] for name, values in draws.items()})
        times = [figure(run.microseconds) for run in (ours, theirs)]
        name = f"({variables}, {LAGS}, {DATES}){', outliers' * outliers}"
        rows.append([name, *times, *compared(ours, theirs, "coef", "volatility_step_sd")])
    print("µs an iteration; then the median parameter's effective draws a second, and their ratio.\n")
    table(["Work (variables, lags, T)", "Ours", "Literal", "Coefficients", "σ"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the lengths of the chains")
    scale = parser.parse_args().scale
    print("Real data.\n" if DATA else "Simulated data.\n")
    with threadpool_limits(1):
        one_series(int(20_000 * scale))
        whole_samplers(scale)


if __name__ == "__main__":
    main()
