"""Why the forecast of a constant-parameter VAR moved between two releases of its data.

With the old parameters held fixed, the forecast is linear in the data. So the effects of revised values, of
each series' surprises and of new values of exogenous series are exact, and they add up.
"""

from dataclasses import replace

import numpy as np

from clusterbvar.analysis.structural.fits import StoredFit
from clusterbvar.core.conditioning import Combinations, Futures, given_edge, on_steps, values_per_draw
from clusterbvar.core.draws import VARDraws


def earlier_forecast(old: StoredFit, gap: int, steps: int) -> np.ndarray:
    """Return the mean (step, variable) that a fit gives to the `steps` that follow its first `gap` steps."""
    length = old.steps_for(gap + steps)
    draws = old.informed(old.future(old.parameters(length), length))
    return _mean(draws, length, old.edge)[gap : gap + steps]


def split_change(
    old: StoredFit, new: StoredFit, data: np.ndarray, edge: np.ndarray, steps: int
) -> dict[str, np.ndarray]:
    """Return the effects (step, variable) of the new release on the old fit's forecast, by name.

    `data` (date, variable) are the new values of the old fit's variables, from its last lags to the new
    origin, and `edge` is their ragged edge.
    """
    recent, arrived = data[: old.lags], data[old.lags :]
    gap, n = arrived.shape
    length = old.steps_for(gap + max(steps, len(edge)))
    parameters = old.parameters(length, held=(length + old.lags) * n * n)
    published = old.informed(old.future(parameters, length))
    revised, values = replace(published, recent=recent), on_steps(np.vstack([arrived, edge]), length)
    was_known = ~np.isnan(on_steps(old.edge, length))
    revised_mean = _mean(revised, length, np.where(was_known, values, np.nan))
    effects = {"revisions": (revised_mean - _mean(published, length, old.edge))[gap:]}

    if len(edge) or len(old.edge):
        news = _news_at_edges(revised, values, was_known)[gap:]
    else:
        news = _news(revised, arrived, length)[gap:]
    effects |= {f"news_{name}": news[..., column] for column, name in enumerate(old.variables)}

    if old.settings["exogenous"]:
        with_new_terms = replace(new.future(parameters, length - gap), weight=published.weight)
        with_old_terms = revised_mean[gap:] + news.sum(axis=2)
        effects["exogenous"] = _mean(with_new_terms, length - gap, edge) - with_old_terms
    return effects


def _news(draws: VARDraws, arrived: np.ndarray, steps: int) -> np.ndarray:
    """Return the effects (step, variable, series) of each series' one-step errors at some complete dates."""
    gap, n = arrived.shape
    surprises = np.zeros((len(draws), steps, n, n))
    if gap:
        errors = replace(draws, intercept=draws.intercept[:, :gap]).errors(arrived)
        surprises[:, :gap] = errors[..., None] * np.eye(n)
    return np.tensordot(draws.probability, draws.propagate(surprises), 1)


def _news_at_edges(draws: VARDraws, values: np.ndarray, was_known: np.ndarray) -> np.ndarray:
    """Return the same for any `values` (step, variable) that are not NaN, of which some were known before.

    A surprise is measured against the values that were known, and against those of all earlier dates.
    """
    steps, n = values.shape
    step, variable = np.nonzero(~np.isnan(values))
    turn = np.where(was_known[step, variable], -1, step)
    step, variable, turn = (each[np.argsort(turn, kind="stable")] for each in (step, variable, turn))
    total = np.zeros((steps, n, n))
    if not (turn >= 0).any():
        return total
    weights = np.eye(values.size)[step * n + variable].reshape(-1, steps, n)
    by_series = np.eye(n)[variable] * (turn >= 0)[:, None]
    draws = replace(draws, weight=draws.probability)
    for block in draws.blocks(values_per_draw(steps, values)):
        known = Combinations(Futures(block, steps), weights)
        # With the Cholesky factor's diagonal blocks taken out, it turns surprises into values.
        unit = known.root @ np.linalg.inv(known.root * (turn[:, None] == turn))
        surprises = np.linalg.solve(unit, (values[step, variable] - known.mean)[..., None])
        explained = np.linalg.solve(known.covariance, unit @ (surprises * by_series))
        total += np.tensordot(np.asarray(block.weight), known.with_path @ explained[:, None], 1)
    return total


def _mean(draws: VARDraws, steps: int, edge: np.ndarray) -> np.ndarray:
    blocks = draws.blocks(values_per_draw(steps, edge))
    means = np.concatenate([given_edge(block, steps, edge).mean for block in blocks])
    return np.tensordot(draws.probability, means, 1)
