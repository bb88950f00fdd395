"""A prior on where a VAR settles: y − Φd follows a VAR without terms, and Φ is (variable, term)."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from pydantic import PositiveFloat

from clusterbvar.core.design import Sample
from clusterbvar.core.plausibility import units_warning
from clusterbvar.errors import InputError, unknown
from clusterbvar.models.parts.keys import per_variable
from clusterbvar.models.parts.pilot import cross_products
from clusterbvar.models.regression import Design
from clusterbvar.settings import Settings

if TYPE_CHECKING:
    from clusterbvar.kernels.gibbs.steady_state import SteadyStateBlock
    from clusterbvar.kernels.gibbs.volatile_steady_state import VolatileSteadyState

# Unless the user gives its sd, a term's effect has so many times the sd of its series.
WIDE_SD = 10.0


class SteadyStatePrior(NamedTuple):
    """The means and standard deviations (variable, term) of Φ."""

    mean: np.ndarray
    sd: np.ndarray
    """NaN where it is wide, and set by the data up to each origin."""

    @classmethod
    def none(cls, variables: int) -> Self:
        """Return the prior of a VAR without a steady state, which has no terms to act on."""
        return cls(np.ones((variables, 0)), np.ones((variables, 0)))

    @property
    def revised(self) -> bool:
        """In revision 0, the terms that have a wide prior took the constant's sd."""
        return bool(np.isnan(self.sd).any())

    def notices(self, sample: Sample, design: Design) -> Iterator[str]:
        """Warn of a mean far outside its series. Beside a trend or an exogenous series, any mean may fit."""
        if self.mean.size and "const" in design.terms and not ("trend" in design.terms or design.exogenous):
            for name, mean, series in zip(design.variables, self.mean[:, 0], sample.history.T, strict=True):
                info = design.problem.series_info.get(name)
                if warning := units_warning(f"steady_state.mean for {name}", mean, series, info):
                    yield warning

    def block(self, sample: Sample, anchor: np.ndarray) -> "SteadyStateBlock":
        """Split the data into the span of the terms and the rest. `anchor` holds rough lag coefficients."""
        from clusterbvar.kernels.gibbs.steady_state import SteadyStateBlock

        (count, term_count), size = self.mean.shape, self.mean.size
        terms = sample.lagged_terms[:, :, :term_count]
        basis = term_basis(terms)
        values = np.hstack([sample.y, sample.x[:, -anchor.shape[1] :]])
        inside = basis.T @ values
        outside = values - basis @ inside
        wide = WIDE_SD * sample.history.std(axis=0)[:, None] / sample.term_sizes[:term_count]
        return SteadyStateBlock(
            steady_state=self.mean,
            mean=self.mean,
            precision=np.where(np.isnan(self.sd), wide, self.sd) ** -2,
            history=np.hstack([sample.history, sample.term_history[:, :term_count]]),
            values=inside.reshape(len(inside), sample.lags + 1, count),
            terms=np.tensordot(basis.T, terms, 1),
            outside=cross_products(outside[:, count:], outside[:, :count], anchor),
            deviations=np.zeros(values.shape[1]),
            design=np.zeros((count, size + 1)),
            normal=np.zeros((size + 1, size)),
        )


def under_volatility(plain: "SteadyStateBlock", sample: Sample) -> "VolatileSteadyState":
    """Return the block that takes the place of `plain` beside errors with volatility."""
    from clusterbvar.kernels.gibbs.volatile_steady_state import VolatileSteadyState
    from clusterbvar.kernels.simd import padded_zeros

    (count, terms), dates = plain.mean.shape, len(sample.kept)
    basis = padded_zeros(len(plain.values), dates)
    basis[:, :dates] = sample.on_span(term_basis(sample.lagged_terms[:, :, :terms])).T
    offsets = sample.positions[0, 0] - sample.positions[0]
    deviations, slopes = np.zeros((count, len(sample.history))), np.zeros((len(basis), count, count * terms))
    return VolatileSteadyState(plain, basis, offsets, deviations, slopes)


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
    """Unless given by term, it is the constant's, and the other terms have a wide prior."""

    def prior(self, design: Design) -> SteadyStatePrior:
        """Check these settings against the terms, and raise InputError if they do not fit."""
        terms = design.terms
        if not terms:
            raise InputError("steady_state needs a term to act on. Set intercept = true, or add a dummy.")
        means, sds = _by_term(self.mean, "mean", design, 0.0), _by_term(self.sd, "sd", design, np.nan)
        return SteadyStatePrior(means, sds)


def _by_term(given: Any, key: str, design: Design, default: float) -> np.ndarray:
    """Return a table (variable, term). What names no term is for the constant, or without one for all."""
    key, table = f"steady_state.{key}", np.full((len(design.variables), len(design.terms)), default)
    constant = "const" in design.terms
    if not isinstance(given, Mapping) or not any(
        design.terms_named(name) or isinstance(value, Mapping) for name, value in given.items()
    ):
        table[:, : 1 if constant else None] = per_variable(given, design.variables, key)[:, None]
        return table
    # A range of dummies comes first, so that an entry for one of them wins.
    for name in sorted(given, key=design.terms.__contains__):
        if name in design.variables:
            raise InputError(f"{key}: put the term first, as in {{ {design.terms[0]} = {{ {name} = 2 }} }}.")
        if not (columns := design.terms_named(name)):
            raise InputError(f"{key}: {unknown('term', name, design.terms)}")
        table[:, columns] = per_variable(given[name], design.variables, f"{key}.{name}")[:, None]
    if constant and "const" not in given:
        raise InputError(f"{key} has no value for the term const. Give one.")
    return table
