"""The settings of a pool. Queries compute it from its members' stored forecasts, so it adds no fit."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from clusterbvar.errors import SettingError, unknown
from clusterbvar.models.base import Estimator, Names
from clusterbvar.settings import Settings

MAX_MEMBERS = 200
MAX_OPTIMAL_MEMBERS = 50
DEFAULT_FORGETTING = 0.95


class Pool(Settings):
    """A mixture of the forecasts of a job's models.

    Parameters
    ----------
    models : list of str, optional
        The members, where the name of a grid stands for all its models. By default, every model.
    weights : {"equal", "log_score", "optimal"}, default "equal"
        Equal weights, weights by each member's recent log scores, or those that would have given the pool
        itself the best log score. They use only outcomes that were known at the forecast origin.
    forgetting : float, optional
        The factor by which a score counts less with each period of age. By default it is 0.95 for
        ``log_score`` and 1 for ``optimal``.
    rule : {"average", "select"}, default "average"
        Which forecasts a DDS member contributes.

    Examples
    --------
    >>> import clusterbvar as cb
    >>> cb.Pool(models=["ols", "walk"], weights="log_score").forgetting
    0.95
    """

    models: Annotated[Names, Field(min_length=1)] | None = None
    weights: Literal["equal", "log_score", "optimal"] = "equal"
    forgetting: Annotated[float, Field(gt=0, le=1)] = 1.0
    rule: Literal["average", "select"] = "average"

    @model_validator(mode="before")
    @classmethod
    def _forget_by_default(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and given.get("weights") == "log_score":
            return {"forgetting": DEFAULT_FORGETTING, **given}
        return given

    @model_validator(mode="after")
    def _check_forgetting(self) -> Self:
        if self.weights == "equal" and self.forgetting != 1:
            raise ValueError('equal weights forget nothing. Remove forgetting, or set weights = "log_score".')
        return self

    def members(self, name: str, base_names: Mapping[str, str]) -> list[str]:
        """Return the models of the pool `name`, given the name of the table that each model comes from."""
        known = dict.fromkeys([*base_names.values(), *base_names])
        if not name.strip() or name in known:
            raise SettingError(
                ["pools"], f"a pool cannot be named '{name}', like a model or blank. Rename it."
            )
        for wanted in self.models or ():
            if wanted not in known:
                raise SettingError(["pools", name, "models"], unknown("model", wanted, known))
        return [key for key, base in base_names.items() if not self.models or {key, base} & set(self.models)]

    def check(self, name: str, members: Sequence[Estimator]) -> None:
        """Refuse a pool that has nothing to combine, or too much."""
        keys = ["pools", name, "models"]
        count = sum(math.prod(len(one.axes.get(axis, [0])) for axis in ("alpha", "kappa")) for one in members)
        most = MAX_OPTIMAL_MEMBERS if self.weights == "optimal" else MAX_MEMBERS
        if not 2 <= count <= most:
            raise SettingError(keys, f"this pool takes 2 to {most} members, not {count:,}. Name as many.")
        if not set.intersection(*(set(one.axes["horizon"]) for one in members)):
            raise SettingError(keys, "the members share no horizon. Give them the same horizons.")
        if not set.intersection(*(set(one.origins) for one in members)):
            raise SettingError(
                keys, "the members share no origin. Give them the same first and last origins."
            )
