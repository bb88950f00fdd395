"""The weights of a pool's members at each origin, from the log scores that were known there."""

import numpy as np

# Stands in for the log of a density of zero, which could be neither discounted nor compared.
LOWEST_LOG_SCORE = -1e9
TOLERANCE = 1e-10
MAX_NEWTON_STEPS = 200
NEGLIGIBLE_WEIGHT = 1e-6


def pool_weights(log_scores: np.ndarray, ages: np.ndarray, method: str, forgetting: float) -> np.ndarray:
    """Return the weights, as (origin, member). They are equal while no outcome is known.

    Parameters
    ----------
    log_scores
        The members' log scores, as (origin, member). An origin at which any is missing does not count.
    ages
        For each origin (down), how many periods ago the outcome of the forecast from each origin (across)
        became known. A negative age means that it is not known yet.
    method
        ``equal``, ``log_score`` or ``optimal``.
    forgetting
        The factor by which a score counts less with each period of age.
    """
    complete = ~np.isnan(log_scores).any(axis=1)
    scores = np.where(complete[:, None], np.maximum(log_scores, LOWEST_LOG_SCORE), 0)
    scores -= scores.max(axis=1, keepdims=True)
    discounts = np.where((ages >= 0) & complete, forgetting ** np.maximum(ages, 0.0), 0)
    if method == "equal":
        weights = np.ones(scores.shape)
    elif method == "log_score":
        totals = discounts @ scores
        weights = np.exp(totals - totals.max(axis=1, keepdims=True))
    else:
        weights = _optimal(np.exp(scores), discounts)
    return weights / weights.sum(axis=1, keepdims=True)


def _optimal(densities: np.ndarray, discounts: np.ndarray) -> np.ndarray:
    """Maximise the pool's own discounted log score (Geweke and Amisano 2009), for all origins at once.

    With discounts m that sum to one, the weights w >= 0 that maximise sum_s m_s log(p_s'w) - sum_i w_i sum to
    one by themselves. A primal-dual interior point method solves that, with `slack` as the multipliers of
    w >= 0. It splits a weight evenly between members that forecast alike.
    """
    origins, members = densities.shape
    total = discounts.sum(axis=1, keepdims=True)
    discounts = discounts / np.where(total > 0, total, 1)
    products = (densities[:, :, None] * densities[:, None, :]).reshape(origins, -1)
    weights, slack = np.full(densities.shape, 1 / members), np.ones(densities.shape)
    for _ in range(MAX_NEWTON_STEPS):
        pooled = weights @ densities.T
        gradient = 1 - (discounts / pooled) @ densities
        error = np.maximum(weights * slack, weights * np.abs(gradient - slack)).max(axis=1, keepdims=True)
        error = np.maximum(error, -gradient.min(axis=1, keepdims=True) / members)
        if not (unsolved := (error > TOLERANCE) & (total > 0)).any():
            break
        barrier = 0.2 * np.minimum(error, 1 / members)
        hessian = ((discounts / pooled**2) @ products).reshape(origins, members, members)
        hessian += (slack / weights)[:, :, None] * np.eye(members)
        step = np.linalg.solve(hessian, (barrier / weights - gradient)[..., None])[..., 0]
        slack_step = (barrier - slack * step) / weights - slack
        weights += unsolved * _step_inside(weights, step)
        slack += unsolved * _step_inside(slack, slack_step)
    return np.where(weights > NEGLIGIBLE_WEIGHT, weights, 0)


def _step_inside(values: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Shorten a step so that no value falls below a tenth of itself."""
    return step / np.maximum(1, (-step / values).max(axis=1, keepdims=True) / 0.9)
