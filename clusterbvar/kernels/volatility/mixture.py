"""The normal mixture of Omori, Chib, Shephard and Nakajima (2007) for z = log ε², with ε standard normal.

Given the component of each date, the log variances are Gaussian. The chances of the components are read
from a table, by linear interpolation. Neither the mixture nor the table need be exact, since `path` corrects
for both by a Metropolis step.
"""

import numpy as np

from clusterbvar.kernels.jit import subroutine

# Table 1 of the paper.
WEIGHTS = np.array([0.00609, 0.04775, 0.13057, 0.20674, 0.22715, 0.18842, 0.12047, 0.05591, 0.01575, 0.00115])
MEANS = np.array(
    [1.92677, 1.34744, 0.73504, 0.02266, -0.85173, -1.97278, -3.46788, -5.55246, -8.68384, -14.65]
)
VARIANCES = np.array(
    [0.11265, 0.17788, 0.26768, 0.40611, 0.62699, 0.98583, 1.57469, 2.54498, 4.16591, 7.33342]
)
PRECISIONS = 1 / VARIANCES
COMPONENTS = len(WEIGHTS)
LOWEST, HIGHEST, CELLS_PER_UNIT = -20.0, 6.0, 32


def _chances() -> np.ndarray:
    z = np.linspace(LOWEST, HIGHEST, int(HIGHEST - LOWEST) * CELLS_PER_UNIT + 1)[:, None]
    density = WEIGHTS * np.sqrt(PRECISIONS) * np.exp(-0.5 * PRECISIONS * (z - MEANS) ** 2)
    return density / density.sum(axis=1, keepdims=True)


CHANCES = _chances()
"""(grid, component): the probability of each component, given z."""
CUMULATIVE = CHANCES.cumsum(axis=1)


@subroutine(inline=True)
def locate(z: float) -> tuple[np.uint64, float]:
    """Return the cell of the grid that holds z, and how far into it z lies. NaN counts as lowest."""
    position = (min(z, HIGHEST - 1e-9) - LOWEST) * CELLS_PER_UNIT if z > LOWEST else 0.0
    cell = int(position)
    return np.uint64(cell), position - cell


@subroutine(inline=True)
def interpolate(table: np.ndarray, cell: np.uint64, fraction: float, component: int) -> float:
    column = np.uint64(component)  # an unsigned index needs no test of its sign
    return table[cell, column] + fraction * (table[cell + np.uint64(1), column] - table[cell, column])


@subroutine(inline=True)
def pick_component(cell: np.uint64, fraction: float, uniform: float) -> int:
    component = 0
    for each in range(COMPONENTS - 1):
        component += interpolate(CUMULATIVE, cell, fraction, each) < uniform
    return component
