"""Where each fit of a model lies in the store: its page, its arrays and their chunks."""

import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from clusterbvar.core import variables as stored
from clusterbvar.core.real_time import RealTime, fingerprint
from clusterbvar.core.variables import Output
from clusterbvar.store import group_name
from clusterbvar.store.arrays import ArraySpec, Layout, Region
from clusterbvar.store.ledger import Page
from clusterbvar.sweep.study import TRUTH, Study

# The chunk sizes are part of the store's format: a grown or mended store must find its chunks again.
DATE_CHUNK = 256
DRAW_CHUNK_BYTES = 8 * 2**20
# A page holds more fits the larger the job, so that files stay few, and damage stays cheap to redo.
FITS_PER_PAGE = (16, 256)
PAGES_WANTED = 256
PAGE_BYTES = 32 * 2**20
ORIGINS_PER_CHUNK = 128  # of a model that does all origins at once
GROWING_AXES = ("replication", "origin", "date")


class Fit(NamedTuple):
    position: int
    """The number of the fit within its page."""
    replication: int
    """Replications count from 1. Outside a Monte Carlo study this is 0."""
    origin: int


class Paging:
    """A model's fits as a table of replications by origins, cut into pages."""

    def __init__(self, study: Study, name: str, saved: Mapping[str, Any] | None, job_fits: int = 0) -> None:
        """Cut the fits into pages, which keep their shape if a store has `saved` this model's `record`."""
        self.study, self.name = study, name
        self.estimator = estimator = study.estimator(name)
        self.id = hashlib.sha256(name.encode()).hexdigest()[:12]
        self.exogenous = [series for series in estimator.series if series in study.panel.future.columns]
        self.at_once = estimator.all_origins_at_once
        # A forecast once made stays, though the job alone would now ask only for the new last date.
        self.origins = sorted({*(saved_origins(saved) if saved else ()), *estimator.origins})
        self.fit_origins = self.origins[-1:] if self.at_once else self.origins
        self.replications = range(1, study.replications + 1) if study.replications else range(1)
        self.fit_count = len(self.replications) * len(self.fit_origins)
        shape: Sequence[int] = saved["page"] if saved else self._page_shape(job_fits)
        self.rows, self.columns = shape

    def _page_shape(self, job_fits: int) -> tuple[int, int]:
        sizes = [self._bytes(output) for key, output in self.estimator.outputs.items() if not is_draw(key)]
        fit_bytes = sum(sizes) * (len(self.origins) if self.at_once else 1)
        fits = int(np.clip(job_fits // PAGES_WANTED, *FITS_PER_PAGE))
        fits = max(1, min(fits, PAGE_BYTES // max(1, fit_bytes)))
        if not self.study.replications:
            return 1, 1 if self.at_once else fits
        columns = min(fits, len(self.fit_origins))
        return fits // columns, columns

    def _bytes(self, output: Output) -> int:
        return (
            math.prod(len(self.estimator.axes[dim]) for dim in output.dims) * np.dtype(output.dtype).itemsize
        )

    @cached_property
    def fit_seconds(self) -> dict[int, float]:
        """The estimated core-seconds of a fit, by origin, interpolated between a few of the origins."""
        origins = self.fit_origins
        costed = sorted({*origins[:: -(-len(origins) // 4)], origins[-1]})
        seconds = np.interp(origins, costed, [self.estimator.seconds(origin) for origin in costed])
        return dict(zip(origins, seconds.tolist(), strict=True))

    def record(self) -> dict[str, Any]:
        """Return what `status` and a later run need to know about the pages."""
        runs = np.split(self.origins, np.flatnonzero(np.diff(self.origins) > 1) + 1)
        return {
            "id": self.id,
            "epoch": self.epoch,
            "revision": self.estimator.revision,
            "fits": self.fit_count,
            "page": [self.rows, self.columns],
            "origins": [[int(run[0]), int(run[-1]) + 1] for run in runs],
            "series": list(self.estimator.series),
        }

    @cached_property
    def epoch(self) -> str:
        """A tag of the data that changes with new dates, and with all that lies beyond the last one."""
        dates, values = [], []
        if self.exogenous:
            known = self.study.panel.future[self.exogenous].dropna(how="all")
            dates, values = list(map(str, known.index)), known.to_numpy().tolist()
        content = repr((len(self.study.panel.frame), dates, values))
        real_time = self.study.panel.real_time
        if real_time.vintages is not None:
            content += "".join(map(self._vintage_tag, self.estimator.origins))
        elif real_time.edge is not None:
            edge = self._real_time.known_at(len(self._data) - 1, self._data).edge
            content += fingerprint(edge) if len(edge) else ""
        return hashlib.sha256(content.encode()).hexdigest()[:8]

    def stamp(self, origin: int) -> str:
        """Return the tag that a finished fit must carry to stay valid.

        Without vintages, it is empty once all the fit's outcomes are known: added dates then change nothing.
        """
        own = "" if self.study.panel.real_time.vintages is None else self._vintage_tag(origin)
        return own + ("" if self.rows_used(origin)[-1] < len(self.study.panel.frame) else self.epoch)

    @cached_property
    def _data(self) -> np.ndarray:
        return self.study.panel.frame[list(self.estimator.series)].to_numpy()

    @cached_property
    def _real_time(self) -> RealTime:
        return self.study.panel.real_time.of(
            self.study.panel.frame.columns.get_indexer(self.estimator.series)
        )

    def _vintage_tag(self, origin: int) -> str:
        """Return a tag of all that one origin reads of the vintages."""
        known, steps = (
            self._real_time.known_at(origin, self._data),
            self.estimator.problem.forecast.horizons[-1],
        )
        return fingerprint(
            known.values, known.edge, self._real_time.outcomes_after(origin, steps, self._data)
        )

    def rows_used(self, origin: int) -> range:
        """Return the rows of the data that the results at one origin can depend on, outcomes included."""
        forecast = self.estimator.problem.forecast
        first = max(0, origin + 1 - forecast.window) if forecast.window and not self.at_once else 0
        return range(first, origin + max(forecast.horizons) + 1)

    @property
    def page_counts(self) -> tuple[int, int]:
        """The number of pages along the replications, and along the origins."""
        return -(-len(self.replications) // self.rows), -(-len(self.fit_origins) // self.columns)

    def pages(self) -> Iterator[Page]:
        rows, columns = self.page_counts
        return (Page(self.id, row, column) for row in range(rows) for column in range(columns))

    def _spans(self, page: Page) -> tuple[slice, slice]:
        return _span(page.row, self.rows, self.replications), _span(
            page.column, self.columns, self.fit_origins
        )

    def fits(self, page: Page) -> list[Fit]:
        rows, columns = self._spans(page)
        return [
            Fit(row * self.columns + column, replication, origin)
            for row, replication in enumerate(self.replications[rows])
            for column, origin in enumerate(self.fit_origins[columns])
        ]

    def path(self, key: str) -> str:
        return key if key == stored.values.key else f"{group_name(self.name)}/{key}"

    @cached_property
    def axes(self) -> dict[str, Sequence[Any]]:
        origins = [self.study.dates[origin] for origin in self.origins]
        return {**self.estimator.axes, "replication": self.replications, "origin": origins}

    @cached_property
    def variables(self) -> dict[str, ArraySpec]:
        """The arrays of the estimator's outputs, by the same keys."""
        keep = self.estimator.problem.sampler.keep
        outputs = self.estimator.outputs.items()
        return {
            key: self._variable(key, output) for key, output in outputs if keep != "none" or not is_draw(key)
        }

    def _variable(self, key: str, output: Output) -> ArraySpec:
        added = {"replication": self.rows} if self.study.replications else {}
        if self.name != TRUTH and (not is_draw(key) or self.estimator.problem.sampler.keep == "all"):
            added["origin"] = ORIGINS_PER_CHUNK if self.at_once else self.columns
        chunks = {dim: DATE_CHUNK if dim == "date" else max(1, len(self.axes[dim])) for dim in output.dims}
        if is_draw(key):
            # Each fit writes its own draws, so no chunk may span two fits.
            dims, added = (*output.dims[:2], *added, *output.dims[2:]), dict.fromkeys(added, 1)
            for dim in output.dims[:2]:
                pieces = -(-8 * math.prod(chunks.values()) // DRAW_CHUNK_BYTES)
                chunks[dim] = -(-chunks[dim] // pieces)
        else:
            dims = (*added, *output.dims)
        shape = tuple(len(self.axes[dim]) for dim in dims)
        return ArraySpec(
            dims, shape, tuple((chunks | added)[dim] for dim in dims), output.dtype, output.description
        )

    def layout(self, attributes: Mapping[str, Any]) -> Layout:
        layout = Layout(groups={group_name(self.name): attributes})
        layout.variables = {self.path(key): variable for key, variable in self.variables.items()}
        keep = self.estimator.problem.sampler.keep
        for key, (dims, values) in self.estimator.constants.items():
            if keep != "none" or not is_draw(key):
                layout.constants[self.path(key)] = (dims, np.asarray(values))
        for group in sorted({path.rpartition("/")[0] for path in (*layout.variables, *layout.constants)}):
            layout.label(group, self.axes)
        layout.add_times(self.study.panel.frame.index.freqstr)
        return layout

    def page_region(self, page: Page, key: str) -> Region:
        rows, columns = self._spans(page)
        spans = {"replication": rows} | ({} if self.at_once else {"origin": columns})
        return tuple(spans.get(dim, slice(None)) for dim in self.variables[key].dims)

    def place_in_page(self, position: int) -> tuple[int, ...]:
        row, column = divmod(position, self.columns)
        return (row,) * bool(self.study.replications) + (column,) * (not self.at_once)

    def draw_region(self, fit: Fit, key: str) -> Region:
        starts = {"replication": fit.replication - 1, "origin": self.origins.index(fit.origin)}
        dims = self.variables[key].dims
        return tuple(slice(starts[dim], starts[dim] + 1) if dim in starts else slice(None) for dim in dims)

    def draw_keys(self, fit: Fit) -> list[str]:
        """List the variables of which this fit stores draws."""
        return (
            [key for key in self.variables if is_draw(key)] if self.estimator.keeps_draws(fit.origin) else []
        )

    def draw_chunks(self, fit: Fit) -> list[str]:
        return [
            chunk
            for key in self.draw_keys(fit)
            for chunk in self.variables[key].chunk_keys(self.path(key), self.draw_region(fit, key))
        ]

    def fit_shape(self, key: str) -> tuple[int, ...]:
        """Return the shape in which a fit delivers an output."""
        by_origin = self.at_once and "origin" in self.variables[key].dims
        return tuple(
            len(self.axes[dim]) for dim in ("origin",) * by_origin + self.estimator.outputs[key].dims
        )

    def stored_bytes(self) -> int:
        """Return the size of the model's arrays before compression."""
        return sum(math.prod(v.shape) * np.dtype(v.dtype).itemsize for v in self.variables.values())


def is_draw(key: str) -> bool:
    return key.startswith("posterior/")


def saved_origins(saved: Mapping[str, Any]) -> list[int]:
    """List the origins in a model's `Paging.record`."""
    return [origin for start, stop in saved["origins"] for origin in range(start, stop)]


def _span(number: int, size: int, of: Sequence[int]) -> slice:
    return slice(number * size, min((number + 1) * size, len(of)))


def page_study(
    study: Study, record: Mapping[str, Any] | None = None, keep_origins: bool = True
) -> dict[str, Paging]:
    """Cut every model into pages, keeping those of the store whose `record` is given."""
    saved = record["work"] if record else {}
    if not keep_origins:
        saved = {name: work | {"origins": []} for name, work in saved.items()}
    fits = study.fit_count
    return {name: Paging(study, name, saved.get(name), fits) for name in study.names}
