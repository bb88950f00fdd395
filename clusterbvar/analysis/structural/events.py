"""The predictive probability of an event, such as ``inflation[4] > 3 and gdp[1..4] < 0``."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import ndtr

from clusterbvar.analysis.structural.fits import BATCHES, StoredFit
from clusterbvar.analysis.structural.grammar import Condition, parse_event
from clusterbvar.analysis.structural.options import Horizons
from clusterbvar.core.conditioning import given_edge, on_steps, values_per_draw, with_edge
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
    # Under annual measures, the horizons within one calendar year ask the same.
    ends = [fit.conversion(each.variable).last_step for each in conditions]
    horizons = sorted({min(end(each) for end in ends) for each in horizon or fit.horizons})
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
    steps = max(each.horizon or 0 for case in cases for each in case)
    steps, n = steps if fit.direct else fit.steps_for(steps), len(fit.variables)
    draws = fit.informed(fit.future(fit.parameters(steps, span=span), steps, span))
    conversions = {each.variable: fit.conversion(each.variable) for each in cases[0]}
    at_origin = {name: _latest(convert.history()) for name, convert in conversions.items()}
    is_converted, known = bool(fit.measures.keys() & conversions), on_steps(fit.edge, steps)
    if is_converted:
        fit.require_iterated("joint distribution over horizons")

    chances = []
    if len(cases[0]) == 1 and not is_converted:
        weight = draws.probability
        for block in draws.blocks(values_per_draw(steps, fit.edge)):
            futures, row = given_edge(block, steps, fit.edge), []
            mean, sd = futures.mean, futures.standard_deviations()
            for (each,) in cases:
                cell, start = ((each.horizon or 0) - 1, fit.position(each.variable)), at_origin[each.variable]
                above = (mean[:, *cell] - each.bound(start)) / sd[:, *cell]
                chance = ndtr(above if ">" in each.relation else -above)
                row.append(
                    chance if np.isnan(known[cell]) else np.full(len(block), each.holds(known[cell], start))
                )
            chances.append(row)
    else:
        rng = np.random.default_rng(0)
        pairs = math.ceil(LEAST_PATHS / 2 / len(draws))
        # Equal weights let a draw give all its paths at once. Point estimates still need many batches.
        copies = pairs if draws.weight is not None else math.ceil(BATCHES / len(draws))
        which, pairs = draws.spread_evenly(len(draws) * copies), math.ceil(pairs / copies)
        weight = np.full(len(which), 1 / len(which))
        for block in draws.blocks(max(2 * pairs * steps * n, values_per_draw(steps, fit.edge)), which):
            paths = given_edge(block, steps, fit.edge).simulate(pairs, rng)
            paths = with_edge(np.moveaxis(paths, 0, 2).reshape(steps, n, -1), fit.edge)
            values = {name: convert(paths[:, fit.position(name)]) for name, convert in conversions.items()}
            met = [[_holds(each, values, at_origin[each.variable]) for each in case] for case in cases]
            chances.append(list(np.all(met, axis=1).reshape(len(cases), len(block), -1).mean(axis=2)))
    return [(weight @ each, _batch_error(each, weight)) for each in np.concatenate(chances, axis=1)]


def _latest(history: np.ndarray) -> float:
    """The value at the origin or, of an annual measure, that of the last whole year."""
    return float(np.append(np.nan, history[~np.isnan(history)])[-1])


def _holds(condition: Condition, values: Mapping[str, np.ndarray], at_origin: float) -> np.ndarray:
    own = values[condition.variable][(condition.horizon or 0) - 1]
    if np.isnan(own).any() or np.isnan(condition.bound(at_origin)):
        raise InputError(
            "A percent change needs positive levels, and in the data or in some paths of "
            f"{condition.variable} they are not. Write the event with as = level."
        )
    return condition.holds(own, at_origin)


def _batch_error(chances: np.ndarray, weight: np.ndarray) -> float:
    """The standard error of a weighted mean by batch means, which allow for the chains' autocorrelation."""
    batch = np.unique(((np.cumsum(weight) - weight / 2) * BATCHES).astype(int), return_inverse=True)[1]
    means = np.bincount(batch, weight * chances) / np.bincount(batch, weight)
    return float(np.std(means, ddof=1) / np.sqrt(len(means))) if len(means) > 1 else 0.0
