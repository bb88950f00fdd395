"""Whether a number that a user typed can be meant in the units of its series."""

import numpy as np

from clusterbvar.core.series import SeriesInfo


def units_warning(what: str, value: float, history: np.ndarray, info: SeriesInfo | None) -> str | None:
    """Return a warning if `value` lies far outside the range of a series' `history`.

    The range holds the central 90% of the observations and the latest one, so that a few extreme dates do
    not widen it. Far means by more than its own width. `what` says what the value is, as in "the threshold
    for UNRATE".
    """
    low, high = np.quantile(history, [0.05, 0.95])
    low, high = min(low, history[-1]), max(high, history[-1])
    if 2 * low - high <= value <= 2 * high - low:
        return None
    units = f' Its units are "{info.units}"' if info else " Check its units"
    if info and info.transform not in (None, "none"):
        units += f', after transform = "{info.transform}"'
    return (
        f"{what}, {value:.4g}, is far outside the series, which mostly lies between {low:.3g} and "
        f"{high:.3g}.{units}."
    )
