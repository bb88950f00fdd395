"""The keys of a ``dds`` model."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BeforeValidator, Field, PositiveInt, model_validator

from clusterbvar.core.dates import Dates, covered
from clusterbvar.models.base import Model, Names
from clusterbvar.settings import Settings, one_or_many


def _without_repeats(values: list[float]) -> list[float]:
    return list(dict.fromkeys(values))


def _unnamed(blocks: Any) -> Any:
    return list(blocks.values()) if isinstance(blocks, Mapping) else blocks


Factors = Annotated[
    list[Annotated[float, Field(gt=0, le=1)]],
    Field(min_length=1, max_length=32),
    BeforeValidator(one_or_many),
    AfterValidator(_without_repeats),
]
Variances = Annotated[
    list[Annotated[float, Field(ge=1e-100, le=1e4)]],
    Field(min_length=1),
    BeforeValidator(one_or_many),
    AfterValidator(_without_repeats),
]


class LagPrior(Settings):
    """The prior on each equation's own lags: their first one's `mean`, and its variance if that is not λ."""

    mean: Annotated[float, Field(ge=-1, le=1)] = 1.0
    own: Annotated[float, Field(ge=1e-100, le=1e4)] | None = None


class Search(Settings):
    """The size of a search. The spread between its independent `islands` gives the Monte Carlo errors."""

    particles: Annotated[int, Field(ge=20, le=100_000)] = 400
    islands: Annotated[int, Field(ge=2, le=256)] = 8


class DDSSettings(Model):
    """The keys and their checks. `DDS` describes each key."""

    kind: Literal["dds"] = "dds"
    targets: Annotated[Names, Field(min_length=1)]
    candidates: Names | None = None
    always: Names = []
    max_dimension: PositiveInt | None = None
    blocks: Annotated[list[Annotated[Names, Field(min_length=1)]], BeforeValidator(_unnamed)] = []
    lags: PositiveInt = 4
    training: PositiveInt = 48
    shrinkage: Variances = [1e-10, 0.001, 0.005, 0.01, 10.0]
    alpha: Factors = [0.99]
    kappa: Factors = [0.9]
    engine: Literal["system", "shared"] = "system"
    top: Annotated[int, Field(gt=0, le=200)] = 10
    prior: LagPrior = LagPrior()
    inclusion: Annotated[float, Field(gt=0, lt=1)] = 0.5
    tails: Annotated[float, Field(gt=2, le=1000)] | None = None
    clip: Annotated[float, Field(gt=0)] | None = None
    skip: Dates | None = None
    search: Search | None = None

    @model_validator(mode="before")
    @classmethod
    def _search_implies_shared(cls, given: Any) -> Any:
        searches = isinstance(given, Mapping) and given.get("search") is not None
        if searches and given.get("engine") == "system":
            raise ValueError('search works with engine = "shared" only. Set that, or leave engine out.')
        return {"engine": "shared", **given} if searches else given

    @model_validator(mode="after")
    def _check_roles(self) -> Self:
        roles: dict[str, str] = {}
        for key in "targets", "always", "candidates":
            for name in getattr(self, key) or ():
                if roles.setdefault(name, key) != key:
                    raise ValueError(f"'{name}' is in both {roles[name]} and {key}. Keep it in one.")
        for name in self.candidates or ():
            if self.variables is not None and name not in self.variables:
                raise ValueError(f"the candidate '{name}' is not in variables. Add it, or drop variables.")
        blocked = [name for block in self.blocks for name in block]
        for name in blocked:
            if blocked.count(name) > 1:
                raise ValueError(f"'{name}' is in two blocks. Keep it in one.")
            if name in self.fixed:
                raise ValueError(f"'{name}' is in {roles[name]}, so in every VAR. Take it out of blocks.")
            if name not in (self.modelled_series() or [name]):
                raise ValueError(f"'{name}' is in blocks but is no candidate. Make it one, or take it out.")
        return self

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        if self.max_dimension is not None and self.max_dimension < len(self.fixed):
            raise ValueError(
                f"max_dimension counts targets and always too. Raise it to at least {len(self.fixed)}."
            )
        if self.training <= self.lags:
            raise ValueError(f"training must be longer than the lags. Raise it to at least {self.lags + 1}.")
        return self

    @property
    def fixed(self) -> list[str]:
        """The series of every VAR."""
        return self.targets + self.always

    def handled_dates(self, dates: pd.PeriodIndex) -> np.ndarray:
        # Tails guard against an extreme outcome, and clipping against the same value as a lag.
        return covered(dates, self.skip or (), "skip") | bool(self.tails and self.clip)

    def modelled_series(self) -> list[str] | None:
        others = self.variables if self.candidates is None else self.candidates
        return None if others is None else list(dict.fromkeys(self.fixed + others))
