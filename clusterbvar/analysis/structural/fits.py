"""The VARs that a store holds for one model at one origin."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from clusterbvar.errors import InputError, unknown
from clusterbvar.kernels.collinearity import continue_terms
from clusterbvar.kernels.gaussian import mean_path
from clusterbvar.store import Store

# Draws are thinned until a query holds no more numbers than this, but never below LEAST_DRAWS.
MOST_VALUES = 2**23
LEAST_DRAWS = 1000
BLOCK_VALUES = 2**19


class Unfinished(InputError):
    """The fit has failed, or has not run yet."""


@dataclass(frozen=True)
class Draws:
    """D VARs of n variables and p lags over S steps, each with constant parameters."""

    intercept: np.ndarray
    """(D, S, n): all that does not depend on lags."""
    lag_coef: np.ndarray
    """(D, n, np)."""
    sigma: np.ndarray
    """(D, n, n)."""
    recent: np.ndarray
    """(p, n), oldest first."""

    def __len__(self) -> int:
        return len(self.sigma)

    def take(self, which: slice | np.ndarray) -> Self:
        return replace(
            self, intercept=self.intercept[which], lag_coef=self.lag_coef[which], sigma=self.sigma[which]
        )

    def blocks(self, values_per_draw: int, count: int | None = None) -> Iterator[Self]:
        """The draws in order, a block at a time; with `count`, thinned or repeated evenly to that many."""
        chosen = np.arange(count or len(self)) * len(self) // (count or len(self))
        size = max(1, BLOCK_VALUES // (values_per_draw + self.lag_coef[0].size))
        return (self.take(chosen[first : first + size]) for first in range(0, len(chosen), size))

    def means(self) -> np.ndarray:
        """(D, S, n)."""
        return mean_path(self.intercept, self.lag_coef, self.recent)

    def simulate(self, rng: np.random.Generator) -> np.ndarray:
        """One path (D, S, n) of each."""
        shocks = rng.standard_normal(self.intercept.shape) @ np.linalg.cholesky(self.sigma).swapaxes(1, 2)
        return mean_path(self.intercept + shocks, self.lag_coef, self.recent)


class Fits:
    """One model's fits at one origin: one per replication. Least squares counts as a single draw."""

    def __init__(self, store: Store, model: str, origin: str | None, replication: int | None) -> None:
        if model not in store.models:
            raise InputError(unknown("model", model, store.models))
        self.store, self.model = store, model
        self.settings = store.models[model]["settings"]
        self.direct = self.settings["forecast"]["method"] == "direct"
        self.notes = _what_is_held_fixed(model, store.models[model]["kind"], self.settings)
        self._parameters = self._stored_parameters()
        self.variables: list[str] = self._parameters["equation"].values.tolist()
        self.origin = self._origin(origin)
        self.replications = self._replications(replication)
        self._row = store.data()["date"].values.tolist().index(self.origin)

    @property
    def horizons(self) -> list[int]:
        return self.settings["forecast"]["horizons"]

    def position(self, variable: str) -> int:
        if variable not in self.variables:
            raise InputError(f"In model '{self.model}': {unknown('variable', variable, self.variables)}")
        return self.variables.index(variable)

    def date(self, horizon: int) -> str:
        return str(pd.Period(self.origin, freq=self.store.attributes["frequency"]) + horizon)

    def require_iterated(self, what: str) -> None:
        if self.direct:
            raise InputError(
                f"Model '{self.model}' makes direct forecasts, one regression per horizon, so it has no "
                f'{what}. Fit it with method = "iterated".'
            )

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def table(self, rows: Callable[[int | None], pd.DataFrame]) -> pd.DataFrame:
        """Stack the `rows` of each replication that has finished."""
        frames, faults = [], []
        for replication in self.replications:
            try:
                frame = rows(replication)
            except Unfinished as fault:
                faults.append(fault)
                continue
            frame.insert(0, "origin", self.origin)
            if replication is not None:
                frame.insert(0, "replication", replication)
            frames.append(frame)
        if not frames:
            raise faults[0]
        if faults:
            self.note(
                f"{len(faults)} of {len(self.replications)} replications have no results and are left out."
            )
        table = pd.concat(frames, ignore_index=True)
        table.attrs["notes"] = self.notes
        return table

    def draws(self, replication: int | None, steps: int, held: int = 0, span: int = 1) -> Draws:
        """The VARs over `steps`, for a query that holds `held` more numbers per draw.

        A direct forecast is one step, which covers the `span` of its horizon.
        """
        labels = {"origin": self.origin, "replication": replication, "horizon": span}
        fit = self._parameters.sel({dim: labels[dim] for dim in labels if dim in self._parameters.dims})
        n, k = fit.sizes["equation"], fit.sizes["regressor"]
        fit = self._thinned(fit, held + n * (k + n + steps))
        arrays = {str(name): fit[name].values for name in fit.data_vars}
        arrays = {
            name: values.reshape(-1, *values.shape[-2:]).astype(float) for name, values in arrays.items()
        }
        if not all(np.isfinite(values).all() for values in arrays.values()):
            raise Unfinished(
                f"Model '{self.model}' has no results at {self.origin}: that fit failed or has not run yet. "
                "See `clusterbvar status`."
            )
        lags = self.settings["lags"]
        term_coef, lag_coef = np.split(arrays["coef"], [k - n * lags], axis=2)
        terms = self._terms(term_coef.shape[2], steps, span)
        future = terms[lags - 1 + span :]
        if "steady_state" in arrays:
            # The VAR runs in deviations from the steady state: y - Λd = Σ_l A_l (y - Λd)_{-l} + e.
            steady = terms @ arrays["steady_state"].swapaxes(1, 2)
            intercept = future @ arrays["steady_state"].swapaxes(1, 2)
            for lag, slope in enumerate(np.split(lag_coef, lags, axis=2)):
                intercept -= steady[:, lags - 1 - lag :][:, :steps] @ slope.swapaxes(1, 2)
        else:
            intercept = future @ term_coef.swapaxes(1, 2)
        data = (
            self.store.data().sel(series=self.variables).isel(date=slice(self._row + 1 - lags, self._row + 1))
        )
        recent = (data if replication is None else data.sel(replication=replication)).values
        return Draws(intercept, lag_coef, arrays["sigma"], recent)

    def _thinned(self, fit: xr.Dataset, values_per_draw: int) -> xr.Dataset:
        if "draw" not in fit.dims:
            return fit
        stored = fit.sizes["chain"] * fit.sizes["draw"]
        stride = math.ceil(stored / max(LEAST_DRAWS, MOST_VALUES // values_per_draw))
        if stride > 1:
            self.note(f"One in {stride} of the {stored:,} draws of '{self.model}' is used, to bound memory.")
        return fit.isel(draw=slice(None, None, stride))

    def _terms(self, count: int, steps: int, span: int) -> np.ndarray:
        """The terms from the oldest lag to the last step, as the stored forecasts took them."""
        lags, summary = self.settings["lags"], self.store.dataset(f"{self.model}/summary")
        first, ahead = self._row + 1 - lags, steps + span - 1
        if "term_values" not in summary:
            return np.ones((lags + ahead, count))
        values = summary["term_values"].values.copy()
        if len(values) <= self._row + ahead:
            most = len(values) - self._row - 1
            raise InputError(f"The terms of '{self.model}' are stored for {most} steps. Ask for no more.")
        start = max(0, self._row + 1 - (self.settings["forecast"].get("window") or len(values)))
        seen = values[start + span + lags - 1 : self._row + 1]
        values[self._row + 1 :] = continue_terms(seen, values[self._row + 1 :])
        # A direct forecast skips the dates before its target.
        values[self._row + 1 : self._row + span] = 0
        terms = values[first : self._row + 1 + ahead]
        for row, term in np.argwhere(np.isnan(terms))[:1]:
            raise InputError(
                f"The exogenous series '{summary['term'].values[term]}' has no value at "
                f"{self.date(int(row) + 1 - lags)}. Ask for fewer steps, or add values and run again."
            )
        return terms

    def _stored_parameters(self) -> xr.Dataset:
        store, model = self.store, self.model
        if store.has(f"{model}/posterior"):
            posterior = store.dataset(f"{model}/posterior")
            return posterior[[name for name in ("coef", "sigma", "steady_state") if name in posterior]]
        if store.models[model]["kind"] == "ols":
            estimates = store.dataset(f"{model}/summary")[["coef_mean", "sigma_mean"]]
            return estimates.rename(coef_mean="coef", sigma_mean="sigma")
        if "sampler" in self.settings:
            raise InputError(f"Model '{model}' stored no draws. Run it with keep = \"last\" under [sampler].")
        raise InputError(f"Model '{model}' has no draws of a VAR. Choose a sampled model or ols.")

    def _origin(self, origin: str | None) -> str:
        last = self.store.models[self.model]["last_origin"]
        if origin is None or origin == "last":
            return last
        try:
            date = str(pd.Period(str(origin), freq=self.store.attributes["frequency"]))
        except ValueError:
            raise InputError(f"origin '{origin}' is not a date. Write it like {last}.") from None
        known = self.store.dataset(f"{self.model}/forecast")["origin"].values.tolist()
        if date not in known:
            raise InputError(f"Model '{self.model}' has no origin {date}. Choose from {known[0]} to {last}.")
        if date != last and "origin" not in self._parameters.dims:
            raise InputError(
                f"Model '{self.model}' stored draws at {last} only. Set keep = \"all\" under [sampler]."
            )
        return date

    def _replications(self, replication: int | None) -> list[int | None]:
        if "replication" not in self._parameters.dims:
            if replication is not None:
                raise InputError("This store is no Monte Carlo study. Leave the replication out.")
            return [None]
        known = self._parameters["replication"].values.tolist()
        if replication is not None and replication not in known:
            raise InputError(f"There is no replication {replication}. Choose from {known[0]} to {known[-1]}.")
        return known if replication is None else [replication]


def _what_is_held_fixed(model: str, kind: str, settings: dict[str, Any]) -> list[str]:
    if kind == "ols":
        return [f"The estimates of '{model}' are taken as known: nothing here allows for their error."]
    if kind == "tvp":
        return [f"The coefficients of '{model}' stay as at the origin, but drift in its stored forecasts."]
    if settings.get("breaks") is not None:
        return [f"The last regime of '{model}' goes on, but may break in its stored forecasts."]
    return []
