"""The sampler of George, Sun and Ni (2008), for a VAR without breaks."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from clusterbvar.core import variables
from clusterbvar.core.design import Sample
from clusterbvar.models.base import Arrays
from clusterbvar.models.mcmc.base import Posterior
from clusterbvar.models.parts.gibbs import GibbsPosterior, GibbsSpecification
from clusterbvar.models.parts.pilot import cross_products, pilot_fit, require_digits
from clusterbvar.models.parts.priors.spike_slab import SearchModel, SearchPrior
from clusterbvar.models.parts.visits import Visits
from clusterbvar.models.regression import Design

if TYPE_CHECKING:
    from clusterbvar.kernels.gibbs.block import Block
    from clusterbvar.kernels.gibbs.ssvs import SSVSPrior

INDICATORS = (variables.indicator, variables.psi_indicator)


class SSVSSpecification(GibbsSpecification):
    visits: Visits

    def __init__(self, model: SearchModel, design: Design) -> None:
        self.prior = prior = SearchPrior(model, design)
        probabilities = dict(zip(INDICATORS, (prior.probability, prior.psi_probability), strict=True))
        draws = [variables.coef, variables.indicator, variables.sigma, variables.psi, variables.psi_indicator]
        super().__init__(model, design, draws, probabilities)
        self.stages = 1 if model.threshold is None else 2
        if "ols" in (model.prior.correlation, model.psi.correlation):
            self.fewer_rows = "use fewer lags or variables, or give each correlation as a number"
        elif model.prior.kind == "fixed":
            self.least_rows = 2
        else:
            self.fewer_rows = 'use fewer lags or variables, or prior = "fixed", which needs no OLS fit'

    def posterior(self, sample: Sample) -> Posterior:
        return SSVSPosterior(sample, self, self.prior.for_sample(sample))

    def grouped_seconds(self, group_sizes: Sequence[int], rows: int, regressors: int) -> float:
        seconds = super().grouped_seconds(group_sizes, rows, regressors)
        if self.prior.model.prior.correlation is not None:
            sizes = regressors * np.array(group_sizes)
            seconds += 1e-9 * float(np.sum(40 * sizes**2 + 2 * sizes**3) + sizes.sum() ** 2)
        return seconds

    def notices(self, sample: Sample) -> list[str]:
        return list(self.prior.notices(sample))


class SSVSPosterior(GibbsPosterior):
    spec: SSVSSpecification

    def __init__(self, sample: Sample, spec: SSVSSpecification, prior: "SSVSPrior") -> None:
        from clusterbvar.kernels.gibbs.iteration import Blocks
        from clusterbvar.kernels.gibbs.psi import PsiErrors

        self.prior, (coef, sigma) = prior, pilot_fit(sample)
        moments = cross_products(sample.x, sample.y, coef)
        require_digits(moments.gram, sigma, prior.coef.slab_precision)
        coefficients = spec.prior.coefficients(sample, coef, prior.coef)
        root = spec.prior.root(sample, sigma, prior.psi)
        errors: Block = PsiErrors(root, prior.shape, prior.rate, moments)
        if spec.volatility:
            gamma = np.repeat([[prior.shape], [prior.rate]], len(sigma), axis=1)
            errors = spec.volatility.errors(sample, sample.x, root, gamma)
        super().__init__(sample, spec, Blocks(coefficients, None, errors, None), sigma)

    def handover(self, draws: Arrays) -> Arrays:
        return {each.name: draws[each.name].mean(axis=(0, 1)) for each in INDICATORS}

    def second_stage(self, draws: Arrays) -> Posterior:
        """Return the restricted model: what was seldom included has the spike, and the rest the slab."""
        coef, psi = (
            mixture._replace(probability=(draws[each.name] >= self.spec.prior.model.threshold).astype(float))
            for each, mixture in zip(INDICATORS, self.prior[:2], strict=True)
        )
        return SSVSPosterior(self.sample, self.spec, self.prior._replace(coef=coef, psi=psi))
