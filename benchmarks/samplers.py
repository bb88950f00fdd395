"""The `var` and `ssvs` samplers against the papers' own, compiled: ``python -m benchmarks.samplers``.

Times are CPU time on one core: of a chain cut into stretches, the quickest. Effective draws are ArviZ's ESS
of the mean. The data are real if CLUSTERBVAR_TEST_DATA names their folder, and otherwise simulated.
"""

import argparse
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from threadpoolctl import threadpool_limits

from clusterbvar.kernels.gibbs.equations import workspace
from clusterbvar.models.base import Arrays
from clusterbvar.models.ssvs.settings import SSVS
from clusterbvar.models.var.settings import VAR
from tests.helpers import var_frame
from tests.literal import ssvs as literal_ssvs
from tests.literal import var as literal_var
from tests.proofs import posterior_of

DATA = os.environ.get("CLUSTERBVAR_TEST_DATA")
STRETCHES = 40
# An indicator that is nearly always in, or out, moves too seldom for its ESS to be measured.
UNDECIDED = (0.01, 0.99)
FRED_MD = [
    *("INDPRO", "PAYEMS", "CPIAUCSL", "RPI", "HOUST", "M2SL", "CLAIMSx", "DPCERA3M086SBEA", "RETAILx"),
    *("CE16OV", "AWHMAN", "BUSINVx", "AMDMUOx", "BUSLOANS", "REALLN", "WPSID62", "OILPRICEx", "EXJPUSx"),
    *("GS10", "FEDFUNDS"),
]


class Case(NamedTuple):
    name: str
    model: Any
    frame: pd.DataFrame
    iterations: int
    literal_iterations: int
    peer: str = ""
    peer_microseconds: float = np.nan


class Run(NamedTuple):
    microseconds: float
    draws: Arrays


def paper_panel(stem: str, rows: int, variables: int) -> pd.DataFrame:
    if not DATA:
        return var_frame(rows, variables)
    frame = pd.read_csv(Path(DATA, "data", "panels", f"{stem}.csv"), index_col="date")
    return frame.set_axis(pd.PeriodIndex(frame.index, freq="Q"))


def monthly_growth(rows: int, variables: int) -> pd.DataFrame:
    if not DATA:
        return var_frame(rows, variables)
    levels = pd.read_csv(Path(DATA, "data", "fred_md_2019-09.csv"), skiprows=[1])[FRED_MD[:variables]]
    growth = 100 * np.log(levels).diff().iloc[1 : rows + 1]
    return growth.set_axis(pd.period_range("1959-02", periods=rows, freq="M"))


def simulated(diagonal: float, persistence: float, intercept: float) -> pd.DataFrame:
    """Example 1 of George et al., or appendix C of Louzis: they differ in the diagonal of Ψ."""
    psi = diagonal * np.eye(6)
    psi[0, 1:] = 0.5
    values = intercept + np.random.default_rng(0).standard_normal((51, 6)) @ np.linalg.inv(psi)
    for t in range(1, len(values)):
        values[t] += persistence * values[t - 1]
    return var_frame(51, 6) * 0 + values


def cases() -> list[Case]:
    uk, us = paper_panel("korobilis_uk_quarterly", 152, 4), paper_panel("jochmann_us_quarterly", 215, 3)
    louzis = paper_panel("louzis_us_quarterly", 160, 3)
    steady_state = {"mean": dict(zip(louzis.columns, (2, 2, 4), strict=True)), "sd": 0.5}
    steady = VAR(lags=4, selection={"probability": 0.8}, steady_state=steady_state)
    george = SSVS(prior={"kind": "fixed", "intercept": 25}, psi={"shape": 0.01, "rate": 0.01})
    return [
        Case("Selection (4, 2, 150)", VAR(lags=2, selection={}), uk, 60_000, 60_000, "bvartools", 4590),
        Case("SSVS (3, 4, 211)", SSVS(lags=4), us, 60_000, 60_000, "bvhar", 18),
        Case("Steady state, selection (3, 4, 160)", steady, louzis, 60_000, 60_000, "BMR, no selection", 57),
        Case("SSVS (6, 1, 50)", george, simulated(1, 1, 1), 20_000, 20_000),
        Case("SSVS (5, 12, 400)", SSVS(lags=12), monthly_growth(412, 5), 4000, 4000, "bvhar", 820),
        Case("SSVS (20, 4, 200)", SSVS(lags=4), monthly_growth(204, 20), 1000, 10, "bayesianVARs", 16_800),
    ]


