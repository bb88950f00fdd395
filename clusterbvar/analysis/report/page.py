"""One offline HTML page of the figures and tables that apply."""

import base64
import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import jinja2
import pandas as pd
from pandas.api.types import is_numeric_dtype

from clusterbvar import __version__
from clusterbvar.analysis.answers import make_figure, make_table
from clusterbvar.analysis.catalog import FIGURES, TABLES
from clusterbvar.analysis.frames import VARIANTS
from clusterbvar.analysis.query import NotApplicable, Query
from clusterbvar.analysis.report.headline import by_variable, leading_variables, short_names
from clusterbvar.analysis.report.warnings import warnings
from clusterbvar.analysis.tables.work import describe
from clusterbvar.analysis.text import cells, without_swept
from clusterbvar.core import variables as stored
from clusterbvar.core.variables import Variable

MAX_ROWS = 300
MAX_MODELS = 24
MAX_VARIABLES = 12
MAX_SINGLE_FIGURES = 4


@dataclass
class Table:
    title: str
    header: list[str]
    numeric: list[bool]
    rows: list[tuple[str, ...]]
    total: int
    name: str = ""
    open: bool = False


@dataclass
class Chapter:
    title: str
    images: list[tuple[str, str]] = field(default_factory=list)
    """Each a description and a PNG in base 64."""
    tables: list[Table] = field(default_factory=list)


def render(template: str, **values: Any) -> str:
    loader = jinja2.PackageLoader("clusterbvar.analysis.report")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.get_template(template).render(**values)


def html_table(title: str, frame: pd.DataFrame, most: int = MAX_ROWS, **more: Any) -> Table:
    shown = without_swept(frame).head(most).dropna(axis=1, how="all")
    numeric = [is_numeric_dtype(shown[name]) for name in shown]
    rows = list(zip(*(cells(shown[name]) for name in shown), strict=True))
    return Table(title, list(shown.columns), numeric, rows, len(frame), **more)


class _Writer:
    """Fills chapters with what applies, from as many models and variables as a reader can take in."""

    def __init__(self, query: Query) -> None:
        self.query = query
        # Every model of the job has its turn before a grid has a second one.
        bases = pd.Series({name: model["base_name"] for name, model in query.models.items()})
        self.models = bases.groupby(bases).cumcount().sort_values(kind="stable").index[:MAX_MODELS].tolist()
        self.variables = leading_variables(self.query.narrowed(model=self.models), MAX_VARIABLES + 1)
        self.is_study = query.truth is not None
        self.chapter = Chapter("")

    def start(self, title: str) -> Chapter:
        self.chapter = Chapter(title)
        return self.chapter

    def table(self, name: str, *, open: bool = False, **filters: Any) -> None:
        try:
            frame = make_table(self.query, name, **{"model": self.models} | filters)
        except NotApplicable:
            return
        if name == "diagnostics":
            frame = frame.sort_values("rhat", ascending=False, kind="stable")
        if name in ("scores", "relative", "diebold_mariano", "coverage", "forecasts"):
            frame = by_variable(frame)
        if frame.empty:
            return
        # The numbers must stay in view, so the columns that say whose row it is are kept narrow.
        frame = short_names(without_swept(frame)).drop(columns=list(VARIANTS), errors="ignore")
        title = TABLES[name].description
        if "origin" in frame and frame["origin"].nunique() == 1:
            title += f", at origin {frame.pop('origin').iloc[0]}"
        self.chapter.tables.append(html_table(title, frame, name=name, open=open))

    def figure(self, name: str, **filters: Any) -> None:
        from clusterbvar.analysis.figures.canvas import png

        try:
            figure = make_figure(self.query, name, **{"model": self.models} | filters)
        except NotApplicable:
            return
        self.chapter.images.append((FIGURES[name].description, base64.b64encode(png(figure, 160)).decode()))

    def figure_each(self, name: str, array: Variable) -> None:
        having = [model for model in self.models if self.query.has(model, array)]
        for model in having[:MAX_SINGLE_FIGURES]:
            self.figure(name, model=model)

    def chapters(self) -> Iterator[Chapter]:
        if self.is_study:
            yield self._study()
        else:
            yield self._forecasts()
        yield self._accuracy()
        if not self.is_study:
            yield self._selection()
            yield self._estimates()
        yield self._diagnostics()

    def _some_variables(self) -> dict[str, Any]:
        return {"variable": self.variables[:MAX_VARIABLES]} if len(self.variables) > MAX_VARIABLES else {}

    def _study(self) -> Chapter:
        chapter = self.start("Monte Carlo study")
        self.figure("inclusion_map")
        for name in ("forecast_gain", "true_model", "study_coefficients", "study_psi", "study_steady_state"):
            self.table(name, open=name in ("forecast_gain", "true_model", "study_coefficients"))
        return chapter

    def _forecasts(self) -> Chapter:
        chapter = self.start("Forecasts")
        for variable in self.variables[:MAX_SINGLE_FIGURES] if len(self.models) > 1 else [None]:
            having = [m for m in self.models if variable in (None, *self.query.labels(m, "variable"))]
            self.figure("fan", model=having, variable=variable)
        self.table("forecasts", origin="last", **self._some_variables())
        return chapter

    def _accuracy(self) -> Chapter:
        chapter = self.start("Accuracy")
        some = self._some_variables()
        self.figure("relative", **some)
        self.figure("pits", **some)
        self.table("scores", open=True, **some)
        if len(self.query.models) > 1:
            self.table("relative", **some)
            self.table("diebold_mariano", **some)
        self.table("coverage", **some)
        return chapter

    def _selection(self) -> Chapter:
        chapter = self.start("Selection")
        for name in ("dimension", "inclusion", "inclusion_map"):
            self.figure(name)
        self.table("selection", origin="last", open=True)
        self.table("top_models")
        return chapter

    def _estimates(self) -> Chapter:
        chapter = self.start("Estimates")
        self.figure("steady_state")
        self.figure("breaks")
        self.figure_each("paths", stored.path_mean)
        for name in ("steady_state", "regime_count", "coefficients", "covariance", "bic"):
            self.table(name)
        return chapter

    def _diagnostics(self) -> Chapter:
        chapter = self.start("Diagnostics")
        first: dict[str, Any] = (
            {"replication": self.query.store.data()["replication"].values[0]} if self.is_study else {}
        )
        self.figure_each("traces", stored.coef)
        self.table("diagnostics", origin="last", **first)
        self.table("failures", open=True, model=None)
        return chapter


def page(query: Query) -> str:
    writer = _Writer(query)
    limits = []
    if len(writer.models) < len(query.models):
        limits.append(f"{len(writer.models)} of the {len(query.models)} models")
    if len(writer.variables) > MAX_VARIABLES:
        limits.append(f"the forecasts of {MAX_VARIABLES} variables")
    settings = {name: query.models[name]["settings"] for name in query.models if name in writer.models}
    return render(
        "report.html",
        name=query.store.url.rstrip("/").rpartition("/")[2],
        summary=describe(query.store),
        limits=" and ".join(limits),
        warnings=warnings(query),
        models=html_table("Models", make_table(query, "models"), name="models", open=len(query.models) <= 12),
        chapters=[chapter for chapter in writer.chapters() if chapter.images or chapter.tables],
        settings={name: json.dumps(one, indent=2, ensure_ascii=False) for name, one in settings.items()},
        version=__version__,
    )
