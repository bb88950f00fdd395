"""From xarray datasets to tidy data frames."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

VARIANTS = ("alpha", "kappa", "rule")
"""The axes along which one model holds several forecasters."""


def quantile_column(level: float) -> str:
    """q05 for 0.05, q50 for 0.5, q02.5 for 0.025."""
    whole, _, fraction = f"{100 * level:.10f}".rstrip("0").partition(".")
    return f"q{whole:0>2}" + (f".{fraction}" if fraction else "")


def tidy(dataset: xr.Dataset, written: Sequence[str] | None = None) -> pd.DataFrame:
    """One row per cell, but for those where all of `written` (by default, every variable) are unwritten."""
    names = [str(name) for name in dataset.data_vars]
    axes = list({axis: None for name in names for axis in dataset[name].dims})
    axes.sort(key=lambda axis: VARIANTS.index(axis) if axis in VARIANTS else len(VARIANTS))
    sizes = {axis: dataset.sizes[axis] for axis in axes}
    values = {name: dataset[name].variable.set_dims(sizes).values for name in names}
    present = np.zeros(tuple(sizes.values()), dtype=bool)
    for name in written or names:
        present |= pd.notna(values[name])
    cells = np.nonzero(present) if axes else ()
    labels = {axis: _labels(dataset[axis].values)[cell] for axis, cell in zip(axes, cells, strict=True)}
    return pd.DataFrame(labels | {name: array[present] for name, array in values.items()})


def _labels(values: np.ndarray) -> np.ndarray:
    return values if values.dtype.kind in "iufb" else np.array(values.tolist(), dtype=object)
