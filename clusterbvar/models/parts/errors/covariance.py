"""Priors on the covariance Σ of the errors."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import Field, PositiveFloat

from clusterbvar.core.design import Sample
from clusterbvar.errors import InputError
from clusterbvar.models.parts.keys import by_kind, per_variable
from clusterbvar.models.parts.notices import scale_notices
from clusterbvar.settings import Settings

if TYPE_CHECKING:
    from clusterbvar.kernels.gibbs.psi import Psi

DEFAULT_SCALE = 1.0


class Jeffreys(Settings):
    """The improper prior |Σ|^−(n+1)/2."""

    kind: Literal["jeffreys"] = "jeffreys"

    def wishart(self, variables: Sequence[str]) -> tuple[float, np.ndarray]:
        """The limit of `Wishart.wishart`."""
        return 0.0, np.zeros((len(variables), len(variables)))

    def notices(self, sample: Sample, variables: Sequence[str]) -> Iterator[str]:
        yield from ()


class Wishart(Settings):
    """Σ⁻¹ ~ Wishart(dof, S⁻¹), where S has `scale` on its diagonal. By default `dof` is n + 2, so EΣ = S."""

    kind: Literal["wishart"] = "wishart"
    dof: PositiveFloat | None = None
    scale: PositiveFloat | dict[str, PositiveFloat] = DEFAULT_SCALE

    def wishart(self, variables: Sequence[str]) -> tuple[float, np.ndarray]:
        """The degrees of freedom and S. Raises InputError if they do not fit the variables."""
        count = len(variables)
        dof = count + 2.0 if self.dof is None else self.dof
        if dof <= count - 1:
            raise InputError(f"covariance.dof is {dof:g}, too few for {count} variables. Exceed {count - 1}.")
        return dof, np.diag(per_variable(self.scale, variables, "covariance.scale"))

    def notices(self, sample: Sample, variables: Sequence[str]) -> Iterator[str]:
        if "scale" not in self.model_fields_set:
            yield from scale_notices(sample, variables, DEFAULT_SCALE, "covariance.scale")


def bartlett_prior(dof: float, scale: np.ndarray, sigma: np.ndarray) -> tuple["Psi", np.ndarray]:
    """Restate a Wishart prior with a diagonal `scale` as one on Ψ, by Bartlett's decomposition.

    Returns the block of Ψ, which starts around `sigma`, and the shape and rate (2, n) of each ψ_jj².
    """
    from clusterbvar.kernels.gibbs.psi import Psi
    from clusterbvar.kernels.gibbs.spike_slab import SpikeSlab

    count, diagonal = len(scale), np.diag(scale)
    precision = np.repeat(diagonal[:, None], count, axis=1)
    above = SpikeSlab(precision, precision, np.zeros_like(scale), np.triu(np.ones_like(scale)))
    return Psi.around(sigma, above), np.array([dof - count + np.arange(1, count + 1), diagonal]) / 2


CovariancePrior = Annotated[Jeffreys | Wishart, Field(discriminator="kind"), by_kind("jeffreys", "wishart")]
