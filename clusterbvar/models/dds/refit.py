"""Filter a few models again in full, for their parameters and their forecasts beyond one step."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from clusterbvar.core import variables
from clusterbvar.errors import FitError
from clusterbvar.kernels.dds.ahead import iterate
from clusterbvar.kernels.dds.equations import EquationFilter
from clusterbvar.kernels.dds.system import SystemFilter
from clusterbvar.kernels.dds.units import DataUnits
from clusterbvar.models.base import Arrays
from clusterbvar.models.dds.average import ModelList
from clusterbvar.models.dds.engines import Engine


class _Visit(NamedTuple):
    """One model's filter at an origin, and where that model stands (α, position) in the origin's lists."""

    members: list[int]
    posterior: SystemFilter | EquationFilter
    origin: int
    places: list[tuple[int, int]]


def _visits(engine: Engine, models: ModelList, steps: range) -> Iterator[_Visit]:
    """Run the filter of each distinct model once, and stop it at every origin that lists it."""
    setup, packed = engine.setup, np.packbits(models.members, axis=-1)
    wanted: dict[tuple[bytes, int], dict[int, list[tuple[int, int]]]] = defaultdict(lambda: defaultdict(list))
    for (origin, alpha, position), shrinkage in np.ndenumerate(models.shrinkage):
        wanted[packed[origin, alpha, position].tobytes(), shrinkage][origin].append((alpha, position))
    for (subset, shrinkage), origins in wanted.items():
        members = setup.members(np.flatnonzero(np.unpackbits(np.frombuffer(subset, np.uint8))).tolist())
        posterior = engine.filter(members, setup.model.shrinkage[shrinkage])
        for origin, places in origins.items():
            posterior.advance(max(0, steps[origin] - engine.design.delay))
            yield _Visit(members, posterior, origin, places)


def selected_parameters(engine: Engine, selected: ModelList, steps: range) -> Arrays:
    """Return the parameters of the one model at each (origin, α), in the data's units and order."""
    setup, lags = engine.setup, engine.setup.model.lags
    lead, most = selected.shrinkage.shape[:2], setup.max_dimension
    (mean, sd), sigma = (
        np.full((2, *lead, most, 1 + most * lags), np.nan),
        np.full((*lead, most, most), np.nan),
    )
    for members, posterior, origin, places in _visits(engine, selected, steps):
        units, n = DataUnits(engine.design, members, setup.places[members]), len(members)
        slots = np.append(0, 1 + np.arange(n) + most * np.arange(lags)[:, None])
        for alpha, _ in places:
            mean[origin, alpha][:n, slots] = units.coef(posterior.coef)
            sd[origin, alpha][:n, slots] = units.coef_sd(posterior.equation_covariances())
            sigma[origin, alpha, :n, :n] = units.sigma(posterior.sigma)
    stored = variables.selected_coef_mean, variables.selected_coef_sd, variables.selected_sigma
    return {variable.key: values for variable, values in zip(stored, (mean, sd, sigma), strict=True)}


def iterated_forecasts(
    engine: Engine, models: ModelList, steps: range, horizons: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the standardised means (origin, α, horizon, model, f) and covariances of the listed models."""
    design, f, ahead = engine.design, engine.setup.targets, np.array(horizons)
    *lead, count = models.shrinkage.shape
    means = np.empty((*lead, len(horizons), count, f))
    covariances = np.empty((*means.shape, f))
    prior_means = {n: design.prior_mean(n) for n in range(1, engine.setup.max_dimension + 1)}
    with np.errstate(over="ignore", invalid="ignore"):
        for members, posterior, origin, places in _visits(engine, models, steps):
            x = np.append(1.0, design.lagged[steps[origin]].take(members, axis=0))
            mean, errors, slopes = iterate(
                posterior.coef + prior_means[len(members)], posterior.sigma, x, ahead, f
            )
            covariance = errors + posterior.covariance_of(slopes)
            for alpha, position in places:
                means[origin, alpha, :, position], covariances[origin, alpha, :, position] = mean, covariance
    if not np.isfinite(covariances).all():
        raise FitError("An explosive VAR's forecasts overflow. Shorten the horizons.")
    return means, covariances
