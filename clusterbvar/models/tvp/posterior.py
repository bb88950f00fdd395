"""The sampler of a TVP-VAR, bound to the data up to one forecast origin."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from clusterbvar.core import variables
from clusterbvar.core.design import Sample
from clusterbvar.errors import FitError
from clusterbvar.kernels.gibbs.starts import start_indicators
from clusterbvar.kernels.stability import explosive
from clusterbvar.models.base import Arrays
from clusterbvar.models.mcmc.base import Posterior
from clusterbvar.models.parts import gibbs
from clusterbvar.models.parts.errors.volatility import VolatilityPart
from clusterbvar.models.parts.priors.normal import autoregression_variances
from clusterbvar.models.tvp.moves import RUNGS, plan_moves, start_learning
from clusterbvar.models.tvp.volatility import TVPVolatility

if TYPE_CHECKING:
    from clusterbvar.kernels.tvp.sampler import TVPDraws

ITERATIONS_PER_CALL = 40


class TVPPrior(NamedTuple):
    """The prior in the units of the data. Arrays of coefficients are (equation, regressor)."""

    probability: np.ndarray
    initial_mean: np.ndarray
    initial_variance: np.ndarray
    drift_dof: float
    drift_scale: np.ndarray
    """The diagonal of R."""
    sigma_dof: float
    sigma_scale: np.ndarray
    """(n,): the diagonal of S."""


class Storage(NamedTuple):
    """What a fit keeps."""

    draws: Sequence[variables.Variable]
    dates: int
    """The length of the job's data."""
    ahead: int
    """For how many dates after the origin the coefficients are drawn."""
    stable: bool
    """Whether those must be stable."""
    path_iterations: Sequence[np.ndarray]
    """For each chain, the iterations after burn-in whose paths are kept."""


