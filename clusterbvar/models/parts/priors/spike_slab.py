"""The spike-and-slab prior of George, Sun and Ni (2008), with or without breaks."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from clusterbvar.core.design import Sample
from clusterbvar.errors import InputError
from clusterbvar.models.parts.gibbs import GibbsModel
from clusterbvar.models.parts.keys import Probability, by_kind, per_variable
from clusterbvar.models.parts.notices import conflict_notices, persistence_notices, scale_notices
from clusterbvar.models.parts.priors.correlation import (
    SMALLEST_EIGENVALUE,
    Correlation,
    coefficient_correlation,
    psi_correlation,
)
from clusterbvar.models.parts.priors.normal import own_lag_mean
from clusterbvar.models.parts.priors.selection import Selection
from clusterbvar.models.regression import Design
from clusterbvar.settings import Settings

if TYPE_CHECKING:
    from clusterbvar.kernels.gibbs.block import Block
    from clusterbvar.kernels.gibbs.spike_slab import SpikeSlab
    from clusterbvar.kernels.gibbs.ssvs import SSVSPrior

# A flip from spike to slab cancels up to the square of their ratio.
MOST_SLAB_TO_SPIKE = 1e6


class SpikeAndSlab(Settings):
    """The standard deviations of a coefficient that is out, and of one that is in."""

    spike: PositiveFloat = 0.1
    slab: PositiveFloat
    mean: float | dict[str, float] = 0.0
    """The slab's centre on each variable's own first lag; elsewhere it is zero."""
    intercept: PositiveFloat | None = None
    """If given, the terms are always in, with this variance."""
    correlation: Correlation | None = None
    """That of the OLS estimates, that of neighbouring lags, or the whole matrix R."""


class SemiAutomatic(SpikeAndSlab):
    """Spike and slab are multiples of the OLS standard error."""

    kind: Literal["semi_automatic"] = "semi_automatic"
    slab: PositiveFloat = 10.0


class Fixed(SpikeAndSlab):
    """Spike and slab are the same numbers for all coefficients."""

    kind: Literal["fixed"] = "fixed"
    slab: PositiveFloat = 5.0


class PsiPrior(Settings):
    """The prior of Ψ. Above the diagonal it is of the coefficients' kind, by default with their widths."""

    probability: Probability = 0.5
    spike: PositiveFloat | None = None
    slab: PositiveFloat | None = None
    shape: PositiveFloat = 2.2
    """Of the gamma prior on each squared diagonal element, as is `rate`."""
    rate: PositiveFloat = 0.24
    correlation: Correlation | None = None
    """Within a column: that of the OLS estimates, one for every pair, or the matrix of the last column."""


class SearchModel(GibbsModel):
    """The settings of SSVS that hold with or without breaks."""

    select: Literal["both", "coefficients", "psi", "neither"] = "both"
    prior: Annotated[
        SemiAutomatic | Fixed, Field(discriminator="kind"), by_kind("semi_automatic", "fixed")
    ] = SemiAutomatic()
    selection: Selection = Selection()
    psi: PsiPrior = PsiPrior()
    threshold: Annotated[float, Field(gt=0, lt=1)] | None = None

    def psi_widths(self) -> tuple[float, float]:
        return self.psi.spike or self.prior.spike, self.psi.slab or self.prior.slab

    @model_validator(mode="after")
    def _check_widths(self) -> Self:
        for key, (spike, slab) in {
            "prior": (self.prior.spike, self.prior.slab),
            "psi": self.psi_widths(),
        }.items():
            if not spike < slab <= MOST_SLAB_TO_SPIKE * spike * (1 + 1e-9):
                raise ValueError(
                    f"{key}.slab is {slab:g} and {key}.spike is {spike:g}. "
                    "Make the slab wider than the spike, by a factor of at most a million."
                )
        return self


