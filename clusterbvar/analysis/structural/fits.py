"""One fit in a store, and the VARs that its draws stand for before, at and after its origin."""

import math
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Self, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from clusterbvar.analysis.structural.fit_data import FitData
from clusterbvar.analysis.structural.parameters import Parameters, UnfinishedError
from clusterbvar.convergence import FEWEST_WEIGHTED_DRAWS
from clusterbvar.core import variables
from clusterbvar.core.breaks import RegimePrior, allow_for_a_break
from clusterbvar.core.conditioning import reweighted
from clusterbvar.core.draws import VARDraws
from clusterbvar.core.future import Timeline, project
from clusterbvar.core.past import retrace
from clusterbvar.errors import InputError
from clusterbvar.kernels.collinearity import continue_terms
from clusterbvar.store import Store

if TYPE_CHECKING:
    from distributed import Client

Stored = TypeVar("Stored", xr.Dataset, xr.DataArray)

# Draws are thinned until a query holds no more numbers than this, but never below LEAST_DRAWS.
MOST_VALUES = 2**23
LEAST_DRAWS = 1000
# Monte Carlo errors come from the means of so many consecutive batches of draws.
BATCHES = 20


def holds_vars(store: Store, model: str) -> bool:
    """Whether a model stores draws or estimates of a VAR."""
    return store.models[model]["kind"] in ("ols", "ar") or store.has(f"{model}/posterior")


