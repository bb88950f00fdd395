"""One offline HTML page of the figures and tables that apply. The catalog says which chapter each is in."""

import base64
import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from clusterbvar import __version__
from clusterbvar.analysis.answers import make_figure, make_table
from clusterbvar.analysis.catalog import CHAPTERS, FIGURES, SHOCKS, TABLES
from clusterbvar.analysis.figures.canvas import png
from clusterbvar.analysis.filters import as_list
from clusterbvar.analysis.frames import VARIANTS
from clusterbvar.analysis.query import NotApplicable, Query
from clusterbvar.analysis.report.headline import by_variable, leading_variables, short_names
from clusterbvar.analysis.report.markup import HtmlTable, html_table, render
from clusterbvar.analysis.report.warnings import warnings
from clusterbvar.analysis.tables.work import describe
from clusterbvar.analysis.text import without_swept
from clusterbvar.analysis.window import without_window
from clusterbvar.core import variables as stored
from clusterbvar.errors import InputError

MAX_MODELS = 24
MAX_VARIABLES = 12
MAX_FIGURES_OF_A_KIND = 4
UNFOLDED = ("forecast_gain", "true_model", "study_coefficients", "scores", "selection", "failures")
ONE_MODEL_EACH = {"paths": stored.path_mean, "traces": stored.coef}
"""The figures that show a single model, with what the model must store."""
OVER_ORIGINS = ("inclusion", "dimension", "weights", "failures")
"""What covers every origin, besides the chapter on accuracy. The rest is for the last origin."""


@dataclass
class Chapter:
    title: str
    images: list[tuple[str, str]] = field(default_factory=list)
    """The description of each figure, and its PNG in base 64."""
    tables: list[HtmlTable] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class _Writer:
    """Fills chapters with what applies, from as many models and variables as a reader can take in."""

    def __init__(self, query: Query, benchmark: Any) -> None:
        # A filter narrows the tables that have its column, and leaves the others whole.
        self.query = Query(query.store, query.filters, strict=False)
        self.benchmarks = as_list("benchmark", benchmark)
        # Every model of the job has its turn before a grid has a second one.
        bases = pd.Series({name: query.models[name]["base_name"] for name in query.chosen + query.pools})
        self.models = bases.groupby(bases).cumcount().sort_values(kind="stable").index[:MAX_MODELS].tolist()
        self.variables = leading_variables(query.narrowed(model=self.models))
        origins = sorted({origin for model in self.models for origin in query.labels(model, "origin")})
        self.last_origin = pd.Index(origins)[query.mask("origin", origins)].max()

    def chapter(self, title: str) -> Chapter:
        chapter = Chapter(title)
        for name in (name for name, entry in FIGURES.items() if entry.chapter == title):
            for own in self._each_figure(name):
                self.add_figure(chapter, name, self._filters(title, name) | own)
        for name in (name for name, entry in TABLES.items() if entry.chapter == title):
            with suppress(NotApplicable):
                self.add_table(chapter, name, self._filters(title, name))
        return chapter

    def _filters(self, chapter: str, name: str) -> dict[str, Any]:
        filters: dict[str, Any] = {"model": self.query.chosen if name == "failures" else self.models}
        if chapter in ("Forecasts", "Accuracy") and len(self.variables) > MAX_VARIABLES:
            filters["variable"] = self.variables[:MAX_VARIABLES]
        if chapter != "Accuracy":
            filters |= {"date": None, "exclude": None}
            if name not in OVER_ORIGINS:
                filters["origin"] = self.last_origin if "origin" in self.query.filters else "last"
        if name == "diagnostics" and self.query.truth is not None and "replication" not in self.query.filters:
            filters["replication"] = self.query.truth["replication"].values[0]
        return filters

    def _each_figure(self, name: str) -> list[dict[str, Any]]:
        """Return the further filters of each figure of one kind."""
        each: list[dict[str, Any]] = [{}]
        if name in ONE_MODEL_EACH:
            having = [model for model in self.models if self.query.has(model, ONE_MODEL_EACH[name])]
            each = [{"model": model} for model in having]
        elif FIGURES[name].chapter == SHOCKS:
            # The first model with draws answers for each of the job's identifications, and the rest
            # recursively.
            having = [model for model in self.models if self.query.has(model, stored.coef)]
            schemes = list(self.query.store.attributes["job_as_given"].get("shocks", ())) or ["recursive"]
            each = [{"model": model, "identification": scheme} for model in having[:1] for scheme in schemes]
            each += [{"model": model} for model in having[1:] if name == "irf"]
            each = [filters | {"horizon": None} for filters in each]
        elif name == "fan" and len(self.models) > 1:
            each = [{"variable": variable} for variable in self.variables]
        elif name == "relative":
            each = [{"benchmark": benchmark} for benchmark in self.benchmarks]
        return each[:MAX_FIGURES_OF_A_KIND]

    def add_figure(self, chapter: Chapter, name: str, filters: dict[str, Any]) -> None:
        try:
            image = png(make_figure(self.query, name, **filters), dpi=160)
        except NotApplicable:
            return
        except InputError as error:
            # Not every model has structural shocks, and the draws of an earlier origin may not be kept.
            if FIGURES[name].chapter != SHOCKS:
                raise
            chapter.notes.append(f"No figure '{name}' for {filters['model']}: {error}")
        else:
            chapter.images.append((FIGURES[name].description, base64.b64encode(image).decode()))

    def add_table(self, chapter: Chapter, name: str, filters: dict[str, Any]) -> None:
        if name in ("relative", "diebold_mariano"):
            if len(self.query.models) == 1:
                return
            filters["benchmark"] = self.benchmarks
        elif name == "weights":
            filters["origin"] = self.last_origin if "origin" in self.query.filters else "last"
        frame = make_table(self.query, name, **filters)
        if frame.empty:
            return
        if name == "diagnostics":
            frame = frame.sort_values("rhat", ascending=False, kind="stable")
        if {"variable", "horizon"} <= set(frame) and chapter.title in ("Forecasts", "Accuracy"):
            frame = by_variable(frame)
        # The numbers must stay in view, so the columns that identify a row are kept narrow.
        shown = short_names(without_swept(without_window(frame))).drop(
            columns=list(VARIANTS), errors="ignore"
        )
        title = TABLES[name].description
        if "origin" in shown and shown["origin"].nunique() == 1:
            title += f", at origin {shown.pop('origin').iloc[0]}"
        notes = [*filter(None, [frame.attrs.get("window")]), *frame.attrs["notes"]]
        chapter.tables.append(
            html_table(title, shown)._replace(name=name, open=name in UNFOLDED, notes=notes)
        )


