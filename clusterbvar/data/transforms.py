"""Transformations of one series on a gap-free date axis."""

import numpy as np
import pandas as pd

FRED_CODES = {1: "none", 2: "diff", 3: "diff2", 4: "log", 5: "log_diff", 6: "log_diff2", 7: "pct_diff"}


def transform(values: pd.Series, name: str, periods_a_year: int) -> pd.Series:
    with np.errstate(all="ignore"):
        if name.startswith("log"):
            values = np.log(values)
        if name in ("pct", "pct_diff", "yoy"):
            values = 100 * (values / values.shift(periods_a_year if name == "yoy" else 1) - 1)
        for _ in range(2 if name.endswith("diff2") else name.endswith("diff")):
            values = values.diff()
    return values