class StoredFit(FitData):
    """One model at one origin, by default the last, and at one replication of a Monte Carlo study."""

    client: "Client | None" = None
    """Where heavy work on this fit may run."""

    def __init__(
        self, store: Store, model: str, origin: str | None = None, replication: int | None = None
    ) -> None:
        super().__init__(store, model, replication)
        self._stored = self._stored_parameters()
        self.variables = self._stored["equation"].to_numpy().tolist()
        self._move_to(origin or store.models[model]["last_origin"])

    def _move_to(self, origin: str) -> None:
        last = self.store.models[self.model]["last_origin"]
        if origin != last and "draw" in self._stored.dims and "origin" not in self._stored.dims:
            raise InputError(
                f"Model '{self.model}' stored draws at {last} only. Set keep = \"all\" under [sampler]."
            )
        super()._move_to(origin)

    def at(self, origin: str) -> Self:
        """The same model at another origin. That is much quicker than to open it."""
        if "draw" not in self._stored.dims and self.replication is None:
            self._stored = self._stored.compute()
        other = copy(self)
        other._move_to(origin)
        return other

    @property
    def changes_over_time(self) -> bool:
        return self.kind == "tvp" or any(
            self.settings.get(key) is not None for key in ("breaks", "volatility")
        )

    def informed(self, draws: VARDraws) -> VARDraws:
        """Weigh the `future` VARs by the density that they give to the ragged edge."""
        if not len(self.edge):
            return draws
        skipped = self.skipped_among(pd.period_range(self.dates[-1] + 1, periods=len(self.edge)))
        try:
            weighted = reweighted(draws, self.edge, skipped)
        except np.linalg.LinAlgError:
            raise UnfinishedError(self._unfinished) from None
        effective = 1 / (weighted.probability @ weighted.probability)
        if effective < min(FEWEST_WEIGHTED_DRAWS, len(draws) / 4):
            self.note(
                f"The ragged edge at {self.origin} leaves the weight on about {effective:.0f} draws of "
                f"'{self.model}'. Store more draws."
            )
        return weighted

    def parameters(self, steps: int = 0, held: int = 0, span: int = 1) -> Parameters:
        """The draws, thinned for a query that follows each over `steps` and holds `held` more numbers.

        Of a direct forecast, they are those of the regression for the horizon `span`.
        """
        stored = self._own(self._stored, span)
        if "draw" in stored.dims:
            n, k, count = (
                len(self.variables),
                stored.sizes["regressor"],
                stored.sizes["chain"] * stored.sizes["draw"],
            )
            each = held + n * steps + n * (k + n) * (1 + steps * self.changes_over_time)
            if (stride := math.ceil(count / max(LEAST_DRAWS, MOST_VALUES // each))) > 1:
                self.note(
                    f"One in {stride} of the {count:,} draws of '{self.model}' is used, to bound memory."
                )
                stored = stored.isel(draw=slice(None, None, stride))
        else:
            self.note(
                f"The estimates of '{self.model}' are taken as known: nothing here allows for their error."
            )
        return Parameters(stored, self._unfinished)

    def dated_parameters(self, held: int = 0, steps: int = 0) -> Parameters:
        """Like `parameters`, but draws that say what held at every date of the sample."""
        if self.kind == "tvp":
            return self._kept_paths()
        if self.settings.get("breaks") is not None and not self.settings["breaks"]["keep_regimes"]:
            raise InputError(
                f"Model '{self.model}' kept draws of its last regime only. Run it with "
                "breaks = { keep_regimes = true }."
            )
        if self.settings.get("volatility") and not self.settings["volatility"]["keep_paths"]:
            raise InputError(
                f"Model '{self.model}' kept draws of its volatility at the origin only. Run it with "
                "keep_paths = true in its volatility table."
            )
        return self.parameters(steps, held)

    def _kept_paths(self) -> Parameters:
        """The drawn paths of a TVP-VAR, each with the Σ and the volatility of its own draw."""
        if not self.settings["keep_paths"]:
            raise InputError(
                f"Model '{self.model}' kept no paths of its coefficients. Run it with keep_paths = 500."
            )
        summary = self._own(self.store.dataset(f"{self.model}/summary"))
        sigma = summary.get(variables.path_sigma.name)
        if sigma is None or sigma.isnull().all():
            self.note(
                f"The paths of '{self.model}' were stored without their Σ, so its posterior mean is used."
            )
            sigma = summary[variables.sigma_mean.name].expand_dims(path_draw=summary["path_draw"].to_numpy())
        own = {each.name: summary.get(variables.of_path(each).name) for each in variables.VOLATILITY_DRAWS}
        own |= {variables.paths.name: summary[variables.paths.name], variables.sigma.name: sigma}
        paths = xr.Dataset({name: values for name, values in own.items() if values is not None})
        return Parameters(paths.rename(path_draw="draw"), self._unfinished)

    def past(self, parameters: Parameters, rows: range | None = None) -> VARDraws:
        """The VARs at the consecutive `rows` of the data, by default those of the whole sample."""
        rows = rows or range(self.first_row, len(self.dates))
        first = rows.start - self.lags
        timeline = Timeline(self.data[first : rows.start], self._term_values()[first : rows.stop])
        return retrace(parameters, timeline, np.array(rows))

    def future(self, parameters: Parameters, steps: int, span: int = 1, breaks: bool = True) -> VARDraws:
        """The VARs over `steps` after the origin, as the stored forecasts took them.

        A direct forecast is one step, which covers the `span` of its horizon. With `breaks`, a model that
        allows for them gains weighted draws in which one occurs.
        """
        timeline = Timeline(self.data[-self.lags :], self._future_terms(steps, span), span)
        rng = np.random.default_rng(0)
        if self.kind == "tvp" and steps > self.horizons[-1]:
            self.note(
                f"The coefficients of '{self.model}' were drawn up to horizon {self.horizons[-1]} and drift "
                "no further, so later bands are too narrow. Add the horizon to the job."
            )
        draws = project(parameters, timeline, rng)
        if self.settings.get("breaks") is None:
            return draws
        if not breaks or (prior := self._regime_prior(span)) is None:
            self.note(f"The last regime of '{self.model}' goes on, but may break in its stored forecasts.")
            return draws
        batches = np.array_split(np.arange(len(draws)), min(BATCHES, len(draws)))
        rate = parameters[variables.break_rate.name]
        parts = [allow_for_a_break(draws.take(each), rate[each], prior, timeline, rng) for each in batches]
        return VARDraws.concatenate(parts, [len(each) for each in batches])

    def structural_future(self, parameters: Parameters, steps: int) -> VARDraws:
        """Like `future`, but with no break, and with covariances that hold the errors alone.

        Drift is no shock. Where a TVP-VAR has integrated it out, it is drawn here, into the intercepts.
        """
        name = variables.forecast_sigma.name
        if self.kind != "tvp" or name not in parameters:
            return self.future(parameters, steps, breaks=False)
        draws = self.future(parameters.without(name), steps)
        sizes, directions = np.linalg.eigh(parameters[name] - parameters[variables.sigma.name])
        noise = np.random.default_rng(1).standard_normal((len(draws), steps, len(self.variables)))
        drift = (noise * np.sqrt(np.maximum(sizes, 0))[:, None]) @ directions.mT
        return replace(draws, intercept=draws.intercept + drift)

    def _regime_prior(self, span: int) -> RegimePrior | None:
        """None for a fit that an earlier release stored without it."""
        summary = self._own(self.store.dataset(f"{self.model}/summary"), span)
        coef, psi = (summary.get(each.name) for each in (variables.regime_prior, variables.regime_psi_prior))
        if coef is None or psi is None or coef.isnull().any():
            return None
        return RegimePrior(
            coef.values, psi.values, self.settings["psi"]["shape"], self.settings["psi"]["rate"]
        )

    @property
    def _unfinished(self) -> str:
        sample = f" in replication {self.replication}" if self.replication else ""
        return (
            f"Model '{self.model}' has no results at {self.origin}{sample}: that fit failed or has not run "
            "yet. See `clusterbvar status`."
        )

    def _own(self, stored: Stored, span: int = 1) -> Stored:
        """This fit's part of something stored."""
        labels = {"origin": self.origin, "replication": self.replication, "horizon": span}
        return stored.sel({dim: label for dim, label in labels.items() if dim in stored.dims})

    def _term_values(self, ahead: int = 0) -> np.ndarray:
        """The terms at the dates of the data and after them. A constant alone is not stored."""
        if self._stored_terms is not None:
            return self._stored_terms.copy()
        count = self._stored.sizes["regressor"] - len(self.variables) * self.lags
        return np.ones((len(self.dates) + ahead, count))

    @cached_property
    def _stored_terms(self) -> np.ndarray | None:
        terms = self.store.dataset(f"{self.model}/summary").get(variables.term_values.name)
        return None if terms is None else terms.to_numpy()

    def _future_terms(self, steps: int, span: int) -> np.ndarray:
        """The terms at the last p dates and at each step, as the stored forecasts took them."""
        known, ahead = len(self.dates), steps + span - 1
        values = self._term_values(ahead)
        if len(values) < known + ahead:
            raise InputError(
                f"The terms of '{self.model}' are stored for {len(values) - known} steps. Ask for no more."
            )
        first = self.first_row + span - 1
        values[known:] = continue_terms(values[first:known][~self.skipped[first:]], values[known:])
        future = values[known + span - 1 : known + ahead]
        for step, term in np.argwhere(np.isnan(future))[:1]:
            name = self.store.dataset(f"{self.model}/summary")["term"].to_numpy()[term]
            raise InputError(
                f"The exogenous series '{name}' has no value at {self.date(int(step) + span)}. "
                "Ask for fewer steps, or add values and run again."
            )
        return np.vstack([values[known - self.lags : known], future])

    def _stored_parameters(self) -> xr.Dataset:
        store, model = self.store, self.model
        if not holds_vars(store, model):
            if "sampler" in self.settings:
                raise InputError(
                    f"Model '{model}' stored no draws. Run it with keep = \"last\" under [sampler]."
                )
            raise InputError(f"Model '{model}' has no draws of a VAR. Choose a sampled model or ols.")
        if not store.has(f"{model}/posterior"):
            names = {
                variables.coef_mean.name: variables.coef.name,
                variables.sigma_mean.name: variables.sigma.name,
            }
            return store.dataset(f"{model}/summary")[list(names)].rename(names)
        return store.dataset(f"{model}/posterior")
