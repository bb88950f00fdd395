"""The iterations of the sampler, and what is recorded of them."""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.gibbs.block import step
from clusterbvar.kernels.jit import kernel
from clusterbvar.kernels.tvp.flips import Pace
from clusterbvar.kernels.tvp.gibbs import CoefficientPath, gibbs_step
from clusterbvar.kernels.tvp.hamiltonian import Tuning
from clusterbvar.kernels.tvp.moves import Moves, run_moves
from clusterbvar.kernels.tvp.padded import copy
from clusterbvar.kernels.tvp.state import Regression, TVPState
from clusterbvar.kernels.tvp.tempering import Learned
from clusterbvar.kernels.tvp.volatile import VolatileStep, keep


class TVPDraws(NamedTuple):
    """What to record, and room for it."""

    next_z: np.ndarray
    """(K,): the regressors of the first forecast."""
    summed: int
    """The number of paths that the two moments hold already."""
    path_mean: np.ndarray
    """(T, K)."""
    path_squares: np.ndarray
    """(T, K): the sum of squared deviations from that mean."""
    path: np.ndarray
    """(T + the dates ahead, K): the last draw of the coefficients."""
    indicator: np.ndarray
    """(iterations, K)."""
    sigma: np.ndarray
    """(iterations, n, n): the error covariance at the origin."""
    coef: np.ndarray
    """(iterations, 1 + the dates ahead, K): θ_T, θ_{T+1}, ..."""
    drift_effect: np.ndarray
    """(iterations, n, n): ZQZ' at `next_z`, which must be zero on entry."""


@kernel(allocates=False)
def _write(record: TVPDraws, iteration: int, indicator: np.ndarray, path: CoefficientPath) -> None:
    dates, size = record.path_mean.shape
    regressors, z = size // len(path.sigma), record.next_z
    copy(path.coef[dates - 1 :], record.coef[iteration])
    copy(path.sigma, record.sigma[iteration])
    for j in range(size):
        record.indicator[iteration, j] = indicator[j]
        for equation in range(len(path.sigma)):
            total = 0.0
            for other in range(equation * regressors, (equation + 1) * regressors):
                total += path.drift[j, other] * z[other]
            record.drift_effect[iteration, j // regressors, equation] += z[j] * total

    # Welford's update of the moments.
    share = 1.0 / (record.summed + iteration + 1)
    for t in range(dates):
        for j in range(size):
            gap = path.coef[t, j] - record.path_mean[t, j]
            record.path_mean[t, j] += share * gap
            record.path_squares[t, j] += (1 - share) * gap * gap


@kernel
def run_iterations(
    regression: Regression,
    moves: Moves,
    chain: TVPState,
    learned: Learned,
    tuning: Tuning,
    pace: Pace,
    volatility: VolatileStep | None,
    record: TVPDraws,
    rng: np.random.Generator,
) -> bool:
    """Fill `record`. Returns false if a factorisation fails."""
    path = CoefficientPath(record.path, chain.drift.copy(), chain.sigma.copy())
    for iteration in range(len(record.coef)):
        if moves.posterior.move_count:
            run_moves(regression, moves, chain, learned, tuning, pace, rng)
        if not gibbs_step(regression, chain, path, rng):
            return False
        if not step(volatility, regression, path.coef, chain.sigma, rng):
            return False
        keep(volatility, iteration, path.sigma)
        _write(record, iteration, chain.indicator, path)
    return True
