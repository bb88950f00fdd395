"""The priors of the volatility block. Plain NumPy: nothing here is compiled."""

from typing import NamedTuple

import numpy as np

# A variance is kept from falling far below this share of its typical value. A rate that is stuck at zero
# could otherwise be fitted exactly, with an unbounded likelihood.
FLOOR = 1e-4
# The beta prior on (φ + 1)/2 of Kim, Shephard and Chib (1998).
PERSISTENCE_PRIOR = (20.0, 1.5)
# An outlier multiplies a shock by one of these, each as likely as the others.
OUTLIER_SIZES = np.arange(2.0, 21.0)
# The degrees of freedom of Student's t are uniform between these.
FEWEST_DEGREES, MOST_DEGREES = 3.0, 40.0


class OutlierPrior(NamedTuple):
    outliers: float
    """With `regular`, the parameters of the beta prior on the chance of an outlier; zero for none."""
    regular: float
    heights: np.ndarray
    """For each of the `OUTLIER_SIZES` o, its prior probability times o^−c, where c shocks share it."""


class VolatilityPrior(NamedTuple):
    step_sd_scale: float
    """Of the half-normal prior on the sd of the log variance's steps."""
    stationary: bool
    tails: bool
    outliers: OutlierPrior
