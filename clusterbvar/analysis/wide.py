"""The table of a paper: models down, horizons across, and stars from Diebold-Mariano tests."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from clusterbvar.analysis.answers import make_table
from clusterbvar.analysis.frames import STARS, VARIANTS, labels
from clusterbvar.analysis.query import Query
from clusterbvar.errors import InputError, unknown

USUAL_VALUE = {
    "scores": "msfe",
    "relative": "rmsfe",
    "diebold_mariano": "statistic",
    "mcs": "pvalue",
    "coverage": "coverage",
    "hit_rates": "hit_rate",
}
"""The column that is spread out by default. In other tables it is the first of `OTHER_VALUES`."""
OTHER_VALUES = ("mean", "weight", "probability")
LOSSES = {"msfe": "squared", "rmsfe": "squared", "mafe": "absolute", "crps": "crps", "log_score": "log_score"}
LEVELS = (0.1, 0.05, 0.01)
ROW_KEYS = ("event", "benchmark", "loss", "replication", "origin", "shock", "variable", "joint_of", "model")
INNER_KEYS = ("member", "level", "lower", "units")
"""These also tell rows apart, and stand after the model."""


def wide_table(query: Query, name: str, value: str | bool, /, **given: Any) -> pd.DataFrame:
    """Spread one column of a table over its horizons, as ``h1``, ``h2`` and so on.

    Where there are tests, a column such as ``h1_stars`` follows each.
    """
    own = {key: x for key, x in given.items() if (name, key) != ("scores", "benchmark")}
    table = make_table(query, name, **own)
    attrs, value = dict(table.attrs), _value(table, name, value)
    table = table[table[value].notna()]
    legend = f"Cells hold {value}."
    if name in ("scores", "relative", "diebold_mariano") and len(table):
        table, stars = _with_stars(query, table, LOSSES.get(value), given)
        legend += stars
    table = table.assign(model=labels(table))
    keys = [key for key in (*ROW_KEYS, *INNER_KEYS) if key in table]
    if table.duplicated([*keys, "horizon"]).any():
        raise InputError(
            f"'{name}' has several rows for a model and horizon. Add filters, or leave wide out."
        )
    for key in ("event", "benchmark", "loss", "replication", "origin"):
        if key in keys and table[key].nunique(dropna=False) == 1:
            keys.remove(key)
            legend += f" The {key} is {table[key].iloc[0]}."
    # Rows that are to be compared stand together, in the order in which they first appear.
    first_seen = [pd.factorize(table[key])[0] for key in keys]
    wide = table.iloc[np.lexsort(first_seen[::-1])][keys].drop_duplicates()
    for horizon, rows in table.groupby("horizon"):
        names = {value: f"h{horizon}"} | ({"stars": f"h{horizon}{STARS}"} if "stars" in table else {})
        wide = wide.merge(rows[[*keys, *names]].rename(columns=names), how="left", on=keys)
    wide = wide.fillna({column: "" for column in wide if column.endswith(STARS)}).reset_index(drop=True)
    wide.attrs = attrs | {"legend": legend}
    return wide


def _value(table: pd.DataFrame, name: str, value: str | bool) -> str:
    if "horizon" not in table:
        raise InputError(f"'{name}' has no horizons to spread over columns. Leave wide out.")
    numeric = [key for key in table if (is_numeric_dtype(table[key]) or table.empty) and key != "horizon"]
    if not isinstance(value, str):
        value = USUAL_VALUE.get(name) or next((key for key in OTHER_VALUES if key in table), numeric[-1])
    if value not in numeric:
        raise InputError(unknown("column of numbers", value, numeric))
    return value


def _with_stars(
    query: Query, table: pd.DataFrame, loss: str | None, given: dict[str, Any]
) -> tuple[pd.DataFrame, str]:
    """Add the stars of the test on the `loss`, or of the table's own tests, and say what they mean."""
    if "pvalue" not in table:
        if loss is None:
            return table, ""
        lenient = query.afresh()
        lenient.strict = False
        tests = make_table(lenient, "diebold_mariano", **given | {"loss": loss})
        if tests.empty:
            return table, ""
        shared = ["model", *VARIANTS, "variable", "horizon", "benchmark"]
        keys = [key for key in shared if key in table and key in tests]
        if "benchmark" not in table:
            if tests["benchmark"].nunique() > 1:
                raise InputError(
                    "The stars of scores take one benchmark. Give one, or use the table 'relative'."
                )
            table = table.assign(benchmark=tests["benchmark"].iloc[0])
        table = table.merge(tests[[*keys, "pvalue"]], how="left", on=keys)
    stars = ["*" * sum(pvalue < level for level in LEVELS) for pvalue in table["pvalue"]]
    meaning = " Stars mark a two-sided Diebold-Mariano test against the benchmark: * 10%, ** 5%, *** 1%."
    return table.assign(stars=stars), meaning