class SearchPrior:
    """A `SearchModel` checked against the regressors. Raises InputError if it does not fit them."""

    def __init__(self, model: SearchModel, design: Design) -> None:
        self.model, self.design = model, design
        count = len(design.variables)
        self.first_lag = per_variable(model.prior.mean, design.variables, "prior.mean")
        self.probability = model.selection.probabilities(design)
        """(n, k)."""
        if model.prior.intercept is not None:
            if named := model.selection.overridden(design.terms):
                raise InputError(
                    f"selection.overrides names '{named[0]}', but prior.intercept keeps every term in. "
                    "Remove one of the two."
                )
            self.probability[:, : len(design.terms)] = 1.0
        self._apart = len(design.terms) * (model.prior.intercept is not None)
        self._check_correlations()
        if model.select in ("psi", "neither"):
            self.probability[:] = 1.0
        above = model.psi.probability if model.select in ("both", "psi") else 1.0
        self.psi_probability = np.triu(np.full((count, count), above), 1) + np.eye(count)
        """(n, n): 1 on the diagonal and 0 below it."""

    def _check_correlations(self) -> None:
        variables, regressors = self.design.variables, self.design.regressors[self._apart :]
        above, size = len(variables) - 1, len(variables) * len(regressors)
        if isinstance(given := self.model.prior.correlation, list) and len(given) != size:
            raise InputError(
                f"prior.correlation has {len(given)} rows, and there are {size} coefficients. "
                f"Give a row for each of {', '.join(regressors)}, equation after equation."
            )
        if isinstance(given := self.model.psi.correlation, list) and len(given) != above:
            raise InputError(
                f"psi.correlation has {len(given)} rows. Give {above}: one for each variable but the last."
            )
        if isinstance(given, float) and 1 + given * (above - 1) < SMALLEST_EIGENVALUE:
            raise InputError(
                f"psi.correlation is {given:g}, which {above} elements cannot all have with one another. "
                f"Set it above {-1 / (above - 1):.3g}."
            )

    def notices(self, sample: Sample) -> Iterator[str]:
        """Warn of a mean that the data contradict, and of defaults that do not suit their units."""
        prior, psi, variables = self.model.prior, self.model.psi, self.design.variables
        if "mean" in prior.model_fields_set:
            yield from persistence_notices(sample, variables, self.first_lag)
        if prior.kind == "fixed" and "slab" not in prior.model_fields_set:
            mean = own_lag_mean(self.first_lag, sample)
            keys = ("prior.slab" if prior.intercept is None else None, "prior.slab")
            yield from conflict_notices(sample, self.design, (mean, np.full(mean.shape, prior.slab**2)), keys)
        if "rate" not in psi.model_fields_set:
            yield from scale_notices(sample, variables, 2 * psi.rate, "psi.rate")

    def coefficients(self, sample: Sample, coef: np.ndarray, mixture: "SpikeSlab") -> "Block":
        """Return the block of the coefficients, whose chains start at `coef`."""
        from clusterbvar.kernels.gibbs.correlated import CorrelatedCoefficients
        from clusterbvar.kernels.gibbs.spike_slab import SpikeSlabCoefficients

        if (given := self.model.prior.correlation) is None:
            return SpikeSlabCoefficients(coef, np.ones(coef.shape, np.int8), mixture)
        return CorrelatedCoefficients.around(
            coef, mixture, coefficient_correlation(given, sample, self._apart)
        )

    def root(self, sample: Sample, sigma: np.ndarray, mixture: "SpikeSlab") -> Any:
        """Return the block of Ψ, whose chains start around the covariance `sigma`."""
        from clusterbvar.kernels.gibbs.correlated import CorrelatedPsi
        from clusterbvar.kernels.gibbs.psi import Psi

        if (given := self.model.psi.correlation) is None:
            return Psi.around(sigma, mixture)
        return CorrelatedPsi.around(sigma, mixture, psi_correlation(given, sample))

    def for_sample(self, sample: Sample) -> "SSVSPrior":
        """The kernel's prior. A semi-automatic one needs at least k + n rows."""
        from clusterbvar.kernels.gibbs.spike_slab import SpikeSlab
        from clusterbvar.kernels.gibbs.ssvs import SSVSPrior

        prior, psi = self.model.prior, self.model.psi
        unit, psi_unit = np.ones(self.probability.shape), np.ones(self.psi_probability.shape)
        if prior.kind == "semi_automatic":
            fit = sample.least_squares()
            unit, psi_unit = np.ascontiguousarray(fit.standard_error), psi_errors(fit.residual_products)
        slab = (prior.slab * unit) ** -2
        if prior.intercept is not None:
            slab[:, : sample.terms] = 1 / prior.intercept
        psi_spike, psi_slab = ((width * psi_unit) ** -2 for width in self.model.psi_widths())
        return SSVSPrior(
            SpikeSlab(
                (prior.spike * unit) ** -2, slab, own_lag_mean(self.first_lag, sample), self.probability
            ),
            SpikeSlab(psi_spike, psi_slab, np.zeros_like(psi_unit), self.psi_probability),
            float(psi.shape),
            float(psi.rate),
        )


def psi_errors(residual_products: np.ndarray) -> np.ndarray:
    """The standard errors of Ψ: for column j, the root of the diagonal of S[:j, :j]⁻¹. Ones elsewhere."""
    scale = np.sqrt(np.diag(residual_products))
    inverse = np.linalg.inv(np.linalg.cholesky(residual_products / np.outer(scale, scale))) / scale
    errors = np.ones(residual_products.shape)
    for column in range(1, len(errors)):
        errors[:column, column] = np.linalg.norm(inverse[:column, :column], axis=0)
    return errors
