"""The settings of a VAR whose coefficients follow random walks, and what a fit of it stores."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, field_validator, model_validator

from clusterbvar.core import variables
from clusterbvar.core.design import Sample
from clusterbvar.errors import InputError
from clusterbvar.models.mcmc.base import Posterior, Specification
from clusterbvar.models.mcmc.settings import SampledModel
from clusterbvar.models.parts.errors.covariance import Wishart
from clusterbvar.models.parts.keys import by_kind
from clusterbvar.models.parts.priors.normal import Minnesota, Ridge
from clusterbvar.models.parts.priors.selection import Selection
from clusterbvar.models.regression import Design
from clusterbvar.models.tvp.flips import flips_per_iteration
from clusterbvar.models.tvp.posterior import LEAPS, PERIOD, TVPPosterior
from clusterbvar.settings import Settings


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

    It also takes the keys for lags, terms and the sampler that `VAR` takes.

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

    Examples
    --------
    >>> import clusterbvar as cb
    >>> model = cb.TVP(lags=2, selection={"always": ["const"]}, drift={"factor": 0.0005})
    >>> model.selection.probability
    0.5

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

    def specify(self, design: Design) -> Specification:
        return TVPSpecification(self, design)


class TVPSpecification(Specification):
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

        # A single step is Gaussian given Q, so its drift is integrated out, which steadies the log scores.
        steps = 1 if design.direct else design.problem.forecast.horizons[-1]
        self.ahead = steps if steps > 1 else 0
        future = variables.future_coef if self.ahead else variables.forecast_sigma
        drawn = [variables.coef, variables.sigma, *[variables.indicator] * bool(model.selection), future]
        self.draws, self.undiagnosed = drawn, [future]
        self.summaries = [variables.path_mean, variables.path_sd, *[variables.paths] * bool(model.keep_paths)]

        sampler = design.problem.sampler
        if model.keep_paths > (total := sampler.chains * sampler.draws):
            raise InputError(f"keep_paths is {model.keep_paths}, but there are {total} draws. Keep fewer.")
        self.path_iterations: list[np.ndarray] = []
        """For each chain, the iterations after burn-in whose paths are kept."""
        for chain in range(sampler.chains):
            count = len(range(chain, model.keep_paths, sampler.chains))
            self.path_iterations.append(
                sampler.thin * (np.arange(1, count + 1) * sampler.draws // max(count, 1))
            )
        self.axes = {"step": list(range(1, steps + 1)), "path_draw": list(range(model.keep_paths))}

    def posterior(self, sample: Sample) -> Posterior:
        return TVPPosterior(sample, self)

    def iteration_seconds(self, rows: int) -> float:
        count, size = len(self.variables), self.probability.sum()
        filter_seconds = 1e-9 * rows * (50 * count + 0.12 * count * size**2)
        filters = 2 + 0.7 * flips_per_iteration(self.free) + 3 * LEAPS / PERIOD * self.free.any()
        return float(filters * filter_seconds + 1e-9 * size**3)
