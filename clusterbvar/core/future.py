"""From a sampler's draws to the VARs that hold after the origin.

The stored forecasts and the questions to stored draws both come through `project`, so they agree.
Whatever changes the future, such as a drifting coefficient, is taken into account here and nowhere else.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from clusterbvar.core import variables
from clusterbvar.core.draws import VARDraws
from clusterbvar.core.volatility import has_volatility, rescale, simulate_variances


class Timeline(NamedTuple):
    """What is known of a run of S steps, for n variables, p lags and q terms (regressors other than lags)."""

    recent: np.ndarray
    """(p, n): the observations before the first step, oldest first."""
    terms: np.ndarray
    """(p + S, q): the terms at the dates of `recent`, and then at each step."""
    span: int = 1
    """The periods that one step covers: the horizon of a direct forecast, and otherwise 1."""

    @property
    def step_terms(self) -> np.ndarray:
        return self.terms[len(self.recent) :]


def project(draws: Mapping[str, np.ndarray], timeline: Timeline, rng: np.random.Generator) -> VARDraws:
    """The VARs over the steps after the origin, from parameters by name that lead with one axis of draws.

    `rng` is for parameters whose future is random.
    """
    coef = draws[variables.coef.name][:, None]
    sigma = draws.get(variables.forecast_sigma.name, draws[variables.sigma.name])[:, None]
    if (drifting := draws.get(variables.future_coef.name)) is not None:
        # Beyond the steps that were drawn, the coefficients stay where they are.
        coef = drifting[:, np.minimum(np.arange(len(timeline.step_terms)), drifting.shape[1] - 1)]
    if has_volatility(draws):
        errors = draws[variables.sigma.name]
        scaled = rescale(errors, simulate_variances(draws, len(timeline.step_terms), timeline.span, rng))
        # What drifting coefficients add to the errors' covariance does not move with the volatility.
        sigma = scaled + (sigma - errors[:, None]) if variables.forecast_sigma.name in draws else scaled
    return assemble(coef, sigma, timeline, draws.get(variables.steady_state.name))


def assemble(
    coef: np.ndarray, sigma: np.ndarray, timeline: Timeline, steady_state: np.ndarray | None = None
) -> VARDraws:
    """The VARs with `coef` (D, S|1, n, q + np), `sigma` (D, S|1, n, n) and a `steady_state` (D, n, q)."""
    term_coef, lag_coef = np.split(coef, [timeline.terms.shape[1]], axis=3)
    if steady_state is not None:
        intercept = steady_state_intercepts(lag_coef[:, 0], steady_state, _lagged_terms(timeline))
    elif coef.shape[1] == 1:
        intercept = np.tensordot(term_coef[:, 0], timeline.step_terms, (2, 1)).swapaxes(1, 2)
    else:
        intercept = np.einsum("dsnq,sq->dsn", term_coef, timeline.step_terms)
    return VARDraws(intercept, lag_coef, sigma, timeline.recent)


def steady_state_intercepts(lag_coef: np.ndarray, steady_state: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """The intercepts (D, S, n) of VARs that run in deviations from a steady state: Φd_s − Σ_l A_l Φd_{s-l}.

    It takes `lag_coef` (D, n, np), Φ (D, n, q) and the `terms` (S, p + 1, q) at each step and at its lags.
    """
    paths = np.tensordot(steady_state, terms, (2, 2))
    lagged = paths[..., 1:].transpose(0, 2, 3, 1).reshape(len(steady_state), len(terms), -1)
    return paths[..., 0].swapaxes(1, 2) - lagged @ lag_coef.swapaxes(1, 2)


def _lagged_terms(timeline: Timeline) -> np.ndarray:
    """(S|1, p + 1, q): the terms at each step and at its lags. One step stands for all if they agree."""
    lags = len(timeline.recent)
    terms = timeline.terms[np.arange(lags, len(timeline.terms))[:, None] - np.arange(lags + 1)]
    return terms[:1] if (terms == terms[:1]).all() else terms
