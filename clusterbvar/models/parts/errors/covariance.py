"""Priors on the covariance Σ of the errors."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, PositiveFloat

from clusterbvar.errors import InputError
from clusterbvar.models.parts.keys import by_kind, per_variable
from clusterbvar.settings import Settings


class Jeffreys(Settings):
    """The improper prior |Σ|^−(n+1)/2."""

    kind: Literal["jeffreys"] = "jeffreys"

    def wishart(self, variables: Sequence[str]) -> tuple[float, np.ndarray]:
        """The limit of `Wishart.wishart`."""
        return 0.0, np.zeros((len(variables), len(variables)))


class Wishart(Settings):
    """Σ⁻¹ ~ Wishart(dof, S⁻¹), where S has `scale` on its diagonal. By default `dof` is n + 2, so EΣ = S."""

    kind: Literal["wishart"] = "wishart"
    dof: PositiveFloat | None = None
    scale: PositiveFloat | dict[str, PositiveFloat] = 1.0

    def wishart(self, variables: Sequence[str]) -> tuple[float, np.ndarray]:
        """The degrees of freedom and S. Raises InputError if they do not fit the variables."""
        count = len(variables)
        dof = count + 2.0 if self.dof is None else self.dof
        if dof <= count - 1:
            raise InputError(f"covariance.dof is {dof:g}, too few for {count} variables. Exceed {count - 1}.")
        return dof, np.diag(per_variable(self.scale, variables, "covariance.scale"))


CovariancePrior = Annotated[Jeffreys | Wishart, Field(discriminator="kind"), by_kind("jeffreys", "wishart")]
