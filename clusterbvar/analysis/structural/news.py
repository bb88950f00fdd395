"""Why the forecast of a constant-parameter VAR moved between two releases of its data.

With the old parameters held fixed, the forecast is linear in the data. So the effects of revised values, of
each series' surprises and of new values of exogenous series are exact, and they add up.
"""

from dataclasses import replace

import numpy as np

from clusterbvar.analysis.structural.fits import StoredFit
from clusterbvar.core.draws import VARDraws


def earlier_forecast(old: StoredFit, gap: int, steps: int) -> np.ndarray:
    """Return the mean (step, variable) that a fit gives to the `steps` that follow its first `gap` steps."""
    draws = old.future(old.parameters(gap + steps), gap + steps)
    return _average(draws, draws.means(gap + steps))[gap:]


def split_change(old: StoredFit, new: StoredFit, data: np.ndarray, steps: int) -> dict[str, np.ndarray]:
    """Return the effects (step, variable) of the new release on the old fit's forecast, by name.

    `data` (date, variable) are the new values of the old fit's variables, from its last lags to the new
    origin.
    """
    recent, arrived = data[: old.lags], data[old.lags :]
    gap, n = arrived.shape
    parameters = old.parameters(gap + steps, held=(gap + steps + old.lags) * n * n)
    published = old.future(parameters, gap + steps)
    revised = replace(published, recent=recent)
    revised_means = revised.means(gap + steps)
    effects = {"revisions": _average(published, revised_means - published.means(gap + steps))[gap:]}

    # A surprise is the error of a one-step forecast. Each series' surprises run through the VAR on their own.
    surprises = np.zeros((len(revised), gap + steps, n, n))
    if gap:
        errors = replace(revised, intercept=revised.intercept[:, :gap]).errors(arrived)
        surprises[:, :gap] = errors[..., None] * np.eye(n)
    news = _average(revised, revised.propagate(surprises))[gap:]
    effects |= {f"news_{name}": news[..., column] for column, name in enumerate(old.variables)}

    if old.settings["exogenous"]:
        with_new_terms = new.future(parameters, steps)
        with_old_terms = _average(revised, revised_means)[gap:] + news.sum(axis=2)
        effects["exogenous"] = _average(with_new_terms, with_new_terms.means(steps)) - with_old_terms
    return effects


def _average(draws: VARDraws, values: np.ndarray) -> np.ndarray:
    return np.tensordot(draws.probability, values, 1)
