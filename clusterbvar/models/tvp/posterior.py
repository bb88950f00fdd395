"""The sampler of a TVP-VAR, bound to the data up to one forecast origin."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from clusterbvar.core import variables
from clusterbvar.core.design import Sample
from clusterbvar.errors import FitError
from clusterbvar.kernels.gibbs.starts import start_indicators
from clusterbvar.models.base import Arrays
from clusterbvar.models.mcmc.base import Posterior
from clusterbvar.models.parts import gibbs
from clusterbvar.models.parts.priors.normal import autoregression_variances
from clusterbvar.models.tvp.flips import plan_flips

if TYPE_CHECKING:
    from clusterbvar.kernels.tvp.sampler import Record
    from clusterbvar.models.tvp.settings import TVPSpecification

# Under selection, once in so many iterations Q and Σ follow a Hamiltonian trajectory of about so many steps.
PERIOD, LEAPS = 8, 30
# Without it, a call of the kernel runs at most so many iterations.
BLOCK = 40


class TVPPosterior(Posterior):
    """Samples in units that turn the prior scales of Q and Σ into identities."""

    def __init__(self, sample: Sample, spec: "TVPSpecification") -> None:
        from clusterbvar.kernels.tvp.kalman import Dof, Regression

        super().__init__(sample)
        self.spec, model = spec, spec.model
        self.variances = autoregression_variances(sample)
        variance, drift = model.prior.variances(sample), model.drift
        if drift.scale is None:
            self.coef_unit = np.sqrt((drift.factor or 0.001) * spec.drift_dof * variance)
        else:
            self.coef_unit = np.full(variance.shape, np.sqrt(drift.scale))
        scale = self.variances if model.covariance.scale is None else np.diag(spec.sigma_scale)
        self.error_unit = np.sqrt(scale)
        self.dof = Dof(spec.drift_dof - variance.size, spec.sigma_dof)

        z_unit = self.coef_unit / self.error_unit[:, None]
        self.regression = Regression(
            y=np.ascontiguousarray(sample.y / self.error_unit),
            z=np.ascontiguousarray((sample.x[:, None] * z_unit).reshape(len(sample.x), -1)),
            initial_mean=(model.prior.means(sample, spec.variables) / self.coef_unit).ravel(),
            initial_variance=(model.initial_factor * variance / self.coef_unit**2).ravel(),
        )
        self.next_z = (np.append(sample.future_terms[0], sample.recent[::-1]) * z_unit).ravel()
        in_errors = self.error_unit**2 / self.variances
        self.flips = plan_flips(self.regression.z, in_errors, spec.probability, sample.terms)

    def start(self, chain: int, rng: np.random.Generator) -> Arrays:
        indicator = start_indicators(self.spec.probability, chain, rng).ravel().astype(float)
        rows, size = self.regression.z.shape
        sigma = self.variances / self.error_unit**2 * 10 ** rng.uniform(-1, 0, len(self.variances))
        wanted = self.spec.path_iterations[chain % len(self.spec.path_iterations)]
        return {
            "indicator": indicator,
            "drift": np.diag(indicator * 10 ** rng.uniform(-1, 1, size) / self.spec.drift_dof),
            "sigma": np.diag(sigma),
            "path": np.zeros((rows + self.spec.ahead, size)),
            "path_mean": np.zeros((rows, size)),
            "path_squares": np.zeros((rows, size)),
            "iterations": np.array(0),
            "summed": np.array(0),
            "path_iterations": wanted,
            "paths": np.zeros((len(wanted), rows, size), np.float32),
        }

    def burn(self, state: Arrays, iterations: int, rng: np.random.Generator) -> None:
        while iterations > 0:
            iterations -= len(self._iterate(state, iterations, rng).coef)
        for name in ("summed", "path_mean", "path_squares"):
            state[name] = np.zeros_like(state[name])

    def advance(self, state: Arrays, draws: int, thin: int, rng: np.random.Generator) -> Arrays:
        kept, done = [], 0
        while done < draws * thin:
            waiting = state["path_iterations"] - state["summed"]
            record = self._iterate(state, int(waiting[waiting > 0].min(initial=draws * thin - done)), rng)
            state["paths"][waiting == len(record.coef)] = state["path"][: len(self.sample.y)]
            kept.append([values[(-done - 1) % thin :: thin].copy() for values in record[2:]])
            done += len(record.coef)
        indicator, sigma, coef, drift_effect = map(np.concatenate, zip(*kept, strict=True))
        coef = coef.reshape(draws, -1, *self.coef_unit.shape) * self.coef_unit
        sigma_unit = np.outer(self.error_unit, self.error_unit)
        drawn = {
            variables.coef.name: coef[:, 0],
            variables.sigma.name: sigma * sigma_unit,
            variables.indicator.name: indicator.reshape(draws, *self.coef_unit.shape).astype(np.int8),
            variables.future_coef.name: coef[:, 1:],
            variables.forecast_sigma.name: (sigma + self.sample.horizon * drift_effect) * sigma_unit,
        }
        return {each.name: drawn[each.name] for each in self.spec.draws}

    def halve(self, state: Arrays, iterations: int) -> None:
        kept, fresh = len(state["paths"]) // 2, (len(state["paths"]) + 1) // 2
        state["paths"][:kept] = state["paths"][1::2]
        later = state["summed"] + np.arange(1, fresh + 1) * iterations // max(fresh, 1)
        state["path_iterations"] = np.append(state["path_iterations"][1::2], later)

    def _iterate(self, state: Arrays, most: int, rng: np.random.Generator) -> "Record":
        """Run `most` iterations, or as many as are left before the next trajectory."""
        from clusterbvar.kernels.tvp.sampler import Chain, Record, run_iterations

        period = PERIOD if self.flips.per_iteration else BLOCK
        since = int(state["iterations"]) % period
        if since == 0 and self.flips.per_iteration:
            self.leap(state, rng)
        count, (equations, _), size = min(most, period - since), self.coef_unit.shape, self.coef_unit.size
        summed = int(state["summed"])
        record = Record(
            summed=summed,
            next_z=self.next_z,
            indicator=np.empty((count, size)),
            sigma=np.empty((count, equations, equations)),
            coef=np.empty((count, 1 + self.spec.ahead, size)),
            drift_effect=np.empty((count, equations, equations)),
        )
        chain = Chain(*(state[name] for name in Chain._fields))
        if not run_iterations(self.regression, self.dof, self.flips, chain, record, rng):
            raise FitError(gibbs.FAILED_FACTORISATION)
        state["iterations"], state["summed"] = np.array(state["iterations"] + count), np.array(summed + count)
        return record

    def leap(self, state: Arrays, rng: np.random.Generator) -> bool:
        """One Hamiltonian move of Q and Σ; true if it is accepted."""
        from clusterbvar.kernels.tvp.hamiltonian import trajectory
        from clusterbvar.kernels.tvp.kalman import select_included

        included = select_included(state["indicator"], state["drift"], len(state["sigma"]))
        size = len(included.drift)
        dofs = self.dof.spare + size, self.dof.sigma
        steps = int(rng.integers(LEAPS // 2, 3 * LEAPS // 2 + 1))
        step_size = rng.uniform(0.8, 1.4) / np.sqrt(len(self.sample.y) + max(dofs))
        log_ratio, included, sigma = trajectory(
            self.regression, included, state["sigma"], self.dof, (steps, step_size), rng
        )
        if accepted := bool(-rng.exponential() < log_ratio):
            state["drift"][np.ix_(included.coefficient, included.coefficient)] = included.drift[:, :size]
            state["sigma"][:] = sigma[:, : len(sigma)]
        return accepted

    def summarise(self, draws: Arrays, states: Sequence[Arrays]) -> Arrays:
        means = np.stack([state["path_mean"] for state in states])
        within = np.mean([state["path_squares"] / state["summed"] for state in states], axis=0)
        summary = {
            variables.path_mean.name: self._dated(means.mean(axis=0)),
            variables.path_sd.name: self._dated(np.sqrt(within + means.var(axis=0))),
            # The BIC that this would feed counts constant parameters.
            variables.log_likelihood.name: np.array(np.nan),
        }
        if self.spec.model.keep_paths:
            summary[variables.paths.name] = self._dated(np.concatenate([state["paths"] for state in states]))
        return summary

    def _dated(self, paths: np.ndarray) -> np.ndarray:
        """(..., T, K) in the units of the data, on the job's dates."""
        *leading, rows, _ = paths.shape
        dated = np.full((*leading, self.spec.dates, *self.coef_unit.shape), np.nan, paths.dtype)
        first = self.sample.first_row
        dated[..., first : first + rows, :, :] = paths.reshape(*leading, rows, *self.coef_unit.shape)
        dated *= self.coef_unit
        return dated
