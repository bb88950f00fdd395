"""Take the standardised parameters of one VAR to the units and the order of the data. Plain NumPy."""

from collections.abc import Sequence

import numpy as np

from clusterbvar.kernels.dds.design import SharedDesign


class DataUnits:
    """For the VAR in `members`, which stand at these `places` in the data.

    The regressors come out as the intercept, then all series at lag 1, at lag 2, and so on.
    """

    def __init__(self, design: SharedDesign, members: Sequence[int], places: np.ndarray) -> None:
        lags, self._prior_mean = design.options.lags, design.prior_mean(len(members))
        self._order = np.argsort(places)
        self._columns = np.append(0, 1 + lags * self._order + np.arange(lags)[:, None])
        self._centre, self._scale = design.centre.take(members), design.scale.take(members)
        self._regressor_scale = np.append(1.0, self._scale.repeat(lags))
        # The intercept is the fit where every lag is zero in the units of the data.
        self._zero = np.append(1.0, -(self._centre / self._scale).repeat(lags))

    def coef(self, deviations: np.ndarray) -> np.ndarray:
        """Convert a filter's coefficients (..., n, k), which are deviations from the prior mean."""
        standard = deviations + self._prior_mean
        coef = standard / self._regressor_scale
        coef[..., 0] = standard @ self._zero + self._centre / self._scale
        return self._arranged(coef)

    def coef_sd(self, covariances: np.ndarray) -> np.ndarray:
        """Return the standard deviations (n, k), from the covariance (n, k, k) of each equation."""
        variance = covariances.diagonal(axis1=1, axis2=2) / self._regressor_scale**2
        variance[:, 0] = covariances @ self._zero @ self._zero
        return self._arranged(np.sqrt(np.maximum(variance, 0.0)))

    def sigma(self, sigma: np.ndarray) -> np.ndarray:
        return (self._scale[:, None] * sigma * self._scale)[self._order][:, self._order]

    def _arranged(self, values: np.ndarray) -> np.ndarray:
        return (self._scale[:, None] * values)[..., self._order, :][..., self._columns]
