"""A random walk as a stored fit. It stores no parameters, since they follow from the data at once."""

import numpy as np
import xarray as xr

from clusterbvar.analysis.structural.fits import StoredFit
from clusterbvar.analysis.structural.parameters import Parameters
from clusterbvar.core import variables
from clusterbvar.store import Store


class WalkFit(StoredFit):
    """The VAR without terms whose one lag has the identity as its coefficients."""

    def parameters(self, steps: int = 0, held: int = 0, span: int = 1) -> Parameters:
        rows = np.arange(self.first_row + span - 1, len(self.dates))
        changes = (self.data[rows] - self.data[rows - span])[~self.skipped[rows]]
        own = {
            variables.coef: np.eye(len(self.variables)),
            variables.sigma: changes.T @ changes / len(changes),
        }
        return Parameters(
            xr.Dataset({each.name: (each.dims, x) for each, x in own.items()}), self._unfinished
        )

    def _future_terms(self, steps: int, span: int) -> np.ndarray:
        return np.empty((1 + steps, 0))

    def _stored_parameters(self) -> xr.Dataset:
        return xr.Dataset(
            coords={"equation": self.store.dataset(f"{self.model}/forecast")["variable"].values}
        )


def open_fit(
    store: Store, model: str, origin: str | None = None, replication: int | None = None
) -> StoredFit:
    """Open a fit for questions about its future, which a random walk can answer too."""
    is_walk = store.models.get(model, {}).get("kind") == "random_walk"
    return (WalkFit if is_walk else StoredFit)(store, model, origin, replication)
