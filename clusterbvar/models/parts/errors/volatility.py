"""Errors whose size changes over time: the ``volatility`` key, what it stores, and its block."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from clusterbvar.core import variables
from clusterbvar.core.dates import PERIODS_A_YEAR, frequency_name
from clusterbvar.core.design import Sample
from clusterbvar.kernels.volatility.priors import OUTLIER_SIZES, OutlierPrior, VolatilityPrior
from clusterbvar.models.base import Arrays
from clusterbvar.models.mcmc.settings import SampledModel
from clusterbvar.models.parts.keys import by_kind
from clusterbvar.models.regression import Design
from clusterbvar.settings import Settings

if TYPE_CHECKING:
    from clusterbvar.kernels.gibbs.psi import Psi
    from clusterbvar.kernels.gibbs.volatile import VolatileErrors

# The prior expects one outlier in the first of these numbers of years, with the weight of the second.
YEARS_PER_OUTLIER, PRIOR_YEARS = 4, 10


class Volatility(Settings):
    """The ``volatility`` table of a sampled model.

    Parameters
    ----------
    kind
        "stochastic" gives each equation's shock its own log variance, and "common" gives all shocks one.
    outliers
        Let a shock be 2 to 20 times its usual size at rare dates.
    tails
        Give the shocks Student's t distribution, with estimated degrees of freedom.
    stationary
        Let the log variances return to their average, and not follow random walks.
    step_sd
        The scale of the half-normal prior on the sd of a log variance's steps.
    keep_paths
        Store the log variances at every date with each draw, for questions about earlier dates.
    """

    kind: Literal["stochastic", "common"] = "stochastic"
    outliers: bool = False
    tails: bool = False
    stationary: bool = False
    step_sd: Annotated[float, Field(ge=1e-4, le=10)] = 0.2
    keep_paths: bool = False


class VolatileModel(SampledModel):
    """The settings of a model that takes the key."""

    volatility: Annotated[Volatility, by_kind("stochastic", "common")] | None = None

    def handled_dates(self, dates: pd.PeriodIndex) -> np.ndarray:
        return super().handled_dates(dates) | (self.volatility is not None)


class VolatilityPart:
    """What a sampled model gains from `Volatility`, given its regressors."""

    def __init__(self, settings: Volatility, design: Design) -> None:
        self.design = design
        shocks = design.variables if settings.kind == "stochastic" else ["common"]
        self.paths, self.axes = len(shocks), {"shock": shocks}
        self.undiagnosed = [variables.log_variance_path] * settings.keep_paths
        self.draws = [
            variables.log_variance,
            variables.volatility_step_sd,
            *[variables.volatility_persistence] * settings.stationary,
            *[variables.outlier_rate] * settings.outliers,
            *[variables.degrees_of_freedom] * settings.tails,
            *self.undiagnosed,
        ]
        self.summaries = [variables.volatility_mean, variables.volatility_sd]
        self.summaries += [variables.outlier_probability, variables.outlier_size] * settings.outliers

        weight = PRIOR_YEARS * PERIODS_A_YEAR.get(frequency_name(design.observations.dates.freqstr), 365)
        expected = PRIOR_YEARS / YEARS_PER_OUTLIER * settings.outliers
        heights = OUTLIER_SIZES ** -(len(design.variables) // self.paths) / len(OUTLIER_SIZES)
        outliers = OutlierPrior(expected, weight - expected, heights)
        self.prior = VolatilityPrior(float(settings.step_sd), settings.stationary, settings.tails, outliers)

    def errors(self, sample: Sample, x: np.ndarray, root: "Psi", gamma: np.ndarray) -> "VolatileErrors":
        """Return the error block on the regressors `x`. `gamma` (2, n) has each ψ_jj²'s shape and rate."""
        from clusterbvar.kernels.gibbs.volatile import Rows, VolatileErrors
        from clusterbvar.kernels.volatility.block import VolatilityBlock

        count, (shape, rate) = sample.y.shape[1], np.array(gamma, float)
        volatility = VolatilityBlock.create(self.prior, sample.kept, self.paths, count // self.paths)
        rows = Rows.create(sample.on_span(x), sample.on_span(sample.y), self.paths)
        sums = np.zeros((2 * count + 2 * self.paths + 1, len(rows.spare)))
        return VolatileErrors(root, shape, rate, volatility, rows, np.zeros(self.paths), sums)

    def seconds(self, rows: int, group_sizes: Sequence[int]) -> float:
        """Return what volatility adds to the cost of an iteration on a typical core."""
        count, width = len(self.design.variables), len(self.design.regressors)
        grams = 1 if self.paths == 1 else sum(size * (size + 1) // 2 for size in group_sizes)
        each_date = 30 * self.paths + count * (15 + 0.3 * width) + 0.04 * grams * (width + 8) ** 2
        return 1e-9 * rows * (each_date + 0.02 * self.paths * count**2)

    def summarise(self, sample: Sample, states: Sequence[Arrays]) -> Arrays:
        """Return the `summaries`, from the sums that the chains have kept."""
        count, sums = len(self.design.variables), np.sum([state["sums"] for state in states], axis=0)
        means = self.on_dates(sample, sums[:-1] / sums[-1, 0])
        sd, variance, chance, size = np.hsplit(means, np.cumsum([count, count, self.paths]))
        chance[sample.first_row + np.flatnonzero(~sample.kept)] = np.nan
        return {
            variables.volatility_mean.name: sd,
            variables.volatility_sd.name: np.sqrt(np.maximum(variance - sd**2, 0.0)),
            variables.outlier_probability.name: chance,
            variables.outlier_size.name: size / np.where(chance > 0, chance, np.nan),
            # The BIC that this would feed counts constant parameters.
            variables.log_likelihood.name: np.array(np.nan),
        }

    def on_dates(self, sample: Sample, values: np.ndarray, dtype: type = np.float64) -> np.ndarray:
        """Lay the kernel's `values` (..., m, T) out as (..., date, m), with NaN outside the sample."""
        span, first = len(sample.kept), sample.first_row
        shape = (*values.shape[:-2], len(self.design.dates), values.shape[-2])
        dated: np.ndarray = np.full(shape, np.nan, dtype)
        dated[..., first : first + span, :] = values[..., :span].mT
        return dated
