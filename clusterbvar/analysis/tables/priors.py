"""Tables of what the data say about the prior. They are for the last origin, unless a filter names others."""

import pandas as pd

from clusterbvar.analysis.frames import tidy
from clusterbvar.analysis.query import Query
from clusterbvar.analysis.tables.parameters import summaries
from clusterbvar.core import variables as stored


def hyperparameters(query: Query) -> pd.DataFrame:
    def rows(model: str) -> pd.DataFrame:
        columns = {"mean": stored.hyperparameter_mean, "sd": stored.hyperparameter_sd}
        return tidy(summaries(query, model, columns), written=["mean"])

    needs = 'a var model whose prior is "hierarchical" or "horseshoe", or has a key set to "learn"'
    return query.gather(stored.hyperparameter_mean, needs, rows)


def marginal_likelihood(query: Query) -> pd.DataFrame:
    def rows(model: str) -> pd.DataFrame:
        columns = {each.name: each for each in (stored.log_marginal_likelihood, stored.observations)}
        table = tidy(summaries(query, model, columns), written=[stored.log_marginal_likelihood.name])
        return table.astype({stored.observations.name: int})

    return query.gather(stored.log_marginal_likelihood, 'a var model with prior = "hierarchical"', rows)
