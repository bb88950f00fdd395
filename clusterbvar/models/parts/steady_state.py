"""A prior on where a VAR settles: y − Φd follows a VAR without terms, and Φ is (variable, term)."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import PositiveFloat

from clusterbvar.core.design import Sample
from clusterbvar.errors import InputError, unknown
from clusterbvar.models.parts.gibbs import cross_products
from clusterbvar.models.parts.priors.normal import per_variable
from clusterbvar.models.regression import Design
from clusterbvar.settings import Settings

if TYPE_CHECKING:
    from clusterbvar.kernels.gibbs import steady_state as kernel


class SteadyState(Settings):
    """Independent normal priors on Φ: a number, a table by variable, or a table of those by term."""

    mean: float | dict[str, float | dict[str, float]]
    """Unless given by term, it is the constant's, and the other terms have mean zero."""
    sd: PositiveFloat | dict[str, PositiveFloat | dict[str, PositiveFloat]]
    """Unless given by term, it holds for all terms."""

    def moments(self, design: Design) -> tuple[np.ndarray, np.ndarray]:
        """The means and standard deviations, (variable, term). Raises InputError if they do not fit."""
        terms = design.terms
        if not terms:
            raise InputError("steady_state needs a term to act on. Set intercept = true, or add a dummy.")
        means = _by_term(self.mean, "mean", ["const"] if "const" in terms else terms, design)
        deviations = _by_term(self.sd, "sd", terms, design)
        for key, table, needed in (("sd", deviations, terms), ("mean", means, {"const"} & {*terms})):
            if missing := [term for term in needed if term not in table]:
                raise InputError(f"steady_state.{key} has no value for the term {missing[0]}. Give one.")
        zeros = np.zeros(len(design.variables))
        return (
            np.column_stack([means.get(term, zeros) for term in terms]),
            np.column_stack([deviations[term] for term in terms]),
        )


def _by_term(given: Any, key: str, implied: list[str], design: Design) -> dict[str, np.ndarray]:
    """Values for each variable, by term; if `given` names no term, it is for the `implied` ones."""
    key = f"steady_state.{key}"
    if not isinstance(given, Mapping) or not any(
        name in design.terms or isinstance(value, Mapping) for name, value in given.items()
    ):
        return dict.fromkeys(implied, per_variable(given, design.variables, key))
    for name in given:
        if name in design.variables:
            raise InputError(f"{key}: put the term first, as in {{ {design.terms[0]} = {{ {name} = 2 }} }}.")
        if name not in design.terms:
            raise InputError(f"{key}: {unknown('term', name, design.terms)}")
    return {term: per_variable(value, design.variables, f"{key}.{term}") for term, value in given.items()}


def project(sample: Sample, mean: np.ndarray, sd: np.ndarray, anchor: np.ndarray) -> "kernel.SteadyState":
    """Split the data into the span of the terms and the rest. `anchor` holds rough lag coefficients.

    With a `mean` of no columns there is no steady state, and the kernel reads nothing of the result.
    """
    from clusterbvar.kernels.gibbs.steady_state import SteadyState

    (count, term_count), rows = mean.shape, len(sample.y)
    terms = sample.lagged_terms[:, :, :term_count].reshape(rows, -1)
    lengths = np.linalg.norm(terms, axis=0)
    basis, singular_values, _ = np.linalg.svd(terms / np.where(lengths > 0, lengths, 1), full_matrices=False)
    basis = basis[:, : max(1, np.count_nonzero(singular_values > 1e-13))]
    values = np.hstack([sample.y, sample.x[:, -anchor.shape[1] :]])
    inside = basis.T @ values
    outside = values - basis @ inside
    size, shape = count * term_count, (len(inside), sample.lags + 1)
    return SteadyState(
        mean=mean,
        precision=sd**-2,
        values=inside.reshape(*shape, count),
        terms=(basis.T @ terms).reshape(*shape, term_count),
        outside=cross_products(outside[:, count:], outside[:, :count], anchor),
        deviations=np.zeros(values.shape[1]),
        design=np.zeros((count, size + 1)),
        normal=np.zeros((size + 1, size)),
    )


def start_level(sample: Sample, mean: np.ndarray, sd: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Φ from its posterior if the whole sample were one observation: dispersed, even under a vague prior."""
    terms = sample.term_history[:, : mean.shape[1]]
    level = np.empty(mean.shape)
    for i, series in enumerate(sample.history.T):
        spread = np.linalg.norm(series - series.mean())
        design = np.vstack([terms / spread, np.diag(1 / sd[i])])
        target = np.append(series / spread, mean[i] / sd[i]) + rng.standard_normal(len(design))
        lengths = np.linalg.norm(design, axis=0)
        level[i] = np.linalg.lstsq(design / lengths, target)[0] / lengths
    return level