def best_time(advance: Callable[[int], Arrays], iterations: int, stretches: int) -> Run:
    length, best, parts = max(1, iterations // stretches), np.inf, []
    for _ in range(stretches):
        start = time.process_time()
        parts.append(advance(length))
        best = min(best, time.process_time() - start)
    return Run(
        1e6 * best / length, {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    )


def run_ours(posterior: Any, iterations: int) -> Run:
    rng = np.random.default_rng(0)
    state = posterior.start(0, rng)
    posterior.burn(state, iterations // 10, rng)
    return best_time(lambda length: posterior.advance(state, length, 1, rng), iterations, STRETCHES)


def run_literal(posterior: Any, iterations: int) -> Run:
    module, rng = literal_ssvs if hasattr(posterior, "prior") else literal_var, np.random.default_rng(0)
    draws = module.sample(posterior, iterations + iterations // 10, rng)
    timed = best_time(
        lambda length: module.sample(posterior, length, rng), iterations // 10, min(5, iterations // 3)
    )
    return Run(timed.microseconds, {name: values[-iterations:] for name, values in draws.items()})


def rates(run: Run, name: str, ours: Run) -> tuple[float, float]:
    """Worst and median effective draws a second, over the parameters that move in `ours`."""
    if name not in run.draws or len(run.draws[name]) < 400:
        return np.nan, np.nan
    width = min(each.draws[name].shape[2] for each in (run, ours))
    draws = run.draws[name][:, :, -width:].reshape(len(run.draws[name]), -1).astype(float)
    inclusion = ours.draws.get("indicator", np.ones_like(ours.draws["coef"][:1]))[:, :, -width:].mean(axis=0)
    moving = (inclusion > UNDECIDED[0]) & ((inclusion < UNDECIDED[1]) | (name == "coef"))
    draws = draws[:, moving.ravel()]
    # A parameter that never moved is worth one draw.
    sizes = np.where(draws.std(axis=0) > 0, array_stats.ess(draws.T[:, None], method="mean"), 1.0)
    per_second = sizes / len(draws) / run.microseconds * 1e6
    return per_second.min(), np.median(per_second)


def figure(value: float, unit: str = "") -> str:
    return "" if np.isnan(value) else f"{value:,.{0 if value >= 100 else 1}f}{unit}"


def table(header: list[str], rows: list[list[str]]) -> None:
    for row in header, ["---"] * len(header), *rows:
        print("| " + " | ".join(row) + " |")
    print()


def against_the_papers(scale: float) -> None:
    costs, mixing = [], []
    for case in cases():
        posterior = posterior_of(case.model, case.frame)
        ours = run_ours(posterior, int(case.iterations * scale))
        literal = run_literal(posterior, max(10, int(case.literal_iterations * scale)))
        ratios = [
            figure(other / ours.microseconds, "×") for other in (literal.microseconds, case.peer_microseconds)
        ]
        peer = f"{case.peer}: {case.peer_microseconds:,}" if case.peer else ""
        costs.append(
            [case.name, figure(ours.microseconds), figure(literal.microseconds), ratios[0], peer, ratios[1]]
        )
        mixing.append([case.name])
        for name in "indicator", "coef":
            for mine, theirs in zip(rates(ours, name, ours), rates(literal, name, ours), strict=True):
                mixing[-1].append(
                    figure(mine) + ("" if np.isnan(theirs) else f" ({figure(mine / theirs, '×')})")
                )
    print("µs an iteration. The peers were measured in another run, on another core.\n")
    table(["Work (variables, lags, T)", "Ours", "Literal", "Ratio", "Fastest peer", "Ratio"], costs)
    print("Effective draws a second, and their ratio to the literal sampler's.\n")
    table(["Work", "Indicators, worst", "median", "Coefficients, worst", "median"], mixing)


def apart_or_together(scale: float) -> None:
    uk, appendix = paper_panel("korobilis_uk_quarterly", 152, 4), simulated(0.1, 0.95, 0)
    steady_state, rows = {"mean": 0, "sd": 0.5}, []
    for name, model, frame in (
        ("(4, 2, 150)", VAR(lags=2), uk),
        ("(4, 2, 150), selection", VAR(lags=2, selection={}), uk),
        ("Louzis's appendix C", VAR(steady_state=steady_state), appendix),
        (
            "Louzis's appendix C, selection",
            VAR(selection={"probability": 0.8}, steady_state=steady_state),
            appendix,
        ),
    ):
        posterior = posterior_of(model, frame)
        (count, width), chosen = posterior.blocks.coefficients.coef.shape, len(posterior.work.bounds) - 1
        rows.append([name])
        for groups in None, [range(count)]:
            posterior.work = workspace(count, width, groups)
            run = run_ours(posterior, int(20_000 * scale))
            rows[-1].append(" / ".join(map(figure, rates(run, "coef", run))))
        rows[-1].append({1: "together", count: "apart"}.get(chosen, f"{chosen} groups"))
    print("Effective draws of the coefficients a second, worst / median, by how equations are drawn.\n")
    table(["Work", "Apart", "Together", "The sampler's choice"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the lengths of the chains")
    scale = parser.parse_args().scale
    print("Real data.\n" if DATA else "Simulated data.\n")
    with threadpool_limits(1):
        against_the_papers(scale)
        apart_or_together(scale)


if __name__ == "__main__":
    main()
