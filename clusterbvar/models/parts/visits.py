"""Which models a search visits: the most frequent ones and, in a Monte Carlo study, the true one."""

from collections.abc import Mapping

import numpy as np

from clusterbvar.models.base import Arrays, Output
from clusterbvar.models.parts.gibbs import BY_EQUATION, BY_REGRESSOR
from clusterbvar.models.regression import Design

# By the name of the indicator's draws: its part of the model, its name in the truth, and its axes.
PARTS = {
    "indicator": ("coefficients", "inclusion", BY_REGRESSOR),
    "psi_indicator": ("psi", "psi_inclusion", BY_EQUATION),
}


class Visits:
    """Counts the models among the draws of indicators with these prior `probabilities`, by name."""

    def __init__(self, design: Design, probabilities: Mapping[str, np.ndarray], top: int) -> None:
        self._free = {name: (table > 0) & (table < 1) for name, table in probabilities.items()}
        self._top = top
        self._truth = _true_indicators(design, self._free)
        self.axes: dict[str, list[int] | list[str]] = {"rank": list(range(1, top + 1))}
        self.outputs = {"top_probability": Output(("rank",), "Share of draws in each most visited model")}
        for name in probabilities:
            self.outputs[f"top_{name}"] = Output(("rank", *PARTS[name][2]), "The most visited models")
        if self._truth:
            self.axes["part"] = [PARTS[name][0] for name in self._truth] + ["both"] * (len(self._truth) == 2)
            self.outputs["true_model_probability"] = Output(("part",), "Share of draws in the true model")

    def summarise(self, draws: Arrays, horizon: int = 1) -> Arrays:
        """The `outputs`, from draws led by (chain, draw). A rank that no model fills has NaN indicators.

        A direct regression beyond one step has no true model.
        """
        pooled = {name: draws[name].reshape(-1, *draws[name].shape[2:]) for name in self._free}
        bits = {name: _packed(each) for name, each in pooled.items()}
        first, counts = most_frequent(np.hstack(list(bits.values())), self._top)
        summary = {"top_probability": np.zeros(self._top)}
        for name, each in pooled.items():
            summary["top_probability"][: len(first)] = counts / len(each)
            summary[f"top_{name}"] = np.full((self._top, *each.shape[1:]), np.nan)
            summary[f"top_{name}"][: len(first)] = each[first]
        if self._truth:
            hits = [
                ~((bits[name] ^ _packed(true[None])) & _packed(self._free[name][None])).any(axis=1)
                for name, true in self._truth.items()
            ]
            hits += [hits[0] & hits[1]] if len(hits) == 2 else []
            summary["true_model_probability"] = (
                np.mean(hits, axis=1) if horizon == 1 else np.full(len(hits), np.nan)
            )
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


def _true_indicators(design: Design, free: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The truth on this model's axes, for the parts under selection. Lags that it lacks are out."""
    truth = design.problem.truth
    if truth is None:
        return {}
    if design.variables != list(truth["psi_inclusion"].columns[: len(design.variables)]):
        free = {"indicator": free["indicator"]}  # another order of the variables has another Ψ
    labels = {"regressor": design.regressors, "other_equation": design.variables}
    return {
        name: truth[key].reindex(index=design.variables, columns=labels[dims[1]], fill_value=0).to_numpy() > 0
        for name, (_, key, dims) in PARTS.items()
        if name in free and free[name].any()
    }
