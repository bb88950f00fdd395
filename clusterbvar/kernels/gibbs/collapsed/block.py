"""The block that runs the collapsed steps, one equation at a time."""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.gibbs.collapsed.gaussian import Gaussian, draw_step, find_posterior
from clusterbvar.kernels.gibbs.collapsed.horseshoe import draw_local_scales
from clusterbvar.kernels.gibbs.collapsed.outliers import (
    Outliers,
    Shock,
    append_column,
    draw_sizes,
    move_column,
)
from clusterbvar.kernels.gibbs.collapsed.structural import load_structural
from clusterbvar.kernels.gibbs.equations import Work
from clusterbvar.kernels.gibbs.iteration import follow, likelihood
from clusterbvar.kernels.gibbs.selection import NormalCoefficients
from clusterbvar.kernels.gibbs.shrinkage import Groups
from clusterbvar.kernels.gibbs.tableau import GRADIENT, Tableau
from clusterbvar.kernels.gibbs.volatile import VolatileErrors
from clusterbvar.kernels.jit import subroutine
from clusterbvar.kernels.simd import disable_loop_unrolling

# Outliers are drawn at the dates of most leverage: enough for so many extreme dates in a row, and their lags.
EXTREME_DATES = 4
# The share of iterations in which an equation takes each kind of step.
CHANCE = 0.5


class CollapsedScales(NamedTuple):
    """The block, for a `var` with volatility. All of its state belongs to other blocks.

    Every such model has it, even if it never steps, so that they share one compiled sampler.
    """

    gaussian: Gaussian
    outliers: Outliers
    groups: Groups
    shares: np.ndarray
    """(n,): room for each equation's share of a step."""
    alone_chance: float
    """That an equation steps alone, which the λ of a horseshoe need."""
    structural_chance: float
    """That later equations follow it instead, which suits its outliers."""

    @classmethod
    def create(cls, errors: VolatileErrors, groups: Groups, lags: int) -> "CollapsedScales":
        volatility, rows, count = errors.volatility, errors.rows, len(errors.rows.y)
        # An outlier that several shocks share would change the posterior by more than rank one.
        has_outliers = bool(volatility.prior.outliers.outliers) and len(volatility.weights) == count
        kept, size = np.flatnonzero(volatility.observed), len(rows.regressors) + count
        basis = np.linalg.qr(np.vstack([rows.regressors, rows.y]).T[kept])[0]
        dates = kept[np.argsort(-np.vecdot(basis, basis))[: (lags + EXTREME_DATES) * has_outliers]]
        chances = CHANCE * groups.local, CHANCE * has_outliers
        return cls(
            Gaussian.create(size), Outliers.create(size, np.sort(dates)), groups, np.zeros(count), *chances
        )

    def init(self, chain: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        return {}

    def step(
        self, normal: NormalCoefficients, errors: VolatileErrors, work: Work, rng: np.random.Generator
    ) -> bool:
        disable_loop_unrolling()
        gaussian, outliers, groups, shares, alone_chance, structural_chance = self
        volatility, members = errors.volatility, work.members
        if not alone_chance + structural_chance:
            return True
        for position in range(len(members)):
            j, uniform = members[position], rng.random()
            if uniform < alone_chance:
                likelihood(errors, members[position : position + 1], work)
                _load_alone(gaussian, normal, j, work.tableau, shares)
            elif uniform < alone_chance + structural_chance:
                load_structural(gaussian, normal, errors, j, shares)
            else:
                continue
            size = append_column(outliers, gaussian, errors, j)
            if not find_posterior(gaussian, size):
                return False
            if len(outliers.dates):
                by_date = errors.rows.shocks[j], volatility.outlier_path[j], volatility.weights[j]
                draw_sizes(outliers, Shock(*by_date, volatility.outlier_rate[j], size), gaussian, rng)
            if uniform < alone_chance:
                draw_local_scales(groups, gaussian, normal, j, size, rng)
            if not draw_step(gaussian, size, rng):
                return False
            move_column(gaussian, errors, j)
            for place in range(len(members)):
                i = members[place]
                if shares[i]:
                    for a in range(normal.coef.shape[1]):
                        normal.coef[i, a] += shares[i] * gaussian.free[a] * gaussian.gradient[a]
                    follow(errors, members[place : place + 1], normal.coef, work)
        return True


@subroutine
def _load_alone(
    gaussian: Gaussian, normal: NormalCoefficients, i: int, tableau: Tableau, shares: np.ndarray
) -> None:
    """Copy the likelihood and the prior of a step that only equation `i` takes."""
    disable_loop_unrolling()
    for other in range(len(shares)):
        shares[other] = other == i
    included = normal.indicator[i]
    for a in range(len(included)):
        for b in range(len(included)):
            gaussian.precision[a, b] = included[a] * included[b] * tableau.precision[a, b]
        gaussian.free[a], gaussian.gradient[a] = included[a], included[a] * tableau.vectors[GRADIENT, a]
        gaussian.prior_precision[a] = normal.coef_precision[i, a] if included[a] else 1.0
        gaussian.prior_shift[a] = normal.mean[i, a] - normal.coef[i, a]
