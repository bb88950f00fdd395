"""The class of settings behind each ``kind`` of a job file."""

from clusterbvar.errors import InputError, unknown
from clusterbvar.models.base import Model
from clusterbvar.models.benchmarks.ols import AR, OLS
from clusterbvar.models.benchmarks.random_walk import RandomWalk
from clusterbvar.models.dds.model import DDS
from clusterbvar.models.ssvs.settings import SSVS
from clusterbvar.models.tvp.settings import TVP
from clusterbvar.models.var.settings import VAR

KINDS: dict[str, type[Model]] = {
    "ar": AR,
    "dds": DDS,
    "ols": OLS,
    "random_walk": RandomWalk,
    "ssvs": SSVS,
    "tvp": TVP,
    "var": VAR,
}


def model_class(kind: object) -> type[Model]:
    """The class that a job file's ``kind`` stands for."""
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(unknown("kind", kind, KINDS))
    return KINDS[kind]
