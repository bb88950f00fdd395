"""Normal priors on the coefficients. Arrays of coefficients are (equation, regressor).

A new prior derives from `NormalPrior`, gives its `variances`, and joins `CoefficientPrior` at the end of this
file. One that learns its variances also returns the block of `kernels/gibbs/shrinkage.py` from `shrinkage`.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import Field, PositiveFloat

from clusterbvar.core.design import Sample
from clusterbvar.errors import FitError
from clusterbvar.models.parts.keys import Decay, by_kind, learnable, per_variable
from clusterbvar.models.parts.notices import conflict_notices, persistence_notices
from clusterbvar.models.parts.priors.hierarchical import Hierarchical
from clusterbvar.models.regression import Design
from clusterbvar.settings import Settings

if TYPE_CHECKING:
    from clusterbvar.kernels.gibbs.block import Block

Variance = Annotated[float | Literal["learn"], learnable()]
# A variance that is learned starts around this, the usual standard deviation of 0.2.
START_VARIANCE = 0.04


def own_lag_mean(first_lag: np.ndarray, sample: Sample) -> np.ndarray:
    """A prior mean of `first_lag` on each variable's own first lag, and of zero elsewhere."""
    return first_lag[:, None] * np.eye(len(first_lag), sample.x.shape[1], k=sample.terms)


def autoregression_variances(sample: Sample) -> np.ndarray:
    """Each variable's residual variance, regressed on a constant and its own lags."""
    rows, count = sample.y.shape
    if rows <= sample.lags + 1:
        raise FitError(f"{rows} observations are too few to scale a Minnesota prior. Use fewer lags.")
    variances = np.empty(count)
    for i in range(count):
        own = sample.x[:, sample.terms + i :: count]
        own, outcome = own - own.mean(axis=0), sample.y[:, i] - sample.y[:, i].mean()
        residual = outcome - own @ np.linalg.lstsq(own, outcome)[0]
        variances[i] = residual @ residual / (rows - sample.lags - 1)
    if not (variances > 0).all():
        raise FitError("A variable is an exact function of its own lags. Leave it out of `variables`.")
    return variances


class NormalPrior(Settings, ABC):
    """Independent normal priors on the coefficients."""

    mean: float | dict[str, float] = 0.0
    """Of each variable's own first lag; all other means are zero."""
    intercept: PositiveFloat = 100.0
    """The variance on every term: the constant, a trend, dummies and exogenous series."""

    def first_lag_means(self, variables: Sequence[str]) -> np.ndarray:
        """Raises InputError if `mean` does not fit the variables."""
        return per_variable(self.mean, variables, "prior.mean")

    def means(self, sample: Sample, variables: Sequence[str]) -> np.ndarray:
        return own_lag_mean(self.first_lag_means(variables), sample)

    @abstractmethod
    def variances(self, sample: Sample) -> np.ndarray:
        """Return the prior variances. For those that are learned, return where a chain starts."""

    def shrinkage(self, sample: Sample, removed_terms: int = 0) -> "Block":
        """Return the block that learns the variances. A steady state takes `removed_terms` out of it."""
        from clusterbvar.kernels.gibbs.shrinkage import LearnedVariances

        return LearnedVariances()

    def learned(self, count: int) -> list[str]:
        """Return the labels of that block's `hyperparameter`, in a VAR of so many variables."""
        return []

    def is_tight(self, sample: Sample) -> bool:
        """Return whether the prior mean of the own first lags matters. A wide prior overrules nothing."""
        return bool(np.diagonal(self.variances(sample), sample.terms).max() < 1)

    def notices(self, sample: Sample, design: Design, terms: bool = True) -> Iterator[str]:
        """Warn of a mean or a default variance that the data contradict. `terms` says if it covers them."""
        mean, variance = self.means(sample, design.variables), self.variances(sample)
        if self.is_tight(sample):
            yield from persistence_notices(sample, design.variables, self.first_lag_means(design.variables))
        keys = ("intercept" if terms else None, "variance" if isinstance(self, Ridge) else None)
        defaults = [f"prior.{key}" if key and key not in self.model_fields_set else None for key in keys]
        yield from conflict_notices(sample, design, (mean, variance), defaults)

    def revision(self, design: Design) -> int:
        """See `Estimator.revision`."""
        return 0

    def _flat_variances(self, sample: Sample, lag_variance: float) -> np.ndarray:
        variances = np.full((sample.y.shape[1], sample.x.shape[1]), lag_variance)
        variances[:, : sample.terms] = self.intercept
        return variances


