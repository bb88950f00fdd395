"""The sampler of Korobilis (2009) and Louzis (2015): normal coefficients, selection and a steady state."""

from typing import NamedTuple

import numpy as np

from clusterbvar.core import variables
from clusterbvar.core.design import Sample
from clusterbvar.models.base import Arrays
from clusterbvar.models.parts.errors.covariance import Jeffreys, Wishart, bartlett_prior
from clusterbvar.models.parts.gibbs import GibbsModel, GibbsPosterior, GibbsSpecification
from clusterbvar.models.parts.latent.steady_state import SteadyStatePrior, under_volatility
from clusterbvar.models.parts.pilot import cross_products, pilot_fit, require_digits
from clusterbvar.models.parts.priors.normal import NormalPrior
from clusterbvar.models.regression import Design

# Under selection, the share of iterations that free one equation from the errors' covariances.
FREE_CHANCE = 0.25


class VARPrior(NamedTuple):
    coefficients: NormalPrior
    probability: np.ndarray
    """(equation, regressor): that each coefficient is in the model."""
    covariance: Jeffreys | Wishart
    steady_state: SteadyStatePrior


class VARSpecification(GibbsSpecification):
    def __init__(self, model: GibbsModel, design: Design, prior: VARPrior, selects: bool) -> None:
        self.prior, steady = prior, prior.steady_state
        self.dof, self.scale = prior.covariance.wishart(design.variables)
        if self.dof > 0:  # under Jeffreys' prior, a sample too short for OLS has an improper posterior
            self.least_rows = design.lags + 2
        else:
            self.fewer_rows = 'use fewer lags or variables, or set covariance = "wishart", which needs fewer'
        self.revision = int(steady.revised) if steady.mean.size else prior.coefficients.revision(design)
        draws = [variables.coef, variables.sigma]
        if steady.mean.size:
            draws.append(variables.steady_state)
            self.attributes = {"steady_state": True}
            self.constants = {
                variables.steady_state_prior_mean: steady.mean,
                variables.steady_state_prior_sd: steady.sd,
            }
        if learned := prior.coefficients.learned(len(design.variables)):
            draws.append(variables.hyperparameter)
        searched = {variables.indicator: prior.probability} if selects else {}
        super().__init__(model, design, [*draws, *searched], searched)
        self.axes = {**self.axes, "prior_key": learned}

    def notices(self, sample: Sample) -> list[str]:
        normal, _, covariance, steady = self.prior
        return [
            *steady.notices(sample, self.design),
            *normal.notices(sample, self.design, terms=not steady.mean.size),
            *covariance.notices(sample, self.design.variables),
        ]

    def posterior(self, sample: Sample) -> GibbsPosterior:
        from clusterbvar.kernels.gibbs.collapsed.block import CollapsedScales
        from clusterbvar.kernels.gibbs.iteration import Blocks
        from clusterbvar.kernels.gibbs.selection import NormalCoefficients
        from clusterbvar.kernels.gibbs.wishart import WishartErrors

        normal, probability, _, steady = self.prior
        pilot, mean = pilot_fit(sample), normal.means(sample, self.design.variables)
        terms = steady.mean.shape[1]  # a steady state takes the terms out of the regression
        coef, precision, mean, probability = (
            table[:, terms:].copy() for table in (pilot.coef, 1 / normal.variances(sample), mean, probability)
        )
        coefficients = NormalCoefficients(coef, np.ones(coef.shape, np.int8), precision, mean, probability)
        moments, steady_state = (
            cross_products(sample.x[:, terms:], sample.y, coef),
            steady.block(sample, coef),
        )
        require_digits((steady_state.outside if terms else moments).gram, pilot.sigma, precision)
        free_chance = FREE_CHANCE if self.visits else 0.0
        errors = WishartErrors(pilot.sigma, pilot.sigma, float(self.dof), self.scale, moments, free_chance)
        blocks = Blocks(coefficients, normal.shrinkage(sample, terms), errors, steady_state)
        if self.volatility:
            root, gamma = bartlett_prior(self.dof, self.scale, pilot.sigma)
            volatile = self.volatility.errors(sample, sample.x[:, terms:], root, gamma)
            blocks = blocks._replace(
                errors=volatile,
                steady_state=under_volatility(steady_state, sample),
                collapsed=CollapsedScales.create(volatile, blocks.shrinkage.groups, sample.lags),
            )
        return (SteadyStatePosterior if terms else GibbsPosterior)(sample, self, blocks, pilot.sigma)


class SteadyStatePosterior(GibbsPosterior):
    failure = (
        "the steady state went too far from the data for double precision, as it can near a unit root. "
        "Give steady_state a mean near the data and a smaller sd."
    )

    def advance(self, state: Arrays, draws: int, thin: int, rng: np.random.Generator) -> Arrays:
        """Put the terms back before the lags: they are always in, with the coefficients (I − ΣA)Φ."""
        kept = super().advance(state, draws, thin, rng)
        lag_coef, level = kept[variables.coef.name], kept[variables.steady_state.name]
        implied = level - lag_coef @ np.tile(level, (1, self.sample.lags, 1))
        for name, terms in (
            (variables.coef.name, implied),
            (variables.indicator.name, np.ones(level.shape, np.int8)),
        ):
            if name in kept:
                kept[name] = np.concatenate([terms, kept[name]], axis=2)
        return kept
