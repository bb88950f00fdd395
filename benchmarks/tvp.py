"""The TVP sampler against Korobilis's own, compiled: ``python -m benchmarks.tvp``.

The work is 4 variables, 2 lags and 150 dates: the UK panel if CLUSTERBVAR_TEST_DATA names its folder, and
otherwise simulated. Times are CPU time on one core. Effective draws are ArviZ's ESS of the mean, over four
dispersed chains.
``--always const`` keeps the intercepts in; raise ``--draws`` to see when the chains agree.
"""

import argparse
import time
import timeit
from collections.abc import Callable
from typing import Any

import numpy as np
from arviz_stats.base import array_stats
from threadpoolctl import threadpool_limits

from benchmarks.samplers import DATA, UNDECIDED, figure, paper_panel, table
from clusterbvar.models.tvp.settings import TVP
from tests.literal import tvp as literal
from tests.proofs import posterior_of

CHAINS, BURN, LITERAL_DRAWS, LITERAL_BURN = 4, 500, 300, 100
PEERS = {False: ("BMR", 1770), True: ("bvartools", 282_000)}


def microseconds(run: Callable[[int], Any], iterations: int) -> float:
    """The mean cost of an iteration, after one that compiles."""
    run(1)
    return 1e6 * timeit.timeit(lambda: run(iterations), timer=time.process_time, number=1) / iterations


def run_literal(posterior: Any, iterations: int, chain: int = 0) -> np.ndarray:
    rng, sample = np.random.default_rng(chain), posterior.sample
    prior = literal.literal_prior(posterior)
    return literal.run(sample.y, sample.x, prior, iterations, rng, posterior.start(chain, rng)["indicator"])[
        "indicator"
    ]


def cost_row(posterior: Any, selected: bool) -> list[str]:
    rng = np.random.default_rng(0)
    state = posterior.start(2, rng)
    posterior.burn(state, 400, rng)
    ours = microseconds(lambda iterations: posterior.advance(state, iterations, 1, rng), 1000)
    theirs, (peer, peers) = (
        microseconds(lambda iterations: run_literal(posterior, iterations), 40),
        PEERS[selected],
    )
    name, ratios = (
        "TVP, selection" if selected else "TVP",
        (figure(each / ours, "×") for each in (theirs, peers)),
    )
    return [name, figure(ours), figure(theirs), next(ratios), f"{peer}: {peers:,}", next(ratios)]


def our_chains(posterior: Any, draws: int) -> tuple[np.ndarray, float]:
    """Indicators (chain, draw, K), and the seconds of one draw in all chains."""
    chains, start = [], time.process_time()
    for chain in range(CHAINS):
        rng = np.random.default_rng(chain)
        state = posterior.start(chain, rng)
        posterior.burn(state, BURN, rng)
        blocks = [posterior.advance(state, 500, 1, rng)["indicator"] for _ in range(-(-draws // 500))]
        chains.append(np.concatenate(blocks))
    indicators = np.stack(chains).reshape(CHAINS, len(chains[0]), -1)
    return indicators, (time.process_time() - start) / (BURN + indicators.shape[1])


def literal_chains(posterior: Any, draws: int) -> tuple[np.ndarray, float]:
    start = time.process_time()
    chains = [run_literal(posterior, LITERAL_BURN + draws, chain)[LITERAL_BURN:] for chain in range(CHAINS)]
    return np.stack(chains), (time.process_time() - start) / (LITERAL_BURN + draws)


def rates(indicators: np.ndarray, seconds: float) -> np.ndarray:
    """Worst and median effective draws a second. An indicator that never moved is worth one draw."""
    sizes = [
        array_stats.ess(each.astype(float), method="mean") if np.ptp(each) else 1.0
        for each in np.moveaxis(indicators, 2, 0)
    ]
    return np.array([np.min(sizes), np.median(sizes)]) / (seconds * indicators.shape[1])


def gap_row(name: str, indicators: np.ndarray, seconds: float, burn: int) -> list[str]:
    gaps, draws = np.ptp(indicators.mean(axis=1), axis=0), indicators.shape[1]
    cost = figure(seconds * (burn + draws))
    return [name, f"{draws:,}", cost, f"{gaps.max():.3f}", f"{np.median(gaps):.3f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=10_000, help="of each of our chains")
    parser.add_argument("--literal-draws", type=int, default=LITERAL_DRAWS, help="of each literal chain")
    parser.add_argument("--always", nargs="*", default=[], help="regressors that are not selected")
    arguments = parser.parse_args()
    frame = paper_panel("korobilis_uk_quarterly", 152, 4)
    plain, selected = (
        posterior_of(TVP(lags=2, selection=each), frame) for each in (None, {"always": arguments.always})
    )
    print("Real data.\n" if DATA else "Simulated data.\n")

    print("µs an iteration. The peers were measured in another run, on another core.\n")
    costs = [cost_row(plain, False), cost_row(selected, True)]
    table(["Work", "Ours", "Literal", "Ratio", "Fastest peer", "Ratio"], costs)

    ours, seconds = our_chains(selected, arguments.draws)
    theirs, their_seconds = literal_chains(selected, arguments.literal_draws)
    inclusion = ours.mean(axis=(0, 1))
    moving = (inclusion > UNDECIDED[0]) & (inclusion < UNDECIDED[1])
    both = rates(ours[..., moving], seconds), rates(theirs[..., moving], their_seconds)
    print("Effective indicator draws a second. Stuck chains still count a few, which flatters them.\n")
    rows = [
        [name, f"{mine:.2f}", f"{other:.2f}", figure(mine / other, "×")]
        for name, mine, other in zip(("Worst", "Median"), *both, strict=True)
    ]
    table(["Indicator", "Ours", "Literal", "Ratio"], rows)

    print("Gaps between the four chains' inclusion probabilities.\n")
    rows = [gap_row("Ours", ours[:, : ours.shape[1] // part], seconds, BURN) for part in (8, 4, 2, 1)]
    rows.append(gap_row("Literal", theirs, their_seconds, LITERAL_BURN))
    table(["Sampler", "Draws a chain", "Seconds", "Largest gap", "Median gap"], rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