class TVPPosterior(Posterior):
    """It samples in units that turn the prior scales of Q and Σ into identity matrices."""

    def __init__(
        self, sample: Sample, prior: TVPPrior, storage: Storage, volatility: VolatilityPart | None
    ) -> None:
        from clusterbvar.kernels.tvp.state import Regression

        super().__init__(sample)
        self.prior, self.storage = prior, storage
        self.coef_unit, self.error_unit = np.sqrt(prior.drift_scale), np.sqrt(prior.sigma_scale)
        self.sigma_unit = np.outer(self.error_unit, self.error_unit)
        z_unit = self.coef_unit / self.error_unit[:, None]
        z = sample.x[:, None] * z_unit
        self.regression = Regression(
            y=sample.on_span(sample.y / self.error_unit),
            z=sample.on_span(z.reshape(len(z), -1)),
            observed=sample.kept.astype(float),
            initial_mean=(prior.initial_mean / self.coef_unit).ravel(),
            initial_variance=(prior.initial_variance / self.coef_unit**2).ravel(),
            spare_dof=float(prior.drift_dof - self.coef_unit.size),
            sigma_dof=float(prior.sigma_dof),
        )
        self.next_z = (np.append(sample.future_terms[0], sample.recent[::-1]) * z_unit).ravel()
        self.autoregression = autoregression_variances(sample) / self.error_unit**2
        self.moves = plan_moves(
            z, prior.probability, sample.terms, np.sqrt(self.autoregression), sample.horizon
        )
        self.volatility = volatility and TVPVolatility(volatility, sample, prior.sigma_dof, self.error_unit)

    def start(self, chain: int, rng: np.random.Generator) -> Arrays:
        indicator = start_indicators(self.prior.probability, chain, rng).ravel().astype(float)
        (dates, size), equations = self.regression.z.shape, len(self.error_unit)
        sigma = self.autoregression * 10 ** rng.uniform(-1, 0, equations)
        wanted = self.storage.path_iterations[chain % len(self.storage.path_iterations)]
        state = {
            "indicator": indicator,
            "drift": np.diag(indicator * 10 ** rng.uniform(-1, 1, size) / self.prior.drift_dof),
            "sigma": np.diag(sigma),
            "path": np.zeros((dates + self.storage.ahead, size)),
            "path_mean": np.zeros((dates, size)),
            "path_squares": np.zeros((dates, size)),
            "summed": np.array(0),
            "path_iterations": wanted,
            "paths": np.zeros((len(wanted), dates, size), np.float32),
            "path_sigma": np.zeros((len(wanted), equations, equations)),
            **start_learning(self.moves),
        }
        return state | (self.volatility.start(chain, len(wanted), rng) if self.volatility else {})

    def burn(self, state: Arrays, iterations: int, rng: np.random.Generator) -> None:
        while iterations > 0:
            iterations -= len(self._iterate(state, iterations, rng)[0].coef)
        for name in state.keys() & {"summed", "path_mean", "path_squares", "sums"}:
            state[name] = np.zeros_like(state[name])

    def advance(self, state: Arrays, draws: int, thin: int, rng: np.random.Generator) -> Arrays:
        kept, kept_volatility, done = [], [], 0
        while done < draws * thin:
            waiting = state["path_iterations"] - state["summed"]
            most = int(waiting[waiting > 0].min(initial=draws * thin - done))
            record, volatility = self._iterate(state, most, rng)
            due = waiting == len(record.coef)
            state["paths"][due] = record.path[: len(record.path_mean)]
            state["path_sigma"][due] = record.sigma[-1]
            for name, values in volatility.items():
                state[f"path_{name}"][due] = values[-1]
            recorded = record.indicator, record.sigma, record.coef, record.drift_effect
            thinned = slice((-done - 1) % thin, None, thin)
            kept.append([values[thinned].copy() for values in recorded])
            kept_volatility.append({name: values[thinned] for name, values in volatility.items()})
            done += len(record.coef)
        indicator, sigma, coef, drift_effect = map(np.concatenate, zip(*kept, strict=True))
        coef = coef.reshape(draws, -1, *self.coef_unit.shape) * self.coef_unit
        if self.storage.stable:
            keep_stable(coef, self.sample.terms)
        drawn = {
            variables.coef: coef[:, 0],
            variables.sigma: sigma * self.sigma_unit,
            variables.indicator: indicator.reshape(draws, *self.coef_unit.shape).astype(np.int8),
            variables.future_coef: coef[:, 1:],
            variables.forecast_sigma: (sigma + self.sample.horizon * drift_effect) * self.sigma_unit,
        }
        drawn |= self.volatility.stored_draws(kept_volatility) if self.volatility else {}
        return {each.name: drawn[each] for each in self.storage.draws}

    def halve(self, state: Arrays, iterations: int) -> None:
        kept, fresh = len(state["paths"]) // 2, (len(state["paths"]) + 1) // 2
        for name in ("paths", "path_sigma", *(self.volatility.path_names if self.volatility else ())):
            state[name][:kept] = state[name][1::2]
        later = state["summed"] + np.arange(1, fresh + 1) * iterations // max(fresh, 1)
        state["path_iterations"] = np.append(state["path_iterations"][1::2], later)

    def _iterate(self, state: Arrays, most: int, rng: np.random.Generator) -> tuple["TVPDraws", Arrays]:
        """Run at least one iteration and at most `most`. Return their record, and their volatility."""
        from clusterbvar.kernels.tvp.flips import Pace
        from clusterbvar.kernels.tvp.hamiltonian import Tuning
        from clusterbvar.kernels.tvp.sampler import TVPDraws, run_iterations
        from clusterbvar.kernels.tvp.state import TVPState
        from clusterbvar.kernels.tvp.tempering import Learned

        count, size = min(most, ITERATIONS_PER_CALL), self.coef_unit.size
        record = TVPDraws(
            next_z=self.next_z,
            summed=int(state["summed"]),
            path_mean=state["path_mean"],
            path_squares=state["path_squares"],
            path=state["path"],
            indicator=np.empty((count, size)),
            sigma=np.empty((count, *self.sigma_unit.shape)),
            coef=np.empty((count, 1 + self.storage.ahead, size)),
            drift_effect=np.zeros((count, *self.sigma_unit.shape)),
        )
        # A chain that an earlier version began had other moves to learn.
        if "log_share" not in state or state["rise"].shape[1] != RUNGS:
            state |= start_learning(self.moves)
        chain, learned = _view(TVPState, state), _view(Learned, state)
        tuning, pace = _view(Tuning, state), _view(Pace, state)
        volatile = self.volatility.bind(state, count) if self.volatility else None
        regression = self.regression._replace(weights=state["weights"]) if volatile else self.regression
        if not run_iterations(regression, self.moves, chain, learned, tuning, pace, volatile, record, rng):
            raise FitError(gibbs.FAILED_FACTORISATION)
        state["summed"] = np.array(record.summed + count)
        return record, self.volatility.recorded(volatile) if self.volatility and volatile else {}

    def summarise(self, draws: Arrays, states: Sequence[Arrays]) -> Arrays:
        means = np.stack([state["path_mean"] for state in states])
        within = np.mean([state["path_squares"] / state["summed"] for state in states], axis=0)
        summary = {
            variables.path_mean.name: self._dated(means.mean(axis=0)),
            variables.path_sd.name: self._dated(np.sqrt(within + means.var(axis=0))),
            # The BIC that this would feed counts constant parameters.
            variables.log_likelihood.name: np.array(np.nan),
        }
        paths, sigma = (np.concatenate([state[name] for state in states]) for name in ("paths", "path_sigma"))
        if len(paths):
            summary[variables.paths.name] = self._dated(paths)
            summary[variables.path_sigma.name] = sigma * self.sigma_unit
        return summary | (self.volatility.summarise(states) if self.volatility else {})

    def _dated(self, paths: np.ndarray) -> np.ndarray:
        """Put paths (..., T, K) in the units of the data, and on the job's dates."""
        *leading, rows, _ = paths.shape
        dated = np.full((*leading, self.storage.dates, *self.coef_unit.shape), np.nan, paths.dtype)
        first = self.sample.first_row
        dated[..., first : first + rows, :, :] = paths.reshape(*leading, rows, *self.coef_unit.shape)
        dated *= self.coef_unit
        return dated


def _view(kind: Any, state: Arrays) -> Any:
    """A named tuple of the arrays of a chain's `state` that have its fields' names."""
    return kind._make(state[name] for name in kind._fields)


def keep_stable(coef: np.ndarray, terms: int) -> None:
    """Bend walks of coefficients (draw, date, n, k) in place, so that no step makes a VAR explosive.

    The lags take such a step backwards, which keeps the size of the drift. If that fails too, they stay.
    """
    lag_coef = coef[..., terms:]
    for date, step in enumerate(np.diff(lag_coef, axis=1).swapaxes(0, 1)):
        before, after, waiting = lag_coef[:, date], lag_coef[:, date + 1], np.arange(len(coef))
        for direction in (1, -1):
            if len(waiting):
                after[waiting] = before[waiting] + direction * step[waiting]
                waiting = waiting[explosive(after[waiting])]
        after[waiting] = before[waiting]