class Ridge(NormalPrior):
    """The same variance on every lag."""

    kind: Literal["ridge"] = "ridge"
    variance: PositiveFloat = 9.0

    def variances(self, sample: Sample) -> np.ndarray:
        return self._flat_variances(sample, self.variance)


class ScaledPrior(NormalPrior):
    """Variances that follow the units of the data, with one factor for `own` lags and one for the rest."""

    own: Variance = "learn"
    cross: Variance = "learn"
    decay: Decay = 0.0

    def variances(self, sample: Sample) -> np.ndarray:
        return self._scaled_variances(sample, learned=START_VARIANCE)

    def _scaled_variances(self, sample: Sample, learned: float) -> np.ndarray:
        own, cross = (learned if isinstance(each, str) else each for each in (self.own, self.cross))
        scale = autoregression_variances(sample)
        first_lag = cross * scale[:, None] / scale
        np.fill_diagonal(first_lag, own)
        terms = self.intercept * scale[:, None] / sample.term_sizes**2
        return np.hstack([terms, *(first_lag / lag**self.decay for lag in range(1, sample.lags + 1))])

    def learned(self, count: int) -> list[str]:
        return [key for key in ("own", "cross")[:count] if getattr(self, key) == "learn"]

    def is_tight(self, sample: Sample) -> bool:
        return self.own != "learn" and super().is_tight(sample)

    def shrinkage(self, sample: Sample, removed_terms: int = 0) -> "Block":
        from clusterbvar.kernels.gibbs.shrinkage import Groups, LearnedVariances

        relative = self._scaled_variances(sample, learned=1.0)
        keys, is_own = self.learned(len(relative)), np.tile(np.eye(len(relative), dtype=bool), sample.lags)
        group = np.full(relative.shape, -1, np.int64)
        for number, key in enumerate(keys):
            group[:, sample.terms :][is_own == (key == "own")] = number
        start, local = np.full(len(keys), START_VARIANCE), isinstance(self, Horseshoe)
        return LearnedVariances(
            groups=Groups(start, group[:, removed_terms:].copy(), relative[:, removed_terms:].copy(), local)
        )


class Horseshoe(ScaledPrior):
    """Each lag's standard deviation is its group's, which is learned, times its own half-Cauchy factor."""

    kind: Literal["horseshoe"] = "horseshoe"
    own: Literal["learn"] = "learn"
    cross: Literal["learn"] = "learn"


class Minnesota(ScaledPrior):
    """Variances that fall with the lag and follow the scale of the data. The defaults are Korobilis's."""

    kind: Literal["minnesota"] = "minnesota"
    mean: float | dict[str, float] = 0.9
    own: Variance = 0.5
    cross: Variance = 0.005
    decay: Decay = 1.0

    def revision(self, design: Design) -> int:
        """In revision 0, a trend or an exogenous series had the constant's variance, whatever its size."""
        return int("trend" in design.terms or bool(design.exogenous))


class Shrink(NormalPrior):
    """Each lag has its own unknown variance, inverse gamma with this `shape` and `scale`."""

    kind: Literal["shrink"] = "shrink"
    shape: PositiveFloat = 0.1
    scale: PositiveFloat = 0.001

    def variances(self, sample: Sample) -> np.ndarray:
        return self._flat_variances(sample, 1.0)

    def shrinkage(self, sample: Sample, removed_terms: int = 0) -> "Block":
        from clusterbvar.kernels.gibbs.shrinkage import LearnedVariances

        return LearnedVariances(sample.lag_regressors, float(self.shape), float(self.scale))


CoefficientPrior = Annotated[
    Ridge | Minnesota | Shrink | Horseshoe | Hierarchical,
    Field(discriminator="kind"),
    by_kind("ridge", "minnesota", "shrink", "horseshoe", "hierarchical"),
]
