"""One module or package per kind of model: its settings, its outputs, how to fit and forecast."""

from importlib import import_module

from clusterbvar.errors import InputError, unknown
from clusterbvar.models.base import Model

# The module of each kind bears the kind's name.
KINDS = {
    "dds": "DDS",
    "ols": "OLS",
    "random_walk": "RandomWalk",
    "ssvs": "SSVS",
    "tvp": "TVP",
    "var": "VAR",
}


def model_class(kind: object) -> type[Model]:
    """The class that a job file's ``kind`` stands for."""
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(unknown("kind", kind, KINDS))
    return getattr(import_module(f"clusterbvar.models.{kind}"), KINDS[kind])
