"""The predictive probability of an event, such as ``inflation[4] > 3 and gdp[1..4] < 0``."""

import operator
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from clusterbvar.analysis.draws.fits import Draws, Fits
from clusterbvar.analysis.draws.options import MOST_STEPS, Horizons
from clusterbvar.errors import InputError
from clusterbvar.kernels.gaussian import forecast_covariance
from clusterbvar.store import Store

LEAST_PATHS = 100_000
BATCHES = 20
RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_CONDITION = re.compile(
    r"""(?P<variable>[^<>]+?) \s? (?:\[ \s? (?P<first>\d{1,9}) \s? (?:\.\. \s? (?P<last>\d{1,9}) \s?)? \])?
    \s? (?P<relation>[<>]=?) \s? (?P<threshold>[-+]? (?:\d+(?:\.\d*)?|\.\d+) (?:e[-+]?\d+)?)
    (?:\s and \s | $)""",
    re.VERBOSE | re.IGNORECASE,
)


class Condition(NamedTuple):
    variable: str
    relation: str
    threshold: float
    horizon: int | None
    """None for whichever horizon is asked about."""

    def holds(self, values: np.ndarray) -> np.ndarray:
        return RELATIONS[self.relation](values, self.threshold)


def parse_event(text: str) -> list[Condition]:
    """The conditions that must all hold. A range of horizons gives one for each."""
    rest, conditions = " ".join(text.split()), list[Condition]()
    while rest or not conditions:
        found = _CONDITION.match(rest)
        if found is None:
            raise InputError(
                f"The event '{text}' cannot be read. Write it like 'inflation > 3', or with horizons and "
                "several conditions like 'inflation[4] > 3 and gdp[1..4] < 0'."
            )
        horizons: Sequence[int | None] = [None]
        if found["first"]:
            first, last = int(found["first"]), int(found["last"] or found["first"])
            if not 1 <= first <= last <= MOST_STEPS:
                raise InputError(
                    f"In the event '{text}', horizons must ascend from 1 to at most {MOST_STEPS}."
                )
            horizons = range(first, last + 1)
        conditions += [
            Condition(found["variable"], found["relation"], float(found["threshold"]), each)
            for each in horizons
        ]
        rest = rest[found.end() :]
    return conditions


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
    cells = {
        each: (slice(None), (each.horizon or 0) - 1, fits.position(each.variable))
        for case in cases
        for each in case
    }
    chances = []
    if len(cases[0]) == 1:
        for block in draws.blocks(steps * n * n):
            mean = block.means()
            sd = np.sqrt(np.einsum("dsii->dsi", forecast_covariance(block.lag_coef, block.sigma, steps)))
            above = {each: (mean[cell] - each.threshold) / sd[cell] for each, cell in cells.items()}
            chances.append([ndtr(above[each] if ">" in each.relation else -above[each]) for (each,) in cases])
    else:
        rng = np.random.default_rng(0)
        for block in draws.blocks(steps * n, count=len(draws) * -(-LEAST_PATHS // len(draws))):
            paths = block.simulate(rng)
            chances.append(
                [np.all([each.holds(paths[cells[each]]) for each in case], axis=0) for case in cases]
            )
    return np.concatenate(chances, axis=1)


def _batch_error(chances: np.ndarray) -> float:
    """The standard error of the mean by batch means, which allows for the chains' autocorrelation."""
    if len(chances) == 1:
        return 0.0
    means = [batch.mean() for batch in np.array_split(chances, min(BATCHES, len(chances)))]
    return float(np.std(means, ddof=1) / np.sqrt(len(means)))
