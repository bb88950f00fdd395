"""Which structural shocks a question is about: a built-in scheme, or named shocks with restrictions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, TypedDict

import numpy as np
import pandas as pd
from pydantic import Field

from clusterbvar.analysis.structural.dynamics import long_run_response
from clusterbvar.analysis.structural.fits import StoredFit
from clusterbvar.analysis.structural.options import Order
from clusterbvar.analysis.structural.parameters import Parameters
from clusterbvar.analysis.structural.restrictions import RestrictedShocks
from clusterbvar.analysis.structural.schemes import read_scheme
from clusterbvar.core.dates import DateText
from clusterbvar.core.draws import VARDraws, systematic_sample
from clusterbvar.errors import InputError, unknown

DRAWS, TRIES = 1000, 10_000_000
LOW_ACCEPTANCE, FEW_EFFECTIVE_DRAWS, WEAK_INSTRUMENT = 0.001, 200, 10


class ShockOptions(TypedDict, total=False):
    """The options of every question about structural shocks."""

    identification: str | Path | dict[str, Any]
    """A built-in scheme, a name in the job's ``[shocks]``, a file of them, or the shocks themselves."""
    order: Order
    """The variables that come first in a recursive or long-run order."""
    at: DateText
    """The date whose parameters give the responses, in a model that changes over time."""
    draws: Annotated[int, Field(ge=10, le=100_000)]
    """How many accepted rotations are wanted."""
    tries: Annotated[int, Field(ge=100, le=10**10)]
    """After how many tries to give up."""


@dataclass
class Shocks:
    """J structural shocks of n variables, in each of A equally weighted draws."""

    scheme: str
    names: list[str]
    parameters: Parameters
    present: VARDraws
    """The VARs at the date of the responses."""
    order: np.ndarray | None = None
    """The positions of the variables, in the order of a recursive or long-run scheme."""
    rotation: np.ndarray | None = None
    """(A, n, J), for named shocks."""
    diagnostics: dict[str, Any] = field(default_factory=dict)

    def impact(self, draws: VARDraws, part: slice = slice(None)) -> np.ndarray:
        """The effects (A, S|1, n, J) of unit shocks on impact, in the `draws` that are this `part` of all."""
        if self.rotation is not None:
            return np.linalg.cholesky(draws.sigma) @ self.rotation[part, None]
        if self.order is None:
            # Pesaran and Shin (1998): the other errors move by their expectation given this one.
            return draws.sigma / np.sqrt(np.einsum("dsii->dsi", draws.sigma))[:, :, None]
        if self.scheme == "recursive":
            return self._triangular(draws.sigma)
        # Blanchard and Quah (1989): the long-run responses are triangular.
        long_run = long_run_response(draws.lag_coef)
        return np.linalg.solve(long_run, self._triangular(long_run @ draws.sigma @ long_run.mT))

    def _triangular(self, covariance: np.ndarray) -> np.ndarray:
        assert self.order is not None
        rows, columns = np.ix_(self.order, self.order)
        root = np.empty_like(covariance)
        root[..., rows, columns] = np.linalg.cholesky(covariance[..., rows, columns])
        return root

    def require_orthogonal(self, what: str) -> None:
        if self.scheme == "generalised":
            raise InputError(
                f"Generalised shocks overlap, so they give no {what}. Choose another identification."
            )

    def position(self, name: str) -> int:
        if name not in self.names:
            raise InputError(unknown("shock", name, self.names))
        return self.names.index(name)


