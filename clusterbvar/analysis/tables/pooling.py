"""The weights of a job's pools."""

import pandas as pd

from clusterbvar.analysis.frames import tidy
from clusterbvar.analysis.query import JOINT, Query
from clusterbvar.core import variables as stored


def weights(query: Query) -> pd.DataFrame:
    if not query.pools:
        raise query.not_applicable("a pool, which is a table such as [pools.mine] in the job")
    frames = {}
    for name in query.pools:
        pool = query.pool(name)
        part = query.select(pool.template[[stored.mean.name]])
        variables = part["variable"].values.tolist()
        if query.has_joint(name) and query.mask("variable", [JOINT])[0]:
            variables.append(JOINT)
        rows = [
            tidy(
                pool.weights(part, None if variable == JOINT else variable).to_dataset(name="weight")
            ).assign(variable=variable)
            for variable in variables
        ]
        if rows:
            table = pd.concat(rows)
            frames[name] = table[
                [*table.columns.drop(["variable", "member", "weight"]), "variable", "member", "weight"]
            ]
    return query.stack(frames) if frames else pd.DataFrame(columns=["model", "variable", "member", "weight"])
