"""Events as users write them, such as ``inflation[4] > 3 and gdp[1..4] < 0 and interest rises``."""

import operator
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from clusterbvar.analysis.structural.options import MOST_STEPS
from clusterbvar.errors import InputError

_RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_MOVES = {"rises": ">", "falls": "<"}
_CONDITION = re.compile(
    r"""(?P<variable>[^<>]+?) (?:\s? \[ \s? (?P<first>\d{1,9}) \s? (?:\.\. \s? (?P<last>\d{1,9}) \s?)? \])?
    (?: \s (?P<move>rises|falls)
      | \s? (?P<relation>[<>]=?) \s? (?P<threshold>[-+]? (?:\d+(?:\.\d*)?|\.\d+) (?:e[-+]?\d+)?) )
    (?:\s and \s | $)""",
    re.VERBOSE | re.IGNORECASE,
)


class Condition(NamedTuple):
    variable: str
    relation: str
    threshold: float | None
    """None for the variable's value at the origin."""
    horizon: int | None
    """None for whichever horizon is asked about."""

    def bound(self, at_origin: np.ndarray | float) -> np.ndarray | float:
        return at_origin if self.threshold is None else self.threshold

    def holds(self, values: np.ndarray, at_origin: np.ndarray | float) -> np.ndarray:
        return _RELATIONS[self.relation](values, self.bound(at_origin))


def parse_event(text: str) -> list[Condition]:
    """The conditions that must all hold. A range of horizons gives one for each."""
    rest, conditions = " ".join(text.split()), list[Condition]()
    while rest or not conditions:
        found = _CONDITION.match(rest)
        if found is None:
            raise InputError(
                f"The event '{text}' cannot be read. Join conditions such as 'inflation > 3', "
                "'inflation rises' and 'gdp[1..4] < 0' with 'and'."
            )
        horizons: Sequence[int | None] = [None]
        if found["first"]:
            first, last = int(found["first"]), int(found["last"] or found["first"])
            if not 1 <= first <= last <= MOST_STEPS:
                raise InputError(
                    f"In the event '{text}', horizons must ascend from 1 to at most {MOST_STEPS}."
                )
            horizons = range(first, last + 1)
        relation = found["relation"] or _MOVES[found["move"].lower()]
        threshold = float(found["threshold"]) if found["threshold"] else None
        conditions += [Condition(found["variable"], relation, threshold, each) for each in horizons]
        rest = rest[found.end() :]
    return conditions
