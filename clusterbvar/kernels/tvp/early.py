"""Early rejection: a Metropolis rule under which the filter can give up on a proposal that does badly.

Let x be the log acceptance ratio, and x_k the same ratio with the likelihood of the first k stages of the
dates. The usual rule accepts with the log probability min(0, x). This one takes off the distance by which
any x_k strays more than `SLACK` outside the interval from 0 to x. The reverse proposal has the ratios -x_k
and -x, and so loses just as much: detailed balance holds. No later stage can make up for a low x_k, so a
uniform number that is drawn first may settle the matter early.
"""

import numpy as np

from clusterbvar.kernels.jit import kernel

SLACK = 2.0
"""On the UK data this halves the filter's work for flips, and loses about one accepted flip in twenty."""


@kernel(allocates=False)
def log_acceptance(log_ratio: float, power: float, running: np.ndarray, proposed: np.ndarray) -> float:
    """The log probability of accepting, given the `log_ratio` less the likelihood, which has this `power`."""
    whole = log_ratio + power * (proposed[-1] - running[-1])
    if not whole > -np.inf:
        return -np.inf
    least = min(0.0, whole)
    for stage in range(len(running)):
        so_far = log_ratio + power * (proposed[stage] - running[stage])
        least = min(least, so_far + SLACK, whole - so_far + SLACK)
    return least


@kernel
def floor_for(threshold: float, log_ratio: float, power: float, running: np.ndarray) -> np.ndarray:
    """The running log likelihood below which `log_acceptance` cannot reach `threshold`."""
    floor = np.empty(len(running))
    for stage in range(len(running)):
        floor[stage] = running[stage] + (threshold - SLACK - log_ratio) / power
    return floor
