"""Tables of the mean and quantiles of something that differs between draws."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from clusterbvar.analysis.frames import quantile_column
from clusterbvar.core.draws import BLOCK_VALUES
from clusterbvar.errors import InputError

MOST_VALUES = 2**28


def band_table(
    axes: Mapping[str, Sequence[Any]], count: int, measure: Callable[[slice], np.ndarray], levels: list[float]
) -> pd.DataFrame:
    """A row for each cell of the `axes`. `measure` gives the values (draw, *axes) in a slice of draws."""
    cells = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    if len(cells) * count > MOST_VALUES:
        raise InputError(
            f"{len(cells):,} cells for each of {count:,} draws would not fit in memory. Ask for fewer steps "
            "or draws, or name the shocks that you need."
        )
    values, size = np.empty((len(cells), count)), max(1, BLOCK_VALUES // len(cells))
    for first in range(0, count, size):
        part = slice(first, min(first + size, count))
        values[:, part] = np.moveaxis(measure(part), 0, -1).reshape(len(cells), -1)
    # A vectorised sort and then the quantiles is several times quicker than the quantiles alone.
    values.sort(axis=1)
    bands = np.quantile(values, levels, axis=1, overwrite_input=True)
    columns = {quantile_column(level): band for level, band in zip(levels, bands, strict=True)}
    return cells.to_frame(index=False).assign(mean=values.mean(axis=1), **columns)
