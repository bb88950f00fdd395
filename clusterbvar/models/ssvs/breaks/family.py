"""The settings of breaks, and what a model with breaks stores."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated

from pydantic import BeforeValidator, Field, PositiveFloat

from clusterbvar.data.dates import DateText
from clusterbvar.errors import InputError
from clusterbvar.models.base import Output
from clusterbvar.models.mcmc.base import Posterior, Specification
from clusterbvar.models.parts import gibbs
from clusterbvar.models.regression import Design, Sample
from clusterbvar.models.ssvs.breaks.effort import MOST_COEFFICIENTS, effort_for, search_seconds
from clusterbvar.models.ssvs.breaks.posterior import BreaksPosterior
from clusterbvar.settings import Settings, one_or_many

if TYPE_CHECKING:
    from clusterbvar.models.ssvs.settings import SSVS

# What the cost of a sweep is reckoned at, before the number of regimes is known.
TYPICAL_REGIMES = 5

_GIVEN_COUNT = ", given the most probable number of regimes"
_BY_REGRESSOR, _BY_EQUATION = ("regime", *gibbs.BY_REGRESSOR), ("regime", *gibbs.BY_EQUATION)
SUMMARIES = {
    "break_probability": Output(("date",), "Probability that a new regime starts at this date"),
    "regime_count_probability": Output(("regime_count",), "Probability of this number of regimes"),
    "regime_probability": Output(
        ("date", "regime"), "Probability that the date is in this regime" + _GIVEN_COUNT
    ),
    "regime_coef_mean": Output(_BY_REGRESSOR, "Mean coefficient" + _GIVEN_COUNT),
    "regime_coef_sd": Output(_BY_REGRESSOR, "Standard deviation of the coefficient" + _GIVEN_COUNT),
    "regime_inclusion": Output(_BY_REGRESSOR, "Inclusion probability" + _GIVEN_COUNT),
    "regime_sigma_mean": Output(_BY_EQUATION, "Mean error covariance" + _GIVEN_COUNT),
    "regime_psi_mean": Output(_BY_EQUATION, "Mean of psi" + _GIVEN_COUNT),
    "regime_psi_inclusion": Output(_BY_EQUATION, "Inclusion probability in psi" + _GIVEN_COUNT),
    "log_likelihood": Output((), "Log likelihood at the regimes' means and the median break dates"),
    "parameter_count": Output((), "Parameters of all regimes with an inclusion probability of at least 0.16"),
}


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

        each = {
            f"regime_{name}": replace(output, dims=("regime", *output.dims))
            for name, output in plain.draws.items()
        }
        each["regime_start"] = Output(("regime",), "The row of the data, from 0, at which the regime starts")
        self.undiagnosed = list(each) * settings.keep_regimes
        self.draws = {
            **plain.draws,
            "regime_count": Output((), "Number of regimes", "float32"),
            "break_rate": Output((), "Chance of a break at any one date"),
            **{name: each[name] for name in self.undiagnosed},
        }
        self.summaries = {**plain.summaries, **SUMMARIES}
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
