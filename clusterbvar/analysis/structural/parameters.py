"""A fit's stored draws by name, each read when it is first used."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from clusterbvar.core import variables
from clusterbvar.errors import InputError


class UnfinishedError(InputError):
    """A fit has failed or has not run yet."""


class Parameters(Mapping[str, np.ndarray]):
    """Arrays that lead with one axis of draws. Point estimates count as a single draw.

    Every stored parameter is on offer, so one that a model has gained cannot be left out by mistake.
    """

    def __init__(self, stored: xr.Dataset, unfinished: str, which: np.ndarray | None = None) -> None:
        self._stored, self._unfinished, self._which = stored, unfinished, which
        self._loaded: dict[str, np.ndarray] = {}

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._loaded:
            array = self._stored[name]
            own = [size for dim, size in array.sizes.items() if dim not in ("chain", "draw")]
            values = array.to_numpy().astype(float).reshape(-1, *own)
            if name in (variables.coef.name, variables.sigma.name) and not np.isfinite(values).all():
                raise UnfinishedError(self._unfinished)
            self._loaded[name] = values
        return self._loaded[name] if self._which is None else self._loaded[name][self._which]

    def __contains__(self, name: object) -> bool:
        return name in self._stored.data_vars

    def __iter__(self) -> Iterator[str]:
        return map(str, self._stored.data_vars)

    def __len__(self) -> int:
        return len(self._stored.data_vars)

    @property
    def count(self) -> int:
        """The number of draws."""
        return len(self[variables.sigma.name])

    def without(self, name: str) -> "Parameters":
        return Parameters(self._stored.drop_vars(name), self._unfinished, self._which)

    def take(self, which: np.ndarray) -> "Parameters":
        """Some of the draws, which may repeat."""
        taken = Parameters(
            self._stored, self._unfinished, which if self._which is None else self._which[which]
        )
        taken._loaded = self._loaded
        return taken
