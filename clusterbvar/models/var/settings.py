"""A VAR with normal priors and, if wanted, variable selection and a steady-state prior."""

from typing import Literal, Self

from pydantic import model_validator

from clusterbvar.errors import InputError
from clusterbvar.models.mcmc.base import Specification
from clusterbvar.models.parts.errors.covariance import CovariancePrior, Jeffreys
from clusterbvar.models.parts.gibbs import GibbsModel
from clusterbvar.models.parts.latent.steady_state import SteadyState, SteadyStatePrior
from clusterbvar.models.parts.priors.hierarchical import Hierarchical
from clusterbvar.models.parts.priors.normal import CoefficientPrior, Ridge
from clusterbvar.models.parts.priors.selection import Selection
from clusterbvar.models.regression import Design
from clusterbvar.models.var.hierarchical import HierarchicalSpecification
from clusterbvar.models.var.posterior import VARPrior, VARSpecification


class VAR(GibbsModel):
    """A Bayesian VAR with constant coefficients.

    Parameters
    ----------
    prior
        On the coefficients: of kind ``ridge``, ``minnesota``, ``shrink``, ``horseshoe`` or ``hierarchical``.
    covariance
        On the errors' covariance: of kind ``jeffreys`` or ``wishart``.
    selection
        If given, each coefficient may be exactly zero; ``{}`` makes that as likely as not.
    steady_state
        If given, the ``mean`` and ``sd`` of a prior on where the variables settle.
    volatility
        If given, the errors change in size over time: ``"stochastic"``, ``"common"``, or a table such as
        ``{"kind": "stochastic", "outliers": True}``.
    top
        Under selection, how many of the most visited models to store.

    References
    ----------
    Giannone, D., Lenza, M. and Primiceri, G. (2015). Prior selection for vector autoregressions.
    Korobilis, D. (2009). VAR forecasting using Bayesian variable selection.
    Louzis, D. (2015). Steady-state priors and Bayesian variable selection in VAR forecasting.

    Examples
    --------
    >>> import clusterbvar as cb
    >>> model = cb.VAR(lags=4, prior={"kind": "minnesota", "own": 0.04}, selection={"always": "const"})
    >>> model.prior.cross, model.selection.probability
    (0.005, 0.5)
    """

    kind: Literal["var"] = "var"
    prior: CoefficientPrior = Ridge()
    covariance: CovariancePrior = Jeffreys()
    selection: Selection | None = None
    steady_state: SteadyState | None = None

    @model_validator(mode="after")
    def _check_combinations(self) -> Self:
        if isinstance(self.prior, Hierarchical):
            for key in ("selection", "steady_state", "volatility", "covariance"):
                if getattr(self, key) not in (None, Jeffreys()):
                    raise ValueError(
                        f'{key} cannot go with prior = "hierarchical", which needs a conjugate model. Remove '
                        f'{key}, or use prior = {{ kind = "minnesota", own = "learn", cross = "learn" }}.'
                    )
        return self

    def specify(self, design: Design) -> Specification:
        if isinstance(self.prior, Hierarchical):
            return HierarchicalSpecification(self.prior, design)
        self.prior.first_lag_means(design.variables)
        probability = (self.selection or Selection(probability=1)).probabilities(design)
        steady_state = SteadyStatePrior.none(len(design.variables))
        if self.steady_state:
            if self.selection and (named := self.selection.overridden(design.terms)):
                raise InputError(
                    f"selection.overrides names '{named[0]}', but a steady state keeps every term in. "
                    "Remove the override, and give the term a small steady_state.sd instead."
                )
            probability[:, : len(design.terms)] = 1.0
            steady_state = self.steady_state.prior(design)
        prior = VARPrior(self.prior, probability, self.covariance, steady_state)
        return VARSpecification(self, design, prior, selects=self.selection is not None)
