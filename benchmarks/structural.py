"""Sign restrictions on stored draws, against a plain NumPy loop that tries one rotation at a time.

    python -m benchmarks.structural

A six-variable VAR with 12 lags gets four sign restrictions over six horizons, until 1,000 rotations pass.
"""

import time
import warnings

import numpy as np
from threadpoolctl import threadpool_limits

import clusterbvar as cb
from tests.helpers import var_frame

WANTED, HORIZONS, LAGS = 1000, 6, 12
POSITIVE, NEGATIVE = ["a", "b"], ["e", "f"]


def plain_loop(coef: np.ndarray, sigma: np.ndarray) -> int:
    """Return the number of tries. Like ours, it turns a column round if that meets the signs."""
    rng, accepted, tries = np.random.default_rng(0), 0, 0
    while accepted < WANTED:
        slopes, root = (
            np.hsplit(coef[tries % len(coef)][:, 1:], LAGS),
            np.linalg.cholesky(sigma[tries % len(coef)]),
        )
        q, r = np.linalg.qr(rng.standard_normal((6, 6)))
        responses = [root @ q[:, 0] * np.sign(r[0, 0])]
        for horizon in range(1, HORIZONS):
            responses.append(sum(slopes[lag] @ responses[-1 - lag] for lag in range(horizon)))
        signed = np.array(responses)[:, [0, 1, 4, 5]] * [1, 1, -1, -1]
        accepted += bool((signed > 0).all() or (signed < 0).all())
        tries += 1
    return tries


def main() -> None:
    with warnings.catch_warnings(action="ignore"):
        model = cb.VAR(lags=LAGS, prior={"kind": "minnesota", "mean": 0.5})
        results = cb.fit(var_frame(500, 6), model, sampler={"draws": 1000, "burn": 100})
    posterior = results.tree["var/posterior"]
    coef, sigma = (np.concatenate(posterior[name].to_numpy()) for name in ("coef", "sigma"))
    signs = {"shock": {"positive": POSITIVE, "negative": NEGATIVE, "horizons": f"0..{HORIZONS - 1}"}}

    start = time.process_time()
    tries = plain_loop(coef, sigma)
    plain, start = time.process_time() - start, time.process_time()
    table = results.table("irf", identification=signs, draws=WANTED)
    ours = time.process_time() - start
    print(f"Plain loop: {plain:.2f} s for {tries:,} tries ({WANTED / tries:.2%} pass).")
    print(
        f"The irf table, with reading the draws and making the bands: {ours:.2f} s, {plain / ours:.0f} "
        "times as fast."
    )
    print(table.attrs["notes"][0])


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
