"""From a sampler's draws to the VARs that held at each date of its sample."""

from collections.abc import Mapping

import numpy as np

from clusterbvar.core import variables
from clusterbvar.core.draws import VARDraws
from clusterbvar.core.future import Timeline, assemble
from clusterbvar.core.volatility import has_volatility, past_variances, rescale


def retrace(draws: Mapping[str, np.ndarray], timeline: Timeline, rows: np.ndarray) -> VARDraws:
    """The VARs at some `rows` of the data, from parameters by name that lead with one axis of draws.

    `timeline` has a step for each of the rows.
    """
    if variables.regime_start.name in draws:
        starts = draws[variables.regime_start.name]
        regime = (starts[:, None] <= rows[:, None]).sum(axis=2) - 1
        own = np.arange(len(starts))[:, None], regime
        coef, sigma = draws[variables.regime_coef.name][own], draws[variables.regime_sigma.name][own]
    elif variables.paths.name in draws:
        coef, sigma = draws[variables.paths.name][:, rows], draws[variables.sigma.name][:, None]
    else:
        coef, sigma = draws[variables.coef.name][:, None], draws[variables.sigma.name][:, None]
    if has_volatility(draws):
        sigma = rescale(sigma[:, 0], past_variances(draws, rows))
    return assemble(coef, sigma, timeline, draws.get(variables.steady_state.name))
