"""Tables of models with volatility. They are for the last origin, unless a filter names others."""

import pandas as pd

from clusterbvar.analysis.query import Query
from clusterbvar.analysis.tables.parameters import summary_table
from clusterbvar.core import variables as stored

VOLATILITY = "a var, ssvs or tvp model with volatility"
OUTLIERS = "a model with volatility = { outliers = true }"
PARAMETERS = {
    "step_sd": stored.volatility_step_sd,
    "persistence": stored.volatility_persistence,
    "outlier_rate": stored.outlier_rate,
    "degrees_of_freedom": stored.degrees_of_freedom,
}


def volatility(query: Query) -> pd.DataFrame:
    table = summary_table(query, VOLATILITY, mean=stored.volatility_mean, sd=stored.volatility_sd)
    return table.rename(columns={"equation": "variable"})


def outliers(query: Query) -> pd.DataFrame:
    return summary_table(query, OUTLIERS, probability=stored.outlier_probability, size=stored.outlier_size)


def volatility_parameters(query: Query) -> pd.DataFrame:
    means = {column: stored.moments(draw)[0] for column, draw in PARAMETERS.items()}
    return summary_table(query, VOLATILITY, **means)
