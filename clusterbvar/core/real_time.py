"""What was known at each forecast origin: the values beyond it, and its own vintage of those before it."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

ARRAYS = {
    "edge": ("edge_date", "series"),
    "lead": ("series",),
    "vintages": ("vintage", "vintage_date", "series"),
    "vintage_origin": ("vintage",),
    "vintage_release": ("vintage",),
    "releases": ("release", "source_date", "series"),
    "release_day": ("release",),
    "outcomes": ("date", "series"),
    "outcome_release": ("date", "series"),
    "outcome_origin": ("date",),
}
"""The arrays of `RealTime` with their axes, as a store's group ``data`` holds them."""


class Known(NamedTuple):
    """The data as one origin knew them."""

    values: np.ndarray
    """(dates, series), from `first_row` of the job's data to the origin."""
    first_row: int
    edge: np.ndarray
    """(E, series): the later values, NaN unless known. Its last row has one, so without any E is 0."""


@dataclass(frozen=True, eq=False)
class RealTime:
    """How each origin's knowledge differs from the job's data cut off at that origin. By default it does not.

    An origin is a row of the job's data.
    """

    edge: np.ndarray | None = None
    """The values after the last date, in at least one row. None unless ragged edges are used."""
    lead: np.ndarray | None = None
    """By how many periods each series runs past every earlier origin."""
    vintages: np.ndarray | None = None
    """Each vintage at the dates of the data and after them. It is NaN where the vintage has no value."""
    vintage_origin: np.ndarray | None = None
    """The origin that sees each vintage, ascending."""
    releases: np.ndarray | None = None
    """Those vintages and the ones that give outcomes, before the transformations."""
    release_day: np.ndarray | None = None
    vintage_release: np.ndarray | None = None
    """The position of each origin's vintage among the `releases`."""
    outcomes: np.ndarray | None = None
    """The release of each value on which forecasts are scored."""
    outcome_release: np.ndarray | None = None
    """The position among the `releases` of the one that gives each outcome, or -1."""
    outcome_origin: np.ndarray | None = None
    """The first origin that knows the outcomes of each date."""
    columns: list[int] | slice = field(default_factory=lambda: slice(None))
    """The series that the methods take and return."""

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: values for name in ARRAYS if (values := getattr(self, name)) is not None}

    def of(self, columns: Sequence[int]) -> Self:
        """Return the same for some of the job's series, by their positions."""
        return replace(self, columns=list(columns))

    def origins(self, rows: range) -> Sequence[int]:
        """Return those of the `rows` from which a forecast can be made."""
        return rows if self.vintage_origin is None else [r for r in self.vintage_origin.tolist() if r in rows]

    def known_at(self, origin: int, data: np.ndarray) -> Known:
        """Return what an origin knew of the job's `data` (date, series)."""
        if self.vintages is not None:
            own = np.ascontiguousarray(self.vintages[self._vintage(origin)][:, self.columns])
            first = int(np.argmin(np.isnan(own[:, 0])))
            return Known(own[first : origin + 1], first, _trimmed(own[origin + 1 :]))
        edge = data[:0]
        if self.edge is not None and origin == len(data) - 1:
            edge = self.edge[:, self.columns]
        elif self.edge is not None and self.lead is not None:
            lead = self.lead[self.columns]
            later = np.vstack([data[origin + 1 :][: lead.max()], self.edge[:, self.columns]])[: lead.max()]
            edge = np.where(np.arange(len(later))[:, None] < lead, later, np.nan)
        return Known(data[: origin + 1], 0, _trimmed(edge))

    def sources_at(self, origin: int, sources: np.ndarray) -> np.ndarray:
        """Return the untransformed `sources` (source date, series) in the vintage of an origin."""
        if self.releases is None or self.vintage_release is None:
            return sources
        return self.releases[self.vintage_release[self._vintage(origin)]][:, self.columns]

    def sources_of_outcome(self, row: int, sources: np.ndarray) -> np.ndarray:
        """Return each of the `sources` in the release that gives its outcome at a row. NaN if none does."""
        if self.releases is None or self.outcome_release is None:
            return sources
        columns = np.arange(self.releases.shape[2])[self.columns]
        chosen = self.outcome_release[row, columns]
        return np.where(chosen >= 0, self.releases[chosen, :, columns].T, np.nan)

    def outcomes_after(self, origin: int, steps: int, data: np.ndarray) -> np.ndarray:
        """Return the values (steps, series) that came about after an origin. They are NaN until known."""
        outcomes = np.full((steps, data.shape[1]), np.nan)
        rows = slice(origin + 1, origin + 1 + steps)
        known = data[rows] if self.outcomes is None else self.outcomes[rows][:, self.columns]
        outcomes[: len(known)] = known
        return outcomes

    def _vintage(self, origin: int) -> int:
        assert self.vintage_origin is not None
        return self.vintage_origin.tolist().index(origin)


def _trimmed(edge: np.ndarray) -> np.ndarray:
    return edge[: np.flatnonzero(~np.isnan(edge).all(axis=1)).max(initial=-1) + 1]


def fingerprint(*arrays: np.ndarray) -> str:
    """Return a short hash of some arrays, by which a change in them is noticed."""
    digest = hashlib.sha256()
    for values in arrays:
        # Equal numbers may differ in their bits: zero has two signs, and NaN many forms.
        plain = np.where(np.isnan(values), np.inf, values + 0.0).astype("<f8")
        digest.update(repr(values.shape).encode() + plain.tobytes())
    return digest.hexdigest()[:12]
