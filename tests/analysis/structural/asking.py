"""The questions to stored draws, as users reach them."""

import clusterbvar as cb


def _asker(name):
    return lambda store, model, **options: cb.Results(store).table(name, model=model, **options)


conditional, event, fevd, historical, identification, irf, kl, shocks = map(
    _asker, ["conditional", "event", "fevd", "historical", "identification", "irf", "kl", "shocks"]
)


def cube(table, column="mean"):
    """(horizon, variable, shock)."""
    return table.set_index(["horizon", "variable", "shock"])[column].to_xarray().values


def notes(table):
    return " ".join(table.attrs["notes"])
