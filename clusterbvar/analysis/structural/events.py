"""The predictive probability of an event, such as ``inflation[4] > 3 and gdp[1..4] < 0``."""

import math

import numpy as np
import pandas as pd
from scipy.special import ndtr

from clusterbvar.analysis.structural.fits import BATCHES, StoredFit
from clusterbvar.analysis.structural.grammar import Condition, parse_event
from clusterbvar.analysis.structural.options import Horizons
from clusterbvar.errors import InputError

LEAST_PATHS = 100_000


def event(fit: StoredFit, *, event: str, horizon: Horizons | None = None) -> pd.DataFrame:
    """The probability of `event`. Conditions without a horizon are taken at each `horizon`, or the job's."""
    conditions = parse_event(event)
    for condition in conditions:
        fit.position(condition.variable)
        if condition.threshold is not None:
            fit.check_units("threshold", condition.variable, condition.threshold)
    if all(condition.horizon for condition in conditions):
        if horizon is not None:
            raise InputError(f"Every condition of '{event}' has its own horizon. Leave the horizon out.")
        horizon = [max(condition.horizon or 0 for condition in conditions)]
    horizons = sorted(set(horizon or fit.horizons))
    cases = [[each._replace(horizon=each.horizon or at) for each in conditions] for at in horizons]
    found = [_direct_probability(fit, case) for case in cases] if fit.direct else _probabilities(fit, cases)
    table = pd.DataFrame({"event": event, "horizon": horizons, "date": map(fit.date, horizons)})
    table[["probability", "mc_error"]] = found
    return table


def _direct_probability(fit: StoredFit, case: list[Condition]) -> tuple[float, float]:
    span, *others = {condition.horizon or 0 for condition in case}
    if others:
        fit.require_iterated("joint distribution over horizons")
    if span not in fit.horizons:
        fit.require_iterated(f"forecast at horizon {span}")
    return _probabilities(fit, [[condition._replace(horizon=1) for condition in case]], span)[0]


def _probabilities(fit: StoredFit, cases: list[list[Condition]], span: int = 1) -> list[tuple[float, float]]:
    """Each case's probability with its standard error. Given a draw, that of a single condition is exact."""
    steps, n = max(each.horizon or 0 for case in cases for each in case), len(fit.variables)
    draws = fit.future(fit.parameters(steps, span=span), steps, span)
    at_origin = dict(zip(fit.variables, draws.recent[-1], strict=True))

    def cell(values: np.ndarray, condition: Condition) -> np.ndarray:
        return values[:, (condition.horizon or 0) - 1, fit.position(condition.variable)]

    chances = []
    if len(cases[0]) == 1:
        weight = draws.probability
        for block in draws.blocks(steps * n * n):
            mean, sd = block.means(steps), np.sqrt(np.einsum("dsii->dsi", block.covariances(steps)))
            row = []
            for (each,) in cases:
                above = (cell(mean, each) - each.bound(at_origin[each.variable])) / cell(sd, each)
                row.append(ndtr(above if ">" in each.relation else -above))
            chances.append(row)
    else:
        rng, which = (
            np.random.default_rng(0),
            draws.spread_evenly(len(draws) * math.ceil(LEAST_PATHS / len(draws))),
        )
        weight = np.full(len(which), 1 / len(which))
        for block in draws.blocks(steps * n, which):
            paths = block.simulate(steps, rng)
            met = [
                [each.holds(cell(paths, each), at_origin[each.variable]) for each in case] for case in cases
            ]
            chances.append(list(np.all(met, axis=1)))
    return [(weight @ each, _batch_error(each, weight)) for each in np.concatenate(chances, axis=1)]


def _batch_error(chances: np.ndarray, weight: np.ndarray) -> float:
    """The standard error of a weighted mean by batch means, which allow for the chains' autocorrelation."""
    batch = np.unique(((np.cumsum(weight) - weight / 2) * BATCHES).astype(int), return_inverse=True)[1]
    means = np.bincount(batch, weight * chances) / np.bincount(batch, weight)
    return float(np.std(means, ddof=1) / np.sqrt(len(means))) if len(means) > 1 else 0.0