def identify(
    fit: StoredFit, options: ShockOptions, held: int = 0, dated: bool = False, ahead: int = 0
) -> Shocks:
    """The shocks that `options` ask for, for a question that holds `held` numbers a draw.

    With `dated`, the question needs the draws' parameters at every date of the sample. It follows them
    for so many steps `ahead` of the origin.
    """
    scheme, named = read_scheme(fit.store, options.get("identification", "recursive"))
    if "order" in options and scheme not in ("recursive", "long_run"):
        raise InputError("Generalised and named shocks do not depend on an order. Leave it out.")
    row = fit.row(options["at"], "at") if "at" in options else len(fit.dates) - 1
    looks_back = any(shock.narrative or shock.instrument for shock in named.values())
    steps = (len(fit.dates) - fit.first_row) * (dated or looks_back) + ahead
    if named:
        # Every table gets the same rotations, and `draws` bounds what it then holds.
        held, steps = 0, (len(fit.dates) - fit.first_row) * looks_back
    if dated or looks_back or row < len(fit.dates) - 1:
        parameters = fit.dated_parameters(held, steps)
    else:
        parameters = fit.parameters(steps, held)
    if fit.changes_over_time:
        fit.note(f"The shocks of '{fit.model}' are identified by its parameters in {fit.dates[row]}.")
    wanted = options.get("draws", DRAWS)
    if any(shock.instrument for shock in named.values()):  # each draw gets a bootstrap of its own
        parameters = parameters.take(np.arange(wanted) * parameters.count // wanted)
    present = fit.past(parameters, range(row, row + 1))
    if not named:
        order = None if scheme == "generalised" else _positions(fit, options.get("order", []))
        return Shocks(scheme, fit.variables, parameters, present, order)

    restricted = RestrictedShocks(fit, named, parameters, present)
    found = restricted.draw(wanted, options.get("tries", TRIES))
    diagnostics = {
        "tries": found.tries,
        "accepted": len(found.which),
        "acceptance_rate": len(found.which) / found.tries,
        "effective_draws": 1 / (found.weight @ found.weight),
        "first_stage_f": [restricted.first_stage_f.get(name, math.nan) for name in named],
    }
    _report(fit, diagnostics, restricted.first_stage_f, found.hardest, wanted)
    kept = systematic_sample(found.weight, min(wanted, len(found.which)))
    which, rotation = found.which[kept], found.rotation[kept]
    return Shocks(
        scheme, list(named), parameters.take(which), present.take(which), None, rotation, diagnostics
    )


def _report(
    fit: StoredFit,
    diagnostics: Mapping[str, Any],
    first_stage_f: Mapping[str, float],
    hardest: str,
    wanted: int,
) -> None:
    tries, accepted, rate, effective, _ = diagnostics.values()
    if accepted < tries or not first_stage_f:
        fit.note(
            f"{accepted:,} of {tries:,} rotations of '{fit.model}' meet the restrictions ({rate:.2%}), and "
            f"they are worth {effective:,.0f} draws of equal weight."
        )
    expected = min(wanted, tries)
    if rate < LOW_ACCEPTANCE or accepted < expected / 2:
        fit.note(
            "Warning: few rotations pass, so the data may be at odds with the restrictions. The one that "
            f"fails most is that {hardest}. Relax it, or raise tries and draws."
        )
    elif effective < min(FEW_EFFECTIVE_DRAWS, expected / 2):
        fit.note("Warning: a few rotations carry most of the weight, so the bands are noisy. Raise draws.")
    for name, statistic in first_stage_f.items():
        fit.note(f"The instrument of '{name}' has a first-stage F of {statistic:.1f} in '{fit.model}'.")
        if statistic < WEAK_INSTRUMENT:
            fit.note(
                f"Warning: with an F below {WEAK_INSTRUMENT} the instrument is weak, and the bands are "
                "unreliable."
            )


def diagnostics_table(shocks: Shocks) -> pd.DataFrame:
    if not shocks.diagnostics:
        raise InputError(
            f"{shocks.scheme} shocks need no search. Name an identification of the job's [shocks]."
        )
    return pd.DataFrame({"identification": shocks.scheme, "shock": shocks.names, **shocks.diagnostics})


def _positions(fit: StoredFit, order: list[str]) -> np.ndarray:
    first = [fit.position(name) for name in order]
    if len(set(first)) < len(first):
        raise InputError("order names a variable twice. List each once.")
    return np.array(first + [rest for rest in range(len(fit.variables)) if rest not in first])
