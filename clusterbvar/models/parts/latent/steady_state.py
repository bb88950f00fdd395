"""A prior on where a VAR settles: y − Φd follows a VAR without terms, and Φ is (variable, term)."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from pydantic import PositiveFloat

from clusterbvar.core.design import Sample
from clusterbvar.errors import InputError, unknown
from clusterbvar.models.parts.keys import per_variable
from clusterbvar.models.parts.pilot import cross_products
from clusterbvar.models.regression import Design
from clusterbvar.settings import Settings

if TYPE_CHECKING:
    from clusterbvar.kernels.gibbs import steady_state as kernel


class SteadyStatePrior(NamedTuple):
    """The means and standard deviations (variable, term) of Φ."""

    mean: np.ndarray
    sd: np.ndarray

    @classmethod
    def none(cls, variables: int) -> Self:
        """Return the prior of a VAR without a steady state, which has no terms to act on."""
        return cls(np.ones((variables, 0)), np.ones((variables, 0)))

    def block(self, sample: Sample, anchor: np.ndarray) -> "kernel.SteadyState":
        """Split the data into the span of the terms and the rest. `anchor` holds rough lag coefficients."""
        from clusterbvar.kernels.gibbs.steady_state import SteadyState

        (count, term_count), size = self.mean.shape, self.mean.size
        terms = sample.lagged_terms[:, :, :term_count]
        basis = term_basis(terms)
        values = np.hstack([sample.y, sample.x[:, -anchor.shape[1] :]])
        inside = basis.T @ values
        outside = values - basis @ inside
        return SteadyState(
            steady_state=self.mean,
            mean=self.mean,
            precision=self.sd**-2,
            history=np.hstack([sample.history, sample.term_history[:, :term_count]]),
            values=inside.reshape(len(inside), sample.lags + 1, count),
            terms=np.tensordot(basis.T, terms, 1),
            outside=cross_products(outside[:, count:], outside[:, :count], anchor),
            deviations=np.zeros(values.shape[1]),
            design=np.zeros((count, size + 1)),
            normal=np.zeros((size + 1, size)),
        )


def term_basis(lagged_terms: np.ndarray) -> np.ndarray:
    """Return an orthonormal basis (T, r) for the span of the terms and their lags (T, p + 1, q)."""
    terms = lagged_terms.reshape(len(lagged_terms), -1)
    lengths = np.linalg.norm(terms, axis=0)
    basis, singular_values, _ = np.linalg.svd(terms / np.where(lengths > 0, lengths, 1), full_matrices=False)
    return basis[:, : max(1, np.count_nonzero(singular_values > 1e-13))]


class SteadyState(Settings):
    """Independent normal priors on Φ: a number, a table by variable, or a table of those by term."""

    mean: float | dict[str, float | dict[str, float]]
    """Unless given by term, it is the constant's, and the other terms have mean zero."""
    sd: PositiveFloat | dict[str, PositiveFloat | dict[str, PositiveFloat]]
    """Unless given by term, it holds for all terms."""

    def prior(self, design: Design) -> SteadyStatePrior:
        """Check these settings against the terms, and raise InputError if they do not fit."""
        terms = design.terms
        if not terms:
            raise InputError("steady_state needs a term to act on. Set intercept = true, or add a dummy.")
        means = _by_term(self.mean, "mean", ["const"] if "const" in terms else terms, design)
        deviations = _by_term(self.sd, "sd", terms, design)
        for key, table, needed in (("sd", deviations, terms), ("mean", means, {"const"} & {*terms})):
            if missing := [term for term in needed if term not in table]:
                raise InputError(f"steady_state.{key} has no value for the term {missing[0]}. Give one.")
        zeros = np.zeros(len(design.variables))
        return SteadyStatePrior(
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
