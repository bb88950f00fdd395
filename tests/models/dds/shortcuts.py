"""Small DDS fits with labelled axes."""

import xarray as xr

from clusterbvar.models.dds import DDS
from tests.helpers import fit_origin, problem

ENGINES = ["system", "shared"]


ROBUST = {
    "prior": {"mean": 0.3, "own": 0.5},
    "inclusion": 0.2,
    "tails": 5,
    "clip": 1,
    "skip": "1996Q1..1996Q3",
}


def small(**keys):
    return DDS(**{"targets": ["a"], "lags": 2, "training": 20, "shrinkage": [0.01, 1]} | keys)


def fitted(model, frame, seed=0, states=None, **forecast):
    """The outputs by their bare names, without the axes of α and κ where they have one value."""
    estimator = model.estimator(problem(frame, forecast, seed=seed))
    estimator.states = states
    arrays = fit_origin(estimator)
    assert arrays.keys() == estimator.outputs.keys()
    variables = {
        name.split("/")[1]: (("origin", *each.dims), arrays[name]) for name, each in estimator.outputs.items()
    }
    dataset = xr.Dataset(
        variables, {"origin": list(frame.index[estimator.origins].astype(str)), **estimator.axes}
    )
    return dataset.squeeze([axis for axis in ("alpha", "kappa") if dataset.sizes[axis] == 1], drop=True)


def members(result, rank=1):
    """At each origin, the names in data order."""
    return [list(result.series.values[held == 1]) for held in result.top_members.sel(rank=rank).values]
