"""A VAR with normal priors and, if wanted, variable selection and a steady-state prior."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from clusterbvar.core import variables
from clusterbvar.core.design import Sample
from clusterbvar.errors import FitError, InputError
from clusterbvar.models.base import Arrays
from clusterbvar.models.mcmc.base import Posterior, Specification
from clusterbvar.models.mcmc.settings import SampledModel
from clusterbvar.models.parts import gibbs, steady_state
from clusterbvar.models.parts.priors.normal import (
    CoefficientPrior,
    CovariancePrior,
    Jeffreys,
    Ridge,
    Selection,
    Shrink,
)
from clusterbvar.models.parts.steady_state import SteadyState
from clusterbvar.models.parts.visits import Visits
from clusterbvar.models.regression import Design

# Under selection, the share of sweeps that free one equation from the errors' covariances.
ESCAPE_CHANCE = 0.25


class VAR(SampledModel):
    """A Bayesian VAR with constant parameters.

    Parameters
    ----------
    prior
        On the coefficients: of kind ``ridge``, ``minnesota`` or ``shrink``.
    covariance
        On the errors' covariance: of kind ``jeffreys`` or ``wishart``.
    selection
        If given, each coefficient may be exactly zero; ``{}`` makes that as likely as not.
    steady_state
        If given, the ``mean`` and ``sd`` of a prior on where the variables settle.
    top
        Under selection, how many of the most visited models to store.

    References
    ----------
    Korobilis, D. (2009). VAR forecasting using Bayesian variable selection.
    Louzis, D. (2015). Steady-state priors and Bayesian variable selection in VAR forecasting.
    """

    kind: Literal["var"] = "var"
    prior: CoefficientPrior = Ridge()
    covariance: CovariancePrior = Jeffreys()
    selection: Selection | None = None
    steady_state: SteadyState | None = None
    top: Annotated[int, Field(gt=0, le=10_000)] = 10

    def specify(self, design: Design) -> Specification:
        return VARSpecification(self, design)


class VARSpecification(Specification):
    allows_skip = True

    def __init__(self, model: VAR, design: Design) -> None:
        self.model, self.variables = model, design.variables
        count = len(design.variables)
        model.prior.first_lag_means(design.variables)
        self.dof, self.scale = model.covariance.wishart(design.variables)
        if self.dof > 0:  # under Jeffreys' prior, a sample too short for OLS has an improper posterior
            self.least_rows = model.lags + 2
        self.probability = (model.selection or Selection(probability=1)).probabilities(design)
        draws = [variables.coef, variables.sigma]

        self.steady_mean = self.steady_sd = np.ones((count, 0))
        if model.steady_state:
            if model.selection and (named := model.selection.overridden(design.terms)):
                raise InputError(
                    f"selection.overrides names '{named[0]}', but a steady state keeps every term in. "
                    "Remove the override, and give the term a small steady_state.sd instead."
                )
            self.probability[:, : len(design.terms)] = 1.0
            self.steady_mean, self.steady_sd = model.steady_state.moments(design)
            draws.append(variables.steady_state)
            self.attributes = {"steady_state": True}
            self.constants = {
                variables.steady_state_prior_mean: self.steady_mean,
                variables.steady_state_prior_sd: self.steady_sd,
            }

        self.visits = None
        if model.selection:
            draws.append(variables.indicator)
            self.visits = Visits(design, {variables.indicator: self.probability}, model.top)
            self.summaries, self.axes = self.visits.summaries, self.visits.axes
        self.draws = draws

    def posterior(self, sample: Sample) -> Posterior:
        return (SteadyStatePosterior if self.model.steady_state else VARPosterior)(sample, self)

    def iteration_seconds(self, rows: int) -> float:
        count, width = self.probability.shape
        return gibbs.iteration_seconds([1] * count, width)


class VARPosterior(Posterior):
    failure = gibbs.FAILED_FACTORISATION

    def __init__(self, sample: Sample, spec: VARSpecification) -> None:
        from clusterbvar.kernels.gibbs.equations import workspace
        from clusterbvar.kernels.gibbs.var import Prior

        super().__init__(sample)
        self.spec = spec
        prior, pilot = spec.model.prior, gibbs.pilot(sample)
        self.pilot_sigma = pilot.sigma
        # A steady state takes the terms out of the regression.
        skipped = spec.steady_mean.shape[1]
        anchor, mean, self.coef_precision, probability = (
            table[:, skipped:].copy()
            for table in (
                pilot.coef,
                prior.means(sample, spec.variables),
                1 / prior.variances(sample),
                spec.probability,
            )
        )
        count, width = anchor.shape
        escape_chance = ESCAPE_CHANCE if spec.model.selection else 0.0
        self.prior = Prior(mean, probability, width, 1.0, 1.0, spec.dof, spec.scale, escape_chance)
        if isinstance(prior, Shrink):
            first_lag = sample.terms - skipped
            self.prior = self.prior._replace(first_shrunk=first_lag, shape=prior.shape, rate=prior.scale)
        self.moments = gibbs.cross_products(sample.x[:, skipped:], sample.y, anchor)
        self.steady = steady_state.project(sample, spec.steady_mean, spec.steady_sd, anchor)
        gram = self.steady.outside.gram if skipped else self.moments.gram
        gibbs.require_digits(gram, pilot.sigma, self.coef_precision)
        self.work = workspace(count, width, gibbs.equation_blocks(pilot.sigma, width))

    def start(self, chain: int, rng: np.random.Generator) -> Arrays:
        indicator = gibbs.start_indicators(self.prior.probability, chain, rng)
        root = gibbs.start_precision_root(self.pilot_sigma, rng)
        return {
            "coef": self.moments.anchor * indicator,
            "indicator": indicator,
            "coef_precision": self.coef_precision.copy(),
            "sigma": self.pilot_sigma.copy(),
            "error_precision": root @ root.T,
            "steady_state": steady_state.start_level(
                self.sample, self.spec.steady_mean, self.spec.steady_sd, rng
            ),
        }

    def advance(self, state: Arrays, draws: int, thin: int, rng: np.random.Generator) -> Arrays:
        from clusterbvar.kernels.gibbs.var import Draws, State, run

        shape = (draws, *self.spec.probability.shape)
        kept = Draws(
            coef=np.empty(shape),
            indicator=np.ones(shape, dtype=np.int8),
            sigma=np.empty((draws, *state["sigma"].shape)),
            steady_state=np.empty((draws, *state["steady_state"].shape)),
        )
        if not run(State(**state), self.moments, self.prior, self.steady, self.work, thin, kept, rng):
            raise FitError(self.failure)
        return {each.name: getattr(kept, each.name) for each in self.spec.draws}

    def summarise(self, draws: Arrays, states: Sequence[Arrays]) -> Arrays:
        return self.spec.visits.summarise(draws, self.sample.horizon) if self.spec.visits else {}


class SteadyStatePosterior(VARPosterior):
    failure = (
        "the steady state went too far from the data for double precision, as it can near a unit root. "
        "Give steady_state a mean near the data and a smaller sd."
    )
