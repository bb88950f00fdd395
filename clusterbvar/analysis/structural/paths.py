"""Joint predictive paths of models and pools, in the measures that were asked for."""

from collections.abc import Mapping, Sequence

import numpy as np

from clusterbvar.analysis.published.measures import PATHS, Measure
from clusterbvar.analysis.structural.fits import StoredFit
from clusterbvar.analysis.structural.walk import open_fit
from clusterbvar.core.conditioning import predictive_paths
from clusterbvar.core.draws import VARDraws, systematic_sample
from clusterbvar.errors import InputError
from clusterbvar.store import Store


def simulate(fit: StoredFit, steps: int, count: int = PATHS) -> np.ndarray:
    """Return equally likely paths (S, n, count) in the model's units, long enough for every measure."""
    fit.require_iterated("joint distribution over horizons")
    length = fit.steps_for(steps)
    return paths_of(fit, fit.informed(fit.future(fit.parameters(length), length)), length, count)


def paths_of(fit: StoredFit, draws: VARDraws, steps: int, count: int = PATHS) -> np.ndarray:
    """Return such paths from the `informed` draws of a fit."""
    try:
        return predictive_paths(draws, steps, fit.edge, count, np.random.default_rng(0))
    except np.linalg.LinAlgError:
        raise InputError(
            f"The errors of '{fit.model}' have a singular covariance at {fit.origin}, so it has no joint "
            "paths. Give it fewer variables."
        ) from None


def converted(fit: StoredFit, paths: np.ndarray, variable: str) -> np.ndarray:
    """Return one variable of `paths` (S, n, N) in its measure. A step is NaN if any path has no value."""
    convert = fit.conversion(variable)
    values = convert(paths[:, fit.position(variable)])
    undefined = np.isnan(values).any(axis=1)
    if any(convert.last_step(step + 1) <= len(paths) for step in np.flatnonzero(undefined).tolist()):
        fit.note(
            f"Some values of {variable} are left out: a percent change needs positive levels, and in its "
            f"data or in some paths they are not. Try as = level for {variable}."
        )
    return np.where(undefined[:, None], np.nan, values)


def mix(members: Sequence[np.ndarray], weights: np.ndarray) -> np.ndarray:
    """Return as many paths (..., N) as each of the `members` has, taking from each a share by its weight."""
    count = members[0].shape[-1]
    if np.isnan(weights).any():
        return np.full(members[0].shape, np.nan)
    # Shuffled, because neighbouring paths come from neighbouring draws.
    source = np.random.default_rng(0).permutation(systematic_sample(weights, count))
    return np.moveaxis(np.stack(members)[source, ..., np.arange(count)], 0, -1)


class Fits:
    """Opens the fits of a store, and reads only once what the origins of one model share."""

    def __init__(self, store: Store, measures: Mapping[str, Measure], notes: list[str]) -> None:
        self.store, self.measures, self.notes = store, measures, notes
        self._last: dict[str, StoredFit] = {}

    def open(self, model: str, origin: str | None, replication: int | None) -> StoredFit:
        last = self._last.get(model)
        if last is None or last.replication != replication:
            last = self._last[model] = open_fit(self.store, model, origin, replication)
            last.measures, last.notes = self.measures, self.notes
        return last.at(origin or last.origin)
