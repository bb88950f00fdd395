"""Which VARs are explosive, decided without their eigenvalues.

For the companion matrix C of size m and any power j, |trace C^j| / m ≤ ρ^j ≤ ‖C^j‖, where ρ is the largest
modulus of a root. So a norm below one proves a VAR stable, and a trace above m proves it explosive.
Repeated squaring soon gives one or the other, at a tenth of the cost of the eigenvalues.
"""

import numpy as np

# Squarings between checks. What 2^17 periods leave open goes to the eigenvalues.
SQUARINGS = (5, 1, 1, 2, 2, 3, 3)
BLOCK_VALUES = 2**16
# A root this close to one is a unit root, blurred by rounding.
UNIT_ROOT = 1 - 1e-10


def explosive(lag_coef: np.ndarray) -> np.ndarray:
    """Whether each VAR (D, n, np) has a root on or outside the unit circle."""
    size = max(16, BLOCK_VALUES // lag_coef.shape[2] ** 2)
    blocks = [_explosive(lag_coef[first : first + size]) for first in range(0, len(lag_coef), size)]
    return np.concatenate(blocks)


def companion(lag_coef: np.ndarray) -> np.ndarray:
    """(D, np, np)."""
    count, n, size = lag_coef.shape
    matrices = np.empty((count, size, size))
    matrices[:, :n] = lag_coef
    matrices[:, n:] = np.eye(size - n, size)
    return matrices


@np.errstate(over="ignore", invalid="ignore")
def _explosive(lag_coef: np.ndarray) -> np.ndarray:
    size = lag_coef.shape[2]
    verdict = np.zeros(len(lag_coef), dtype=bool)
    undecided = np.arange(len(lag_coef))
    power = companion(lag_coef)
    for squarings in SQUARINGS:
        for _ in range(squarings):
            power = power @ power
        entries = power.reshape(len(power), -1)
        # The margins keep rounding from deciding a unit root. An overflow counts as growth.
        shrinks = np.vecdot(entries, entries) < 0.99
        grows = ~(np.abs(np.einsum("dii->d", power)) < 1.01 * size)
        verdict[undecided[grows]] = True
        still = ~(shrinks | grows)
        undecided, power = undecided[still], power[still]
        if not len(undecided):
            return verdict
    verdict[undecided] = np.abs(np.linalg.eigvals(companion(lag_coef[undecided]))).max(axis=1) >= UNIT_ROOT
    return verdict
