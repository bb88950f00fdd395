"""A VAR whose coefficients follow random walks, with or without variable selection."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, field_validator, model_validator

from clusterbvar.errors import FitError, InputError
from clusterbvar.models.base import Arrays, Output
from clusterbvar.models.mcmc.base import Family, Posterior, SampledModel, Scenarios
from clusterbvar.models.parts import gibbs
from clusterbvar.models.parts.priors.normal import (
    Minnesota,
    Ridge,
    Selection,
    Wishart,
    autoregression_variances,
    by_kind,
)
from clusterbvar.models.regression import Design, Sample
from clusterbvar.models.tvp.flips import flips_per_sweep, plan_flips
from clusterbvar.settings import Settings

if TYPE_CHECKING:
    from clusterbvar.kernels.tvp.sweeps import Record

BY_DATE = ("date", *gibbs.BY_REGRESSOR)
# Under selection, once in so many sweeps Q and Σ follow a Hamiltonian trajectory of about so many steps.
PERIOD, LEAPS = 8, 30
# Without it, a call of the kernel runs at most so many sweeps.
BLOCK = 40


class CentredMinnesota(Minnesota):
    """Korobilis centres the first coefficients of his TVP-VAR on zero."""

    mean: float | dict[str, float] = 0.0


class Drift(Settings):
    """Q⁻¹ ~ Wishart(dof, R⁻¹), for the covariance of the K coefficients' steps. By default `dof` is K + 1."""

    dof: PositiveFloat | None = None
    factor: PositiveFloat | None = None
    """R is `factor` · `dof` times the variances of `prior`; by default 0.001."""
    scale: PositiveFloat | None = None
    """R is `scale` times the identity instead."""

    @model_validator(mode="after")
    def _one_scale(self) -> Self:
        if self.factor is not None and self.scale is not None:
            raise ValueError("factor and scale both set the prior scale of the drift. Give only one.")
        return self


class ErrorCovariance(Settings):
    """Σ⁻¹ ~ Wishart(dof, S⁻¹). By default `dof` is n + 2, and S holds each variable's AR error variance."""

    kind: Literal["wishart"] = "wishart"
    dof: PositiveFloat | None = None
    scale: PositiveFloat | dict[str, PositiveFloat] | None = None


class TVP(SampledModel):
    """A VAR with random-walk coefficients and a constant error covariance.

    Parameters
    ----------
    prior
        Of kind ``minnesota`` or ``ridge``: the mean of the first coefficients, and the variances V.
    initial_factor
        The first coefficients have this multiple of V as their variances.
    drift
        The prior on the covariance of the coefficients' steps.
    covariance
        The Wishart prior on the errors' precision.
    selection
        If given, each coefficient may be zero at all dates; ``{}`` makes that as likely as not.
    keep_paths
        How many drawn paths of the coefficients to store, beside their mean and standard deviation.

    References
    ----------
    Korobilis, D. (2009). VAR forecasting using Bayesian variable selection.
    """

    kind: Literal["tvp"] = "tvp"
    prior: Annotated[CentredMinnesota | Ridge, Field(discriminator="kind"), by_kind("minnesota", "ridge")] = (
        CentredMinnesota()
    )
    initial_factor: PositiveFloat = 16.0
    drift: Drift = Drift()
    covariance: Annotated[ErrorCovariance, by_kind("wishart")] = ErrorCovariance()
    selection: Selection | None = None
    keep_paths: Annotated[int, Field(ge=0, le=100_000)] = 0

    @field_validator("covariance", mode="before")
    @classmethod
    def _refuse_jeffreys(cls, given: Any) -> Any:
        kind = given.get("kind") if isinstance(given, dict) else getattr(given, "kind", given)
        if kind == "jeffreys":
            raise ValueError(
                "drifting coefficients can fit the data exactly, so under Jeffreys' prior the posterior is "
                "improper. Leave covariance out, or give a weak one such as { scale = 0.01 }."
            )
        return given

    def family(self, design: Design) -> Family:
        return TVPFamily(self, design)


