"""The VAR that DDS selected at one origin, as a stored fit.

A store holds only the means and standard deviations of its coefficients, so its filter runs again here, on
the stored data. That takes milliseconds.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Self

import numpy as np
import xarray as xr

from clusterbvar.analysis.structural.fits import StoredFit
from clusterbvar.analysis.structural.parameters import Parameters, UnfinishedError
from clusterbvar.core import variables
from clusterbvar.core.draws import VARDraws
from clusterbvar.errors import InputError
from clusterbvar.kernels.dds.design import Options, SharedDesign
from clusterbvar.kernels.dds.units import DataUnits
from clusterbvar.store import Store

DRAWS = 2000
VARIANTS = ("alpha", "kappa")


class SelectedFit(StoredFit):
    """The selected VAR under the ``alpha`` and ``kappa`` in `variant`, or else under the model's first."""

    def __init__(
        self,
        store: Store,
        model: str,
        origin: str | None = None,
        replication: int | None = None,
        variant: Mapping[str, float] | None = None,
    ) -> None:
        settings = store.models[model]["settings"]
        self.variant = {key: (variant or {}).get(key, settings[key][0]) for key in VARIANTS}
        self.origin = origin or store.models[model]["last_origin"]  # the series depend on it
        super().__init__(store, model, origin, replication)
        fixed = settings["targets"] + settings["always"]
        self._places = np.array(
            [self.variables.index(name) for name in dict.fromkeys(fixed + self.variables)]
        )
        prior = settings.get("prior", {})
        robust = prior.get("mean", 1.0), prior.get("own"), settings.get("tails"), settings.get("clip")
        options = Options(
            len(settings["targets"]), self.lags, settings["training"], self.variant["kappa"], *robust
        )
        self._design = SharedDesign(self.data[:, self._places], self.skipped, options)
        self._stored = self._draws()
        self.note(
            f"'{model}' answers with the one VAR that it selected, and takes its Σ at the origin as known. "
            "Nothing here allows for doubt about either."
        )

    def at(self, origin: str) -> Self:
        return type(self)(self.store, self.model, origin, self.replication, self.variant)

    def position(self, variable: str) -> int:
        if variable not in self.variables and variable in self._best["series"]:
            raise InputError(
                f"The VAR that '{self.model}' selected at {self.origin} does not hold '{variable}'. "
                "To keep a series in every VAR, list it in always."
            )
        return super().position(variable)

    def future(self, parameters: Parameters, steps: int, span: int = 1, breaks: bool = True) -> VARDraws:
        """The forecasts start from the clipped lags, as the stored ones do."""
        design = self._design
        recent = design.centre + design.scale * design.lagged[len(self.dates) - self.lags].T[::-1]
        return replace(super().future(parameters, steps), recent=recent[:, np.argsort(self._places)])

    def _stored_parameters(self) -> xr.Dataset:
        if self.settings["forecast"]["method"] == "direct":
            raise InputError(
                f"Model '{self.model}' makes direct forecasts, so it selects other series for each horizon "
                'and has no one VAR. Fit it with method = "iterated".'
            )
        self._best = self._own(self.store.dataset(f"{self.model}/summary")).sel(self.variant).isel(rank=0)
        if self._best[variables.top_shrinkage.name].isnull().any():
            raise UnfinishedError(self._unfinished)
        held = self._best[variables.top_members.name].to_numpy() == 1
        return xr.Dataset(coords={"equation": self._best["series"].to_numpy()[held]})

    def _draws(self) -> xr.Dataset:
        """Return draws from the VAR's posterior, laid out like those of a sampler."""
        from clusterbvar.kernels.dds.equations import EquationFilter, shared_volatility
        from clusterbvar.kernels.dds.system import SystemFilter

        design, members, rng = self._design, range(len(self.variables)), np.random.default_rng(0)
        shrinkage, n = float(self._best[variables.top_shrinkage.name]), len(members)
        k = 1 + n * self.lags
        posterior: SystemFilter | EquationFilter
        if self.settings["engine"] == "system":
            posterior = SystemFilter(design, members, shrinkage)
            posterior.advance(len(self.dates) - self.lags)
            covariances = posterior.covariance_of(np.eye(n * k).reshape(1, -1, n, k))
        else:
            posterior = EquationFilter(
                design, members, shrinkage, shared_volatility(design, max(self.settings["shrinkage"]))
            )
            posterior.advance(len(self.dates) - self.lags)
            covariances = posterior.equation_covariances()
        roots, vectors = np.linalg.eigh(covariances)
        noise = rng.standard_normal((DRAWS // 2, *roots.shape)) * np.sqrt(np.maximum(roots, 0))
        deviations = np.einsum("eab,deb->dea", vectors, noise, optimize=True).reshape(-1, n, k)
        # Each draw comes with its mirror image, so that their mean is the posterior mean.
        coef = posterior.coef + np.stack([deviations, -deviations], axis=1).reshape(DRAWS, n, k)

        units = DataUnits(design, members, self._places)
        scale = np.broadcast_to(units.sigma(posterior.sigma), (DRAWS, n, n))
        drawn = {variables.coef: units.coef(coef), variables.sigma: scale / (1 - 2 / design.tails)}
        if design.tails < np.inf:  # Student-t errors are normal ones with a random variance
            drawn[variables.forecast_sigma] = (
                scale * design.tails / rng.chisquare(design.tails, (DRAWS, 1, 1))
            )
        arrays = {each.name: (("chain", "draw", *each.dims), values[None]) for each, values in drawn.items()}
        return xr.Dataset(arrays, {"equation": self.variables})
