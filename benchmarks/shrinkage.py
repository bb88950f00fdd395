"""The priors that are learned, against their plain samplers in NumPy: ``python -m benchmarks.shrinkage``.

Times are CPU time on one core, and include the search for the mode. Effective draws are ArviZ's ESS of the
mean. The data are FRED-QD if CLUSTERBVAR_TEST_DATA names its folder, and otherwise simulated.
"""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from threadpoolctl import threadpool_limits

from benchmarks.samplers import DATA, figure, table
from clusterbvar.models.base import Arrays
from clusterbvar.models.var.settings import VAR
from tests.helpers import var_frame
from tests.literal import hierarchical, shrinkage
from tests.proofs import posterior_of, run_chain

DRAWS, LITERAL_DRAWS = 20_000, 3000
LEARNED = {"kind": "minnesota", "own": "learn", "cross": "learn", "decay": 2}


def us_levels() -> pd.DataFrame:
    if not DATA:
        return var_frame(265, 7).cumsum()
    levels = pd.read_csv(Path(DATA, "data", "fred_qd_to_2025q1.csv"), index_col=0)
    levels = levels[levels.index.str.match(r"\d")].astype(float)
    logs = 100 * np.log(levels[["GDPC1", "PCECC96", "GPDIC1", "PAYEMS", "PCECTPI"]])
    return logs.join(levels[["UNRATE", "FEDFUNDS"]]).set_axis(pd.period_range("1959Q1", "2025Q1", freq="Q"))


def measure(run: Callable[[], Arrays]) -> tuple[float, float]:
    """Return the µs a draw, and the effective draws a second of the worst hyperparameter."""
    start = time.process_time()
    draws = run()["hyperparameter"]
    seconds = time.process_time() - start
    return 1e6 * seconds / len(draws), array_stats.ess(draws.T[:, None], method="mean").min() / seconds


def compare(name: str, model: VAR, frame: pd.DataFrame, literal: Callable[..., Arrays]) -> list[str]:
    run_chain(posterior_of(model, frame), 1, burn=1)  # compiles
    ours = measure(lambda: run_chain(posterior_of(model, frame), DRAWS))
    plain = measure(lambda: literal(posterior_of(model, frame), LITERAL_DRAWS, np.random.default_rng(0)))
    return [name, *map(figure, (ours[0], plain[0], ours[1], plain[1])), figure(ours[1] / plain[1], "×")]


def main() -> None:
    levels = us_levels()
    changes = levels.diff().iloc[1:]
    cases = [
        ("Hierarchical (7, 5, 260)", VAR(lags=5, prior="hierarchical"), levels, hierarchical.sample),
        ("Learned Minnesota (7, 4, 261)", VAR(lags=4, prior=LEARNED), levels, shrinkage.learned_variances),
        ("Horseshoe (7, 4, 260)", VAR(lags=4, prior="horseshoe"), changes, shrinkage.learned_variances),
    ]
    with threadpool_limits(1):
        rows = [compare(*case) for case in cases]
    print("Real data.\n" if DATA else "Simulated data.\n")
    table(
        ["Work (variables, lags, T)", "µs a draw", "Literal", "Effective draws a second", "Literal", "Ratio"],
        rows,
    )


if __name__ == "__main__":
    main()