class TVPFamily(Family):
    def __init__(self, model: TVP, design: Design) -> None:
        self.model, self.variables, self.dates = model, design.variables, len(design.dates)
        self.least_rows = model.lags + 2
        model.prior.first_lag_means(design.variables)
        wishart = Wishart(**model.covariance.model_dump(exclude_none=True))
        self.sigma_dof, self.sigma_scale = wishart.wishart(design.variables)
        self.probability = (model.selection or Selection(probability=1)).probabilities(design)
        self.free = (self.probability > 0) & (self.probability < 1)
        size = self.probability.size
        self.drift_dof = model.drift.dof or size + 1.0
        if self.drift_dof <= size - 1:
            raise InputError(
                f"drift.dof is {self.drift_dof:g}, too few for {size} coefficients. Exceed {size - 1}."
            )

        draws = {"coef": gibbs.COEF, "sigma": gibbs.SIGMA}
        if model.selection:
            draws["indicator"] = gibbs.INDICATOR
        # A single step is Gaussian given Q, so its drift is integrated out, which steadies the log scores.
        steps = 1 if design.direct else design.problem.forecast.horizons[-1]
        self.ahead = steps if steps > 1 else 0
        if self.ahead:
            name, output = (
                "future_coef",
                Output(("step", *gibbs.BY_REGRESSOR), "Coefficient after the origin"),
            )
        else:
            name, output = (
                "forecast_sigma",
                Output(gibbs.BY_EQUATION, "Covariance of the errors and the drift"),
            )
        self.draws, self.undiagnosed = draws | {name: output}, [name]

        summaries = {
            "path_mean": Output(BY_DATE, "Posterior mean of the coefficient at each date"),
            "path_sd": Output(BY_DATE, "Posterior standard deviation of the coefficient at each date"),
        }
        sampler = design.problem.sampler
        if model.keep_paths > (total := sampler.chains * sampler.draws):
            raise InputError(f"keep_paths is {model.keep_paths}, but there are {total} draws. Keep fewer.")
        self.path_sweeps: list[np.ndarray] = []
        """For each chain, the sweeps after burn-in whose paths are kept."""
        for chain in range(sampler.chains):
            count = len(range(chain, model.keep_paths, sampler.chains))
            self.path_sweeps.append(sampler.thin * (np.arange(1, count + 1) * sampler.draws // max(count, 1)))
        if model.keep_paths:
            summaries["paths"] = Output(("path_draw", *BY_DATE), "A drawn path of the coefficient", "float32")
        self.summaries = summaries
        self.axes = {"step": list(range(1, steps + 1)), "path_draw": list(range(model.keep_paths))}

    def posterior(self, sample: Sample) -> Posterior:
        return TVPPosterior(sample, self)

    def sweep_seconds(self, rows: int) -> float:
        count, size = len(self.variables), self.probability.sum()
        filter_seconds = 1e-9 * rows * (50 * count + 0.12 * count * size**2)
        filters = 2 + 0.7 * flips_per_sweep(self.free) + 3 * LEAPS / PERIOD * self.free.any()
        return float(filters * filter_seconds + 1e-9 * size**3)


class TVPPosterior(Posterior):
    """Samples in units that turn the prior scales of Q and Σ into identities."""

    def __init__(self, sample: Sample, family: TVPFamily) -> None:
        from clusterbvar.kernels.tvp.kalman import Regression

        super().__init__(sample)
        self.family, model = family, family.model
        self.variances = autoregression_variances(sample)
        variance, drift = model.prior.variances(sample), model.drift
        if drift.scale is None:
            self.coef_unit = np.sqrt((drift.factor or 0.001) * family.drift_dof * variance)
        else:
            self.coef_unit = np.full(variance.shape, np.sqrt(drift.scale))
        scale = self.variances if model.covariance.scale is None else np.diag(family.sigma_scale)
        self.error_unit = np.sqrt(scale)
        self.spare_dof = family.drift_dof - variance.size

        z_unit = self.coef_unit / self.error_unit[:, None]
        self.regression = Regression(
            y=np.ascontiguousarray(sample.y / self.error_unit),
            z=np.ascontiguousarray((sample.x[:, None] * z_unit).reshape(len(sample.x), -1)),
            initial_mean=(model.prior.means(sample, family.variables) / self.coef_unit).ravel(),
            initial_variance=(model.initial_factor * variance / self.coef_unit**2).ravel(),
        )
        self.next_z = (np.append(sample.future_terms[0], sample.recent[::-1]) * z_unit).ravel()
        in_errors = self.error_unit**2 / self.variances
        self.flips = plan_flips(self.regression.z, in_errors, family.probability, sample.terms)

    def start(self, chain: int, rng: np.random.Generator) -> Arrays:
        indicator = gibbs.start_indicators(self.family.probability, chain, rng).ravel().astype(float)
        rows, size = self.regression.z.shape
        sigma = self.variances / self.error_unit**2 * 10 ** rng.uniform(-1, 0, len(self.variances))
        wanted = self.family.path_sweeps[chain % len(self.family.path_sweeps)]
        return {
            "indicator": indicator,
            "drift": np.diag(indicator * 10 ** rng.uniform(-1, 1, size) / self.family.drift_dof),
            "sigma": np.diag(sigma),
            "path": np.zeros((rows + self.family.ahead, size)),
            "path_mean": np.zeros((rows, size)),
            "path_squares": np.zeros((rows, size)),
            "sweeps": np.array(0),
            "summed": np.array(0),
            "path_sweeps": wanted,
            "paths": np.zeros((len(wanted), rows, size), np.float32),
        }

    def burn(self, state: Arrays, sweeps: int, rng: np.random.Generator) -> None:
        while sweeps > 0:
            sweeps -= len(self._sweep(state, sweeps, rng).coef)
        for name in ("summed", "path_mean", "path_squares"):
            state[name] = np.zeros_like(state[name])

    def advance(self, state: Arrays, draws: int, thin: int, rng: np.random.Generator) -> Arrays:
        kept, done = [], 0
        while done < draws * thin:
            waiting = state["path_sweeps"] - state["summed"]
            record = self._sweep(state, int(waiting[waiting > 0].min(initial=draws * thin - done)), rng)
            state["paths"][waiting == len(record.coef)] = state["path"][: len(self.sample.y)]
            kept.append([values[(-done - 1) % thin :: thin].copy() for values in record])
            done += len(record.coef)
        indicator, sigma, coef, drift_effect = map(np.concatenate, zip(*kept, strict=True))
        coef = coef.reshape(draws, -1, *self.coef_unit.shape) * self.coef_unit
        sigma_unit = np.outer(self.error_unit, self.error_unit)
        drawn = {
            "coef": coef[:, 0],
            "sigma": sigma * sigma_unit,
            "indicator": indicator.reshape(draws, *self.coef_unit.shape).astype(np.int8),
            "future_coef": coef[:, 1:],
            "forecast_sigma": (sigma + self.sample.horizon * drift_effect) * sigma_unit,
        }
        return {name: drawn[name] for name in self.family.draws}

    def halve(self, state: Arrays, sweeps: int) -> None:
        kept, fresh = len(state["paths"]) // 2, (len(state["paths"]) + 1) // 2
        state["paths"][:kept] = state["paths"][1::2]
        later = state["summed"] + np.arange(1, fresh + 1) * sweeps // max(fresh, 1)
        state["path_sweeps"] = np.append(state["path_sweeps"][1::2], later)

    def _sweep(self, state: Arrays, most: int, rng: np.random.Generator) -> "Record":
        """Run `most` sweeps, or as many as are left before the next trajectory."""
        from clusterbvar.kernels.tvp.sweeps import Chain, Record, run_sweeps

        period = PERIOD if self.flips.per_sweep else BLOCK
        since = int(state["sweeps"]) % period
        if since == 0 and self.flips.per_sweep:
            self.leap(state, rng)
        count, (equations, _), size = min(most, period - since), self.coef_unit.shape, self.coef_unit.size
        record = Record(
            indicator=np.empty((count, size)),
            sigma=np.empty((count, equations, equations)),
            coef=np.empty((count, 1 + self.family.ahead, size)),
            drift_effect=np.empty((count, equations, equations)),
        )
        chain, summed = Chain(*(state[name] for name in Chain._fields)), int(state["summed"])
        dofs = self.spare_dof, self.family.sigma_dof
        if not run_sweeps(self.regression, *dofs, self.next_z, self.flips, chain, summed, record, rng):
            raise FitError(gibbs.FAILED_FACTORISATION)
        state["sweeps"], state["summed"] = np.array(state["sweeps"] + count), np.array(summed + count)
        return record

    def leap(self, state: Arrays, rng: np.random.Generator) -> bool:
        """One Hamiltonian move of Q and Σ; true if it is accepted."""
        from clusterbvar.kernels.tvp.hamiltonian import trajectory
        from clusterbvar.kernels.tvp.kalman import included_system

        system = included_system(state["indicator"], state["drift"], len(state["sigma"]))
        size = len(system.drift)
        dofs = self.spare_dof + size, self.family.sigma_dof
        steps = int(rng.integers(LEAPS // 2, 3 * LEAPS // 2 + 1))
        step_size = rng.uniform(0.8, 1.4) / np.sqrt(len(self.sample.y) + max(dofs))
        log_ratio, system, sigma = trajectory(
            self.regression, system, state["sigma"], *dofs, steps, step_size, rng
        )
        if accepted := bool(-rng.exponential() < log_ratio):
            state["drift"][np.ix_(system.coefficient, system.coefficient)] = system.drift[:, :size]
            state["sigma"][:] = sigma[:, : len(sigma)]
        return accepted

    def summarise(self, draws: Arrays, states: Sequence[Arrays]) -> Arrays:
        means = np.stack([state["path_mean"] for state in states])
        within = np.mean([state["path_squares"] / state["summed"] for state in states], axis=0)
        summary = {
            "path_mean": self._dated(means.mean(axis=0)),
            "path_sd": self._dated(np.sqrt(within + means.var(axis=0))),
            # The BIC that this would feed counts constant parameters.
            "log_likelihood": np.array(np.nan),
        }
        if self.family.model.keep_paths:
            summary["paths"] = self._dated(np.concatenate([state["paths"] for state in states]))
        return summary

    def _dated(self, paths: np.ndarray) -> np.ndarray:
        """(..., T, K) in the units of the data, on the job's dates."""
        *leading, rows, _ = paths.shape
        dated = np.full((*leading, self.family.dates, *self.coef_unit.shape), np.nan, paths.dtype)
        first = self.sample.first_row
        dated[..., first : first + rows, :, :] = paths.reshape(*leading, rows, *self.coef_unit.shape)
        dated *= self.coef_unit
        return dated

    def scenarios(self, draws: Arrays, rng: np.random.Generator) -> Scenarios:
        if not self.family.ahead:
            return super().scenarios({"coef": draws["coef"], "sigma": draws["forecast_sigma"]}, rng)
        terms, coef = self.sample.terms, draws["future_coef"]
        intercept = np.einsum("dsnq,sq->dsn", coef[..., :terms], self.sample.future_terms)
        return Scenarios(intercept, coef[..., terms:], draws["sigma"][:, None])
