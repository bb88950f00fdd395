"""Which models a search visits: the most frequent ones and, in a Monte Carlo study, the true one."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from clusterbvar.core import variables
from clusterbvar.core.variables import Variable
from clusterbvar.models.base import Arrays
from clusterbvar.models.regression import Design


class Searched(NamedTuple):
    """A part of the model that has indicators."""

    label: str
    inclusion: Variable
    top: Variable


PARTS = {
    variables.indicator: Searched("coefficients", variables.inclusion, variables.top_indicator),
    variables.psi_indicator: Searched("psi", variables.psi_inclusion, variables.top_psi_indicator),
}


class Visits:
    """Counts the models among the draws of indicators that have these prior `probabilities`."""

    def __init__(self, design: Design, probabilities: Mapping[Variable, np.ndarray], top: int) -> None:
        self._free = {draw: (table > 0) & (table < 1) for draw, table in probabilities.items()}
        self._top = top
        self._truth = _true_indicators(design, self._free)
        self.axes: dict[str, list[int] | list[str]] = {"rank": list(range(1, top + 1))}
        self.summaries = [variables.top_probability, *(PARTS[draw].top for draw in probabilities)]
        if self._truth:
            self.axes["part"] = [PARTS[draw].label for draw in self._truth] + ["both"] * (
                len(self._truth) == 2
            )
            self.summaries.append(variables.true_model_probability)

    def summarise(self, draws: Arrays, horizon: int = 1) -> Arrays:
        """Return the `summaries` of draws led by (chain, draw). A rank that no model fills is NaN.

        A direct regression beyond one step has no true model.
        """
        pooled = {draw: draws[draw.name].reshape(-1, *free.shape) for draw, free in self._free.items()}
        bits = {draw: _packed(each) for draw, each in pooled.items()}
        first, counts = most_frequent(np.hstack(list(bits.values())), self._top)
        shares = np.pad(counts / len(pooled[variables.indicator]), (0, self._top - len(first)))
        summary = {variables.top_probability.name: shares}
        for draw, each in pooled.items():
            summary[PARTS[draw].top.name] = top = np.full((self._top, *each.shape[1:]), np.nan)
            top[: len(first)] = each[first]
        if self._truth:
            hits = [
                ~((bits[draw] ^ _packed(true[None])) & _packed(self._free[draw][None])).any(axis=1)
                for draw, true in self._truth.items()
            ]
            hits += [hits[0] & hits[1]] if len(hits) == 2 else []
            shares = np.mean(hits, axis=1) if horizon == 1 else np.full(len(hits), np.nan)
            summary[variables.true_model_probability.name] = shares
        return summary


def most_frequent(rows: np.ndarray, top: int) -> tuple[np.ndarray, np.ndarray]:
    """Where each of the `top` most frequent rows of words first stands, and how often it does."""
    order = np.lexsort(rows.T)
    ordered = rows[order]
    starts = np.flatnonzero(np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1)))
    counts = np.diff(starts, append=len(rows))
    best = np.argsort(-counts, kind="stable")[:top]
    return order[starts[best]], counts[best]


def _packed(indicators: np.ndarray) -> np.ndarray:
    """Each draw as a row of 16-bit words, which NumPy sorts in linear time."""
    flat = indicators.reshape(len(indicators), -1)
    padded = np.zeros((len(flat), -(-flat.shape[1] // 16) * 16), dtype=np.uint8)
    padded[:, : flat.shape[1]] = flat
    return np.packbits(padded).view("<u2").reshape(len(flat), -1)


def _true_indicators(design: Design, free: Mapping[Variable, np.ndarray]) -> dict[Variable, np.ndarray]:
    """Return the truth on this model's axes, for the parts under selection. Lags that it lacks are out."""
    if (truth := design.problem.truth) is None:
        return {}
    if design.variables != list(truth[variables.psi_inclusion.name].columns[: len(design.variables)]):
        free = {variables.indicator: free[variables.indicator]}  # another order has another Ψ
    axes, true = design.axes(), {}
    for draw in (draw for draw in free if free[draw].any()):
        table = truth[PARTS[draw].inclusion.name]
        true[draw] = table.reindex(design.variables, columns=axes[draw.dims[1]], fill_value=0).to_numpy() > 0
    return true
