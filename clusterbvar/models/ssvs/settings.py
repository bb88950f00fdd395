"""Stochastic search variable selection (SSVS) over a VAR's coefficients and error covariance."""

from typing import Literal, Self

from pydantic import model_validator

from clusterbvar.errors import InputError
from clusterbvar.models.mcmc.base import Specification
from clusterbvar.models.parts.priors.spike_slab import SearchModel
from clusterbvar.models.regression import Design
from clusterbvar.models.ssvs.breaks.posterior import BreaksSpecification
from clusterbvar.models.ssvs.breaks.settings import Breaks
from clusterbvar.models.ssvs.posterior import SSVSSpecification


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
    volatility
        If given, the errors change in size over time: ``"stochastic"``, ``"common"``, or a table such as
        ``{"kind": "stochastic", "outliers": True}``.
    top
        How many of the most visited models to store.
    breaks
        If given, all parameters may change at breaks; ``{}`` infers their number and dates.

    References
    ----------
    George, E., Sun, D. and Ni, S. (2008). Bayesian stochastic search for VAR model restrictions.
    Jochmann, M., Koop, G. and Strachan, R. (2008). Bayesian forecasting using stochastic search variable
    selection in a VAR subject to breaks.

    Examples
    --------
    >>> import clusterbvar as cb
    >>> cb.SSVS(lags=4, select="coefficients", prior={"spike": 0.05}).prior.slab
    10.0
    """

    kind: Literal["ssvs"] = "ssvs"
    breaks: Breaks | None = None

    @model_validator(mode="after")
    def _check_combinations(self) -> Self:
        if self.volatility is not None and self.breaks is not None:
            raise ValueError("volatility cannot go with breaks, whose regimes each have one Σ. Remove one.")
        for key, correlation in {"prior": self.prior.correlation, "psi": self.psi.correlation}.items():
            if correlation is not None and self.breaks is not None:
                raise ValueError(
                    f"{key}.correlation cannot go with breaks, whose moves need R = I. Remove one."
                )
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
