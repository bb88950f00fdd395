"""Stochastic search variable selection (SSVS) over a VAR's coefficients and error covariance."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from clusterbvar.core import variables
from clusterbvar.core.design import Sample
from clusterbvar.errors import FitError, InputError
from clusterbvar.models.base import Arrays
from clusterbvar.models.mcmc.base import Posterior, Specification
from clusterbvar.models.parts import gibbs
from clusterbvar.models.parts.priors.spike_slab import SearchModel, SearchPrior
from clusterbvar.models.parts.visits import Visits
from clusterbvar.models.regression import Design
from clusterbvar.models.ssvs.breaks.posterior import BreaksSpecification
from clusterbvar.models.ssvs.breaks.settings import Breaks

if TYPE_CHECKING:
    from clusterbvar.kernels.gibbs.ssvs import Prior


class SSVS(SearchModel):
    """A VAR whose coefficients and error correlations are each either near zero or free.

    The defaults are the semi-automatic prior of Jochmann, Koop and Strachan.

    Parameters
    ----------
    select
        What the search covers: the coefficients, Ψ (where Σ⁻¹ = ΨΨ'), both or neither.
    prior
        The spike and the slab: of kind ``semi_automatic`` (in OLS standard errors) or ``fixed``.
    selection
        The prior probability that each coefficient is in.
    psi
        The prior of Ψ.
    threshold
        If given, refit with all that has a lower inclusion probability held out, and the rest held in.
    top
        How many of the most visited models to store.
    breaks
        If given, all parameters may change at breaks; ``{}`` infers their number and dates.

    References
    ----------
    George, E., Sun, D. and Ni, S. (2008). Bayesian stochastic search for VAR model restrictions.
    Jochmann, M., Koop, G. and Strachan, R. (2008). Bayesian forecasting using stochastic search variable
    selection in a VAR subject to breaks.
    """

    kind: Literal["ssvs"] = "ssvs"
    threshold: Annotated[float, Field(gt=0, lt=1)] | None = None
    top: Annotated[int, Field(gt=0, le=10_000)] = 10
    breaks: Breaks | None = None

    @model_validator(mode="after")
    def _check_threshold(self) -> Self:
        if self.threshold is not None and self.breaks is not None:
            raise ValueError("threshold cannot go with breaks, whose regimes differ by draw. Remove one.")
        if self.threshold is not None and self.select == "neither":
            raise ValueError('threshold needs a search, and select = "neither" has none. Remove one.')
        return self

    def specify(self, design: Design) -> Specification:
        plain = SSVSSpecification(self, design)
        if self.breaks is None:
            return plain
        if self.psi.shape <= 1:
            raise InputError(
                f"psi.shape is {self.psi.shape:g}, which leaves the forecast after a break without a finite "
                "variance. With breaks, set it above 1."
            )
        return BreaksSpecification(self.breaks, plain, design)


class SSVSSpecification(Specification):
    draws = (variables.coef, variables.indicator, variables.sigma, variables.psi, variables.psi_indicator)
    allows_skip = True

    def __init__(self, model: SSVS, design: Design) -> None:
        self.prior = prior = SearchPrior(model, design)
        self.threshold = model.threshold
        self.stages = 1 if model.threshold is None else 2
        probabilities = {
            variables.indicator: prior.probability,
            variables.psi_indicator: prior.psi_probability,
        }
        self.visits = Visits(design, probabilities, model.top)
        self.summaries, self.axes = self.visits.summaries, self.visits.axes
        if model.prior.kind == "fixed":
            self.least_rows = 2

    def posterior(self, sample: Sample) -> Posterior:
        return SSVSPosterior(sample, self, self.prior.for_sample(sample))

    def iteration_seconds(self, rows: int) -> float:
        count, width = self.prior.probability.shape
        return gibbs.iteration_seconds([1] * count, width)


class SSVSPosterior(Posterior):
    def __init__(self, sample: Sample, spec: SSVSSpecification, prior: "Prior") -> None:
        from clusterbvar.kernels.gibbs.equations import workspace

        super().__init__(sample)
        self.spec, self.prior = spec, prior
        self.pilot = gibbs.pilot(sample)
        self.moments = gibbs.cross_products(sample.x, sample.y, self.pilot.coef)
        gibbs.require_digits(self.moments.gram, self.pilot.sigma, prior.coef.slab)
        count, width = self.pilot.coef.shape
        self.work = workspace(count, width, gibbs.equation_blocks(self.pilot.sigma, width))

    def start(self, chain: int, rng: np.random.Generator) -> Arrays:
        return {
            "coef": self.pilot.coef.copy(),
            "indicator": gibbs.start_indicators(self.prior.coef.probability, chain, rng),
            "psi": gibbs.start_precision_root(self.pilot.sigma, rng),
            "psi_indicator": gibbs.start_indicators(self.prior.psi.probability, chain, rng),
        }

    def advance(self, state: Arrays, draws: int, thin: int, rng: np.random.Generator) -> Arrays:
        from clusterbvar.kernels.gibbs.ssvs import State, run

        kept = {name: np.empty((draws, *values.shape), values.dtype) for name, values in state.items()}
        sigma = np.empty_like(kept["psi"])
        if not run(State(**state), self.moments, self.prior, self.work, thin, State(**kept), sigma, rng):
            raise FitError(gibbs.FAILED_FACTORISATION)
        return kept | {"sigma": sigma}

    def summarise(self, draws: Arrays, states: Sequence[Arrays]) -> Arrays:
        return self.spec.visits.summarise(draws, self.sample.horizon)

    def handover(self, draws: Arrays) -> Arrays:
        return {name: draws[name].mean(axis=(0, 1)) for name in ("indicator", "psi_indicator")}

    def second_stage(self, draws: Arrays) -> Posterior:
        """The restricted model: what the search seldom included has the spike, and the rest the slab."""
        coef, psi = (
            mixture._replace(probability=(draws[name] >= self.spec.threshold).astype(float))
            for name, mixture in (("indicator", self.prior.coef), ("psi_indicator", self.prior.psi))
        )
        return SSVSPosterior(self.sample, self.spec, self.prior._replace(coef=coef, psi=psi))
