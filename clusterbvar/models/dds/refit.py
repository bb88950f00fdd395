"""Rerun the few best models, for what the sums cannot hold: their parameters and their longer forecasts."""

from collections import defaultdict

import numpy as np

from clusterbvar.errors import FitError
from clusterbvar.kernels.dds.ahead import iterate
from clusterbvar.models.dds.engines import Engine
from clusterbvar.models.dds.setup import Setup


class Refit:
    """Results for the models `top_model` (origin, α, rank), each after (origin, α).

    Attributes
    ----------
    coef_mean, coef_sd : (position, slot), and sigma : (position, position), of rank 1 in data units.
    means : (horizon, rank, f), and covariances : (horizon, rank, f, f), standardised, at horizons above 1.
    """

    def __init__(self, engine: Engine, top_model: np.ndarray) -> None:
        setup = self._setup = engine.setup
        self._horizons = np.array([horizon for horizon in setup.problem.forecast.horizons if horizon > 1])
        lead, n, f = top_model.shape[:2], setup.max_dimension, setup.targets
        self.coef_mean, self.coef_sd = np.full((2, *lead, n, 1 + n * setup.model.lags), np.nan)
        self.sigma = np.full((*lead, n, n), np.nan)
        self.means = np.empty((*lead, len(self._horizons), setup.top, f))
        self.covariances = np.empty((*self.means.shape, f))

        wanted: dict[int, dict[int, list[tuple[int, int]]]] = defaultdict(lambda: defaultdict(list))
        for (origin, alpha, rank), model in np.ndenumerate(
            top_model[..., : None if self._horizons.size else 1]
        ):
            wanted[int(model)][origin].append((alpha, rank))
        for model, places in wanted.items():
            self._rerun(engine, *setup.identify(model), places)
        if not np.isfinite(self.covariances).all():
            raise FitError("An explosive VAR's forecasts overflow. Shorten the horizons.")

    def _rerun(
        self, engine: Engine, members: list[int], shrinkage: float, places: dict[int, list[tuple[int, int]]]
    ) -> None:
        setup, n = self._setup, len(members)
        posterior, x = engine.filter(members, shrinkage), setup.regressors(members)
        random_walk = np.eye(x.shape[1])[1 :: setup.model.lags]
        units = _DataUnits(setup, members)
        for origin, held in places.items():
            step = setup.steps[origin]
            posterior.advance(step)
            coef = posterior.coef + random_walk
            if self._horizons.size:
                with np.errstate(over="ignore", invalid="ignore"):
                    mean, errors, slopes = iterate(
                        coef, posterior.sigma, x[step], self._horizons, setup.targets
                    )
                    covariance = errors + posterior.covariance_of(slopes)
                for alpha, rank in held:
                    self.means[origin, alpha, :, rank] = mean
                    self.covariances[origin, alpha, :, rank] = covariance
            for alpha in (alpha for alpha, rank in held if rank == 0):
                self.coef_mean[origin, alpha][:n, units.slots] = units.mean(coef)
                self.coef_sd[origin, alpha][:n, units.slots] = units.sd(posterior.equation_covariances())
                self.sigma[origin, alpha, :n, :n] = units.sigma(posterior.sigma)


class _DataUnits:
    """Takes a model's standardised parameters to the data's units, and its equations to the data's order."""

    def __init__(self, setup: Setup, members: list[int]) -> None:
        lags = setup.model.lags
        self._order = np.argsort(setup.places[members])
        self._centre, self._scale = setup.centre[members], setup.scale[members]
        slots = 1 + np.argsort(self._order)[:, None] + setup.max_dimension * np.arange(lags)
        self.slots = np.append(0, slots)
        """Where each regressor is stored."""
        self._regressor_scale = np.append(1.0, self._scale.repeat(lags))
        # The intercept is the fit where every lag is zero in data units.
        self._zero = np.append(1.0, -(self._centre / self._scale).repeat(lags))

    def mean(self, coef: np.ndarray) -> np.ndarray:
        mean = coef / self._regressor_scale
        mean[:, 0] = coef @ self._zero + self._centre / self._scale
        return (self._scale[:, None] * mean)[self._order]

    def sd(self, covariances: np.ndarray) -> np.ndarray:
        variance = covariances.diagonal(axis1=1, axis2=2) / self._regressor_scale**2
        variance[:, 0] = covariances @ self._zero @ self._zero
        return (self._scale[:, None] * np.sqrt(np.maximum(variance, 0.0)))[self._order]

    def sigma(self, sigma: np.ndarray) -> np.ndarray:
        return (self._scale[:, None] * sigma * self._scale)[self._order][:, self._order]
