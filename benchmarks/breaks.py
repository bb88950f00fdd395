"""SSVS with breaks against the paper's own sampler, compiled: ``python -m benchmarks.breaks``.

Three chains start with 1, 3 and 6 regimes. They agree once every probability of a number of regimes, and of a
break at a date, differs by under 0.1 between them, and stays so to the end. Times are CPU time on one core.
The data are the paper's if CLUSTERBVAR_TEST_DATA names their folder, and otherwise simulated.
"""

import argparse
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from clusterbvar.models.base import Arrays
from clusterbvar.models.ssvs.settings import SSVS
from tests.helpers import var_frame
from tests.literal import breaks as literal
from tests.proofs import posterior_of

CHAINS, STRETCH, TOLERANCE = 3, 200, 0.1
Advance = Callable[[Any, Arrays, int, np.random.Generator], Arrays]


class Trial(NamedTuple):
    microseconds: float
    """A sweep, in the median stretch."""
    seconds: float
    agreed_seconds: float
    """NaN if the chains never agreed."""
    count_gap: float
    date_gap: float
    mean_counts: np.ndarray


def panel() -> pd.DataFrame:
    if folder := os.environ.get("CLUSTERBVAR_TEST_DATA"):
        frame = pd.read_csv(Path(folder, "data", "panels", "jochmann_us_quarterly.csv"), index_col="date")
        return frame.set_axis(pd.PeriodIndex(frame.index, freq="Q"))
    return var_frame(215) * np.repeat([0.2, 0.7, 0.2], [70, 70, 75])[:, None]


def ours(posterior: Any, state: Arrays, draws: int, rng: np.random.Generator) -> Arrays:
    return posterior.advance(state, draws, 1, rng)


def trial(advance: Advance, model: SSVS, frame: pd.DataFrame, sweeps: int, seed: int) -> Trial:
    """The first stretch of each chain is its burn-in. Only our sampler is charged for setting up."""
    rng, began = np.random.default_rng(seed), time.process_time()
    posterior = posterior_of(model, frame)
    states = [posterior.start(chain, rng) for chain in range(CHAINS)]
    set_up = (time.process_time() - began) * (advance is ours)

    rows, most = len(posterior.sample.y), posterior.spec.most
    counts, dates = np.zeros((CHAINS, most + 1)), np.zeros((CHAINS, rows + 1))
    seconds, agreed, gaps = [], np.nan, [np.nan, np.nan]
    for stretch in range(sweeps // STRETCH):
        for chain, state in enumerate(states):
            began = time.process_time()
            draws = advance(posterior, state, STRETCH, rng)
            seconds.append(time.process_time() - began)
            if stretch:
                counts[chain] += np.bincount(draws["regime_count"], minlength=most + 1)
                dates[chain] += np.bincount(draws["edges"].ravel(), minlength=rows + 1)
        if stretch:
            gaps = [np.ptp(each, axis=0).max() / (stretch * STRETCH) for each in (counts, dates[:, :rows])]
            agreed = np.fmin(agreed, set_up + sum(seconds)) if max(gaps) < TOLERANCE else np.nan
    mean_counts = counts @ np.arange(most + 1) / counts.sum(axis=1)
    return Trial(1e6 * np.median(seconds) / STRETCH, set_up + sum(seconds), agreed, *gaps, mean_counts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--sweeps", type=int, default=8000, help="of each chain; the paper's get twice as many"
    )
    parser.add_argument("--seeds", type=int, default=3)
    options, frame = parser.parse_args(), panel()
    searched = SSVS(lags=4, breaks={})
    given = SSVS(lags=4, breaks={"dates": [str(frame.index[row]) for row in (51, 133)]})
    cases = [("Paper's sampler", literal.advance, searched, 2 * options.sweeps, 0)]
    cases += [(f"Ours, seed {seed}", ours, searched, options.sweeps, seed) for seed in range(options.seeds)]
    cases += [("Ours, two given dates", ours, given, options.sweeps, 0)]
    for advance in (literal.advance, ours):  # compile
        trial(advance, SSVS(breaks={}), var_frame(), 2 * STRETCH, 0)

    print(
        "| Breaks (3, 4, 211) | µs a sweep | Over the paper's | Mean regimes, from 1, 3, 6 "
        "| Largest gap: count, date | Seconds until chains agree |"
    )
    print("| --- " * 6 + "|")
    baseline = np.nan
    for name, advance, model, sweeps, seed in cases:
        found = trial(advance, model, frame, sweeps, seed)
        baseline = found.microseconds if advance is literal.advance else baseline
        counts = ", ".join(f"{count:.2f}" for count in found.mean_counts)
        agreed = (
            f"not in {found.seconds:.0f}" if np.isnan(found.agreed_seconds) else f"{found.agreed_seconds:.1f}"
        )
        search = (
            " | | "
            if model is given
            else f"{counts} | {found.count_gap:.2f}, {found.date_gap:.2f} | {agreed}"
        )
        print(f"| {name} | {found.microseconds:.0f} | {found.microseconds / baseline:.2f} | {search} |")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
