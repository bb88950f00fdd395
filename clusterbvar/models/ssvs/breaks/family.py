"""The settings of breaks, and what a model with breaks stores."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated

from pydantic import BeforeValidator, Field, PositiveFloat

from clusterbvar.core import variables
from clusterbvar.core.dates import DateText
from clusterbvar.core.design import Sample
from clusterbvar.errors import InputError
from clusterbvar.models.mcmc.base import Posterior, Specification
from clusterbvar.models.regression import Design
from clusterbvar.models.ssvs.breaks.effort import MOST_COEFFICIENTS, effort_for, search_seconds
from clusterbvar.models.ssvs.breaks.posterior import BreaksPosterior
from clusterbvar.settings import Settings, one_or_many

if TYPE_CHECKING:
    from clusterbvar.models.ssvs.settings import SSVS

# What the cost of a sweep is reckoned at, before the number of regimes is known.
TYPICAL_REGIMES = 5

SUMMARIES = (
    variables.break_probability,
    variables.regime_count_probability,
    variables.regime_probability,
    variables.regime_coef_mean,
    variables.regime_coef_sd,
    variables.regime_inclusion,
    variables.regime_sigma_mean,
    variables.regime_psi_mean,
    variables.regime_psi_inclusion,
    variables.parameter_count,
)


class Breaks(Settings):
    """The ``breaks`` table of an SSVS model.

    Parameters
    ----------
    max_regimes
        The most regimes that the sample may hold. It has no effect if `dates` are given.
    dates
        The first date of each regime but the first, if the breaks are known.
    staying
        The two parameters of the Beta prior on the chance of no break at a date.
    keep_regimes
        Store draws of every regime, and not of the last alone.
    """

    max_regimes: Annotated[int, Field(ge=2, le=60)] = 8
    dates: Annotated[list[DateText], Field(min_length=1), BeforeValidator(one_or_many)] | None = None
    staying: Annotated[list[PositiveFloat], Field(min_length=2, max_length=2)] = [1.0, 0.01]
    keep_regimes: bool = False


class BreaksSpecification(Specification):
    def __init__(self, model: "SSVS", design: Design) -> None:
        from clusterbvar.models.ssvs.settings import SSVSSpecification  # which imports this module

        assert model.breaks is not None
        if model.psi.shape <= 1:
            raise InputError(
                f"psi.shape is {model.psi.shape:g}, which leaves the forecast after a break without a finite "
                "variance. With breaks, set it above 1."
            )
        self.settings = settings = model.breaks
        self.plain = plain = SSVSSpecification(model, design)
        self.least_rows = plain.least_rows
        self.date_count = len(design.dates)
        self.given = None if settings.dates is None else _given_rows(settings.dates, design)
        self.most = settings.max_regimes if self.given is None else len(self.given) + 1
        self.coefficients = plain.prior.probability.size
        if self.given is None and self.coefficients > MOST_COEFFICIENTS:
            raise InputError(
                f"each regime has {self.coefficients} coefficients, and breaks at unknown dates can be found "
                f"with at most {MOST_COEFFICIENTS}. Use fewer lags or variables, or give breaks.dates."
            )
        self.effort = effort_for(self.coefficients)

        by_regime = [
            replace(each, name=f"regime_{each.name}", dims=("regime", *each.dims)) for each in plain.draws
        ]
        self.undiagnosed = [*by_regime, variables.regime_start] * settings.keep_regimes
        self.draws = [*plain.draws, variables.regime_count, variables.break_rate, *self.undiagnosed]
        self.summaries = [*plain.summaries, *SUMMARIES]
        numbers = list(range(1, self.most + 1))
        self.axes = {**plain.axes, "regime": numbers, "regime_count": numbers}

    def posterior(self, sample: Sample) -> Posterior:
        return BreaksPosterior(sample, self, self.plain.prior.for_sample(sample))

    def iteration_seconds(self, rows: int) -> float:
        if self.given is not None:
            return self.most * self.plain.iteration_seconds(rows)
        regimes = min(self.most, TYPICAL_REGIMES)
        return regimes * self.plain.iteration_seconds(rows) + search_seconds(self.coefficients, regimes)


def _given_rows(dates: Sequence[str], design: Design) -> list[int]:
    rows = sorted(design.problem.row(date, "breaks.dates") for date in dates)
    for row, following in pairwise(rows):
        if row == following:
            raise InputError(f"breaks.dates lists {design.dates[row]} twice. List it once.")
    if rows[0] <= design.lags:
        raise InputError(
            f"breaks.dates holds {design.dates[rows[0]]}, which leaves the first regime no observation after "
            f"its lags. Give dates after {design.dates[design.lags]}."
        )
    return rows
