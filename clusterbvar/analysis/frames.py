"""From xarray datasets to tidy data frames."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

VARIANTS = ("alpha", "kappa", "rule")
"""The axes along which one model holds several forecasters."""
STARS = "_stars"
"""Ends the name of the column that holds the significance stars of another, in a wide table."""


def quantile_column(level: float) -> str:
    """Name the column of a quantile: q05 for 0.05, q50 for 0.5 and q02.5 for 0.025."""
    whole, _, fraction = f"{100 * level:.10f}".rstrip("0").partition(".")
    return f"q{whole:0>2}" + (f".{fraction}" if fraction else "")


def tidy(dataset: xr.Dataset, written: Sequence[str] | None = None) -> pd.DataFrame:
    """Return a row for each cell in which any of `written` (by default, any variable) has a value."""
    names = [str(name) for name in dataset.data_vars]
    axes = list({axis: None for name in names for axis in dataset[name].dims})
    axes.sort(key=lambda axis: VARIANTS.index(axis) if axis in VARIANTS else len(VARIANTS))
    sizes = {axis: dataset.sizes[axis] for axis in axes}
    values = {name: dataset[name].variable.set_dims(sizes).values for name in names}
    present = np.zeros(tuple(sizes.values()), dtype=bool)
    for name in written or names:
        present |= pd.notna(values[name])
    cells = np.nonzero(present) if axes else ()
    labels = {axis: _as_column(dataset[axis].values)[cell] for axis, cell in zip(axes, cells, strict=True)}
    return pd.DataFrame(labels | {name: array[present] for name, array in values.items()})


def _as_column(values: np.ndarray) -> np.ndarray:
    return values if values.dtype.kind in "iufb" else np.array(values.tolist(), dtype=object)


def label(identity: Mapping[str, Any], axes: Sequence[str] = VARIANTS) -> str:
    """Return a forecaster's name, such as ``dds (alpha 0.99, kappa 0.9, select)``."""
    known = [axis for axis in axes if pd.notna(identity.get(axis)) and f"{axis}=" not in identity["model"]]
    parts = [identity[axis] if axis == "rule" else f"{axis} {identity[axis]:g}" for axis in known]
    return identity["model"] + (f" ({', '.join(parts)})" if parts else "")


def labels(table: pd.DataFrame) -> pd.Series:
    """Return each row's `label`, without the axes on which all rows agree."""
    axes = [axis for axis in VARIANTS if axis in table and table[axis].nunique() > 1]
    names = [label(row, axes) for row in table[["model", *axes]].to_dict("records")]
    return pd.Series(names, index=table.index, dtype=object)


def as_slice(positions: np.ndarray) -> slice | np.ndarray:
    """Return consecutive positions as a slice, which Zarr reads faster."""
    if not len(positions):
        return slice(0, 0)
    unbroken = (np.diff(positions) == 1).all()
    return slice(positions[0], positions[-1] + 1) if unbroken else positions
