"""The settings of a VAR whose coefficients follow random walks, and what a fit of it stores."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, field_validator, model_validator

from clusterbvar.core import variables
from clusterbvar.core.design import Sample
from clusterbvar.errors import InputError
from clusterbvar.models.base import Sampler
from clusterbvar.models.mcmc.base import Posterior, Specification
from clusterbvar.models.parts.errors.covariance import Wishart
from clusterbvar.models.parts.errors.volatility import VolatileModel, VolatilityPart
from clusterbvar.models.parts.keys import by_kind
from clusterbvar.models.parts.priors.normal import Minnesota, Ridge, autoregression_variances
from clusterbvar.models.parts.priors.selection import Selection
from clusterbvar.models.regression import Design
from clusterbvar.models.tvp.moves import filters_per_iteration
from clusterbvar.models.tvp.posterior import Storage, TVPPosterior, TVPPrior
from clusterbvar.models.tvp.volatility import with_paths
from clusterbvar.settings import Settings

DRIFT_FACTOR = 0.001
LARGEST_FORCED_DRIFT = 4.0
"""The most one-step variance, in multiples of an autoregression's, that the prior may force in silence."""


class CentredMinnesota(Minnesota):
    """Korobilis centres the first coefficients of his TVP-VAR on zero."""

    mean: float | dict[str, float] = 0.0
    own: PositiveFloat = 0.5
    cross: PositiveFloat = 0.005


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


class TVP(VolatileModel):
    """A VAR with random-walk coefficients.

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
    volatility
        If given, the errors change in size over time, as in `VAR`. Otherwise their covariance is constant.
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
    allows_skip = True

    def __init__(self, model: TVP, design: Design) -> None:
        self.model, self.variables = model, design.variables
        self.least_rows = model.lags + 2
        model.prior.first_lag_means(design.variables)
        wishart = Wishart(**model.covariance.model_dump(exclude_none=True))
        self.sigma_dof, self.sigma_scale = wishart.wishart(design.variables)
        self.probability = (model.selection or Selection(probability=1)).probabilities(design)
        size = self.probability.size
        self.drift_dof = model.drift.dof or size + 1.0
        if self.drift_dof <= size - 1:
            raise InputError(
                f"drift.dof is {self.drift_dof:g}, too few for {size} coefficients. Exceed {size - 1}."
            )

        # A single step is Gaussian given Q, so its drift is integrated out, which steadies the log scores.
        steps = 1 if design.direct else design.problem.forecast.horizons[-1]
        future = variables.future_coef if steps > 1 else variables.forecast_sigma
        self.draws = [variables.coef, variables.sigma, *[variables.indicator] * bool(model.selection), future]
        self.undiagnosed = [future]
        paths = [variables.paths, variables.path_sigma] if model.keep_paths else []
        self.summaries = [variables.path_mean, variables.path_sd, *paths]
        self.axes = {"step": list(range(1, steps + 1)), "path_draw": list(range(model.keep_paths))}
        self.volatility = VolatilityPart(model.volatility, design) if model.volatility else None
        if self.volatility:
            self.draws += self.volatility.draws
            self.undiagnosed += self.volatility.undiagnosed
            self.summaries += self.volatility.summaries
            self.summaries += map(variables.of_path, with_paths(self.volatility) if paths else ())
            self.axes |= self.volatility.axes
        path_iterations = _spread_paths(model.keep_paths, design.problem.sampler)
        ahead = steps if steps > 1 else 0
        self.storage = Storage(self.draws, len(design.dates), ahead, model.stable, path_iterations)
        # In revision 0, `stable` left the coefficients after the origin free to explode.
        self.revision = max(model.prior.revision(design), int(model.stable and ahead > 0))

    def posterior(self, sample: Sample) -> Posterior:
        return TVPPosterior(sample, self._prior(sample), self.storage, self.volatility)

    def _prior(self, sample: Sample) -> TVPPrior:
        model, variance = self.model, self.model.prior.variances(sample)
        if model.drift.scale is None:
            drift_scale = (model.drift.factor or DRIFT_FACTOR) * self.drift_dof * variance
        else:
            drift_scale = np.full(variance.shape, model.drift.scale)
        given = model.covariance.scale is not None
        return TVPPrior(
            probability=self.probability,
            initial_mean=model.prior.means(sample, self.variables),
            initial_variance=model.initial_factor * variance,
            drift_dof=self.drift_dof,
            drift_scale=drift_scale,
            sigma_dof=self.sigma_dof,
            sigma_scale=np.diag(self.sigma_scale) if given else autoregression_variances(sample),
        )

    def notices(self, sample: Sample) -> Sequence[str]:
        """Warn where the prior forces so much drift that the data cannot bring the bands down."""
        prior, regressors = self._prior(sample), np.append(sample.future_terms[0], sample.recent[::-1])
        # Even if no coefficient ever moved, Q would have this posterior mean, or nearly.
        least_drift = prior.drift_scale / (len(sample.y) + prior.drift_dof - prior.drift_scale.size)
        forced = (least_drift * (prior.probability > 0)) @ regressors**2 / autoregression_variances(sample)
        if forced.max() <= LARGEST_FORCED_DRIFT:
            return ()
        drift = self.model.drift
        key, value = ("scale", drift.scale) if drift.scale else ("factor", drift.factor or DRIFT_FACTOR)
        return [
            f"The prior on the drift can make the bands of {self.variables[forced.argmax()]} "
            f"{np.sqrt(forced.max()):,.0f} or more times too wide, since a step in a coefficient is "
            "multiplied by a regressor that lies far from zero. Difference such series or subtract "
            f"their level, or lower drift.{key} to {0.01 * value / forced.max():.0e}."
        ]

    def iteration_seconds(self, rows: int) -> float:
        count, size = len(self.variables), self.probability.sum()
        filter_seconds = 1e-9 * rows * (50 * count + 0.12 * count * size**2)
        free = (self.probability > 0) & (self.probability < 1)
        extra = self.volatility.seconds(rows, ()) if self.volatility else 0.0
        return float(filters_per_iteration(free) * filter_seconds + 1e-9 * size**3 + extra)


def _spread_paths(paths: int, sampler: Sampler) -> list[np.ndarray]:
    """For each chain, the evenly spaced iterations after burn-in whose paths are kept."""
    if paths > (total := sampler.chains * sampler.draws):
        raise InputError(f"keep_paths is {paths}, but there are {total} draws. Keep fewer.")
    counts = [len(range(chain, paths, sampler.chains)) for chain in range(sampler.chains)]
    return [sampler.thin * (np.arange(1, count + 1) * sampler.draws // max(count, 1)) for count in counts]
