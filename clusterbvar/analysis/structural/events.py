"""The predictive probability of an event, such as ``inflation[4] > 3 and gdp[1..4] < 0``."""

import math

import numpy as np
import pandas as pd
from scipy.special import ndtr

from clusterbvar.analysis.structural.fits import Draws, Fits
from clusterbvar.analysis.structural.grammar import Condition, parse_event
from clusterbvar.analysis.structural.options import Horizons
from clusterbvar.errors import InputError
from clusterbvar.kernels.gaussian import forecast_covariance
from clusterbvar.store import Store

LEAST_PATHS = 100_000
BATCHES = 20


def event(
    store: Store,
    model: str,
    *,
    origin: str | None = None,
    replication: int | None = None,
    event: str,
    horizon: Horizons | None = None,
) -> pd.DataFrame:
    """The probability of `event`. Conditions without a horizon are taken at each `horizon`, or the job's."""
    fits = Fits(store, model, origin, replication)
    conditions = parse_event(event)
    for condition in conditions:
        fits.position(condition.variable)
    if all(condition.horizon for condition in conditions):
        if horizon is not None:
            raise InputError(f"Every condition of '{event}' has its own horizon. Leave the horizon out.")
        horizon = [max(condition.horizon or 0 for condition in conditions)]
    horizons = sorted(set(horizon or fits.horizons))
    cases = [[each._replace(horizon=each.horizon or at) for each in conditions] for at in horizons]

    def rows(replication: int | None) -> pd.DataFrame:
        if fits.direct:
            chances = [_direct_chances(fits, replication, case) for case in cases]
        else:
            steps = max(condition.horizon or 0 for case in cases for condition in case)
            chances = list(_chances(fits, fits.draws(replication, steps), cases))
        return pd.DataFrame(
            {
                "event": event,
                "horizon": horizons,
                "date": [fits.date(each) for each in horizons],
                "probability": [each.mean() for each in chances],
                "mc_error": [_batch_error(each) for each in chances],
            }
        )

    return fits.table(rows)


def _direct_chances(fits: Fits, replication: int | None, case: list[Condition]) -> np.ndarray:
    span, *others = {condition.horizon or 0 for condition in case}
    if others:
        fits.require_iterated("joint distribution over horizons")
    if span not in fits.horizons:
        fits.require_iterated(f"forecast at horizon {span}")
    draws = fits.draws(replication, 1, span=span)
    return _chances(fits, draws, [[condition._replace(horizon=1) for condition in case]])[0]


def _chances(fits: Fits, draws: Draws, cases: list[list[Condition]]) -> np.ndarray:
    """Each case's probability given each draw: exact for one condition, else 1 or 0 on a simulated path."""
    _, steps, n = draws.intercept.shape

    def cell(values: np.ndarray, condition: Condition) -> np.ndarray:
        return values[:, (condition.horizon or 0) - 1, fits.position(condition.variable)]

    at_origin = dict(zip(fits.variables, draws.recent[-1], strict=True))
    chances = []
    if len(cases[0]) == 1:
        for block in draws.blocks(steps * n * n):
            mean = block.means()
            sd = np.sqrt(np.einsum("dsii->dsi", forecast_covariance(block.lag_coef, block.sigma, steps)))
            row = []
            for (each,) in cases:
                above = (cell(mean, each) - each.bound(at_origin[each.variable])) / cell(sd, each)
                row.append(ndtr(above if ">" in each.relation else -above))
            chances.append(row)
    else:
        rng = np.random.default_rng(0)
        for block in draws.blocks(steps * n, count=len(draws) * math.ceil(LEAST_PATHS / len(draws))):
            paths = block.simulate(rng)
            met = [
                [each.holds(cell(paths, each), at_origin[each.variable]) for each in case] for case in cases
            ]
            chances.append(list(np.all(met, axis=1)))
    return np.concatenate(chances, axis=1)


def _batch_error(chances: np.ndarray) -> float:
    """The standard error of the mean by batch means, which allows for the chains' autocorrelation."""
    if len(chances) == 1:
        return 0.0
    means = [batch.mean() for batch in np.array_split(chances, min(BATCHES, len(chances)))]
    return float(np.std(means, ddof=1) / np.sqrt(len(means)))