def page(query: Query, benchmark: Any = None, scenario: Mapping[str, Any] | None = None) -> str:
    """Return the report on what passes the query's filters."""
    if query.filters:
        make_table(query, "scores")  # refuses a mistyped filter before anything is drawn
    writer = _Writer(query, benchmark)
    limits = []
    if len(writer.models) < len(query.models):
        limits.append(f"{len(writer.models)} of the {len(query.models)} models")
    if len(writer.variables) > MAX_VARIABLES:
        limits.append(f"the forecasts of {MAX_VARIABLES} variables")
    is_study = query.truth is not None
    left_out = ("Forecasts", "Selection", "Estimates", SHOCKS) if is_study else ("Monte Carlo study",)
    chapters = [writer.chapter(title) for title in CHAPTERS if title not in left_out]
    if is_study:
        writer.add_figure(chapters[0], "inclusion_map", {"model": writer.models})
    if scenario:
        chapters.append(Chapter("Scenario"))
        writer.add_figure(chapters[-1], "conditional", {"horizon": None, "origin": None, **scenario})
    # What is wrong with a member is wrong with its pool.
    members = [model for name in query.pools for model in query.settings(name)["models"]]
    whole = Query(query.store, {"model": query.chosen + members})
    overview = []
    for name in ("models", "series"):
        table = html_table(TABLES[name].description, make_table(whole, name))
        overview.append(table._replace(name=name, open=table.total <= 12))
    return render(
        "report.html",
        name=query.store.url.rstrip("/").rpartition("/")[2],
        summary=describe(query.store),
        limits=" and ".join(limits),
        filters="; ".join(f"{key} {', '.join(map(str, values))}" for key, values in query.filters.items()),
        warnings=warnings(whole),
        overview=overview,
        chapters=[chapter for chapter in chapters if chapter.images or chapter.tables],
        settings={
            name: json.dumps(query.settings(name), indent=2, ensure_ascii=False)
            for name in query.models
            if name in writer.models
        },
        version=__version__,
    )
