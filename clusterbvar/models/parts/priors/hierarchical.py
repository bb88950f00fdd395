"""The settings of the hierarchical Minnesota prior of Giannone, Lenza and Primiceri (2015)."""

from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import PositiveFloat
from scipy.special import gammaln

from clusterbvar.models.parts.keys import Decay, learnable
from clusterbvar.settings import Settings

# The hyperparameters, whether given or learned, lie in this range.
SMALLEST, LARGEST = 1e-4, 1e3


class Gamma(NamedTuple):
    shape: float
    scale: float

    @classmethod
    def with_mode(cls, mode: float, sd: float) -> Self:
        scale = (np.hypot(mode, 2 * sd) - mode) / 2
        return cls(1 + mode / scale, scale)

    def log_density_of_log(self, logarithm: np.ndarray) -> np.ndarray:
        """Return the log density of the variable's logarithm."""
        standard = logarithm - np.log(self.scale)
        return self.shape * standard - np.exp(standard) - gammaln(self.shape)


HYPERPRIORS = {
    "tightness": Gamma.with_mode(0.2, sd=0.4),
    "sum_of_coefficients": Gamma.with_mode(1.0, sd=1.0),
    "initial_observation": Gamma.with_mode(1.0, sd=1.0),
}
Tightness = Annotated[float | Literal["learn"], learnable(SMALLEST, LARGEST)]
Looseness = Annotated[Literal["learn", False] | float, learnable(SMALLEST, LARGEST, may_be_off=True)]


class Hierarchical(Settings):
    """A conjugate Minnesota prior with dummy observations. A smaller hyperparameter binds more."""

    kind: Literal["hierarchical"] = "hierarchical"
    mean: float | dict[str, float] = 1.0
    """Of each variable's own first lag; all other means are zero."""
    tightness: Tightness = "learn"
    """The standard deviation on the own first lag."""
    sum_of_coefficients: Looseness = "learn"
    initial_observation: Looseness = "learn"
    decay: Decay = 2.0
    intercept: PositiveFloat = 1e6
    """The variance on every term, as a multiple of the error variance."""
