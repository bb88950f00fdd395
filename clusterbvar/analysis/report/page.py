"""One offline HTML page of the figures and tables that apply."""

import base64
import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import jinja2
import pandas as pd
from pandas.api.types import is_numeric_dtype

from clusterbvar import __version__
from clusterbvar.analysis.catalog import FIGURES, TABLES
from clusterbvar.analysis.query import VARIANTS, NotApplicable, Query
from clusterbvar.analysis.report.headline import by_variable, leading_variables, short_names
from clusterbvar.analysis.tables.work import describe
from clusterbvar.analysis.text import cells, without_swept

if TYPE_CHECKING:
    from clusterbvar.analysis.results import Results

MOST_ROWS = 300
MOST_MODELS = 24
MOST_VARIABLES = 12
MOST_SINGLE_FIGURES = 4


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


def html_table(title: str, frame: pd.DataFrame, most: int = MOST_ROWS, **more: Any) -> Table:
    shown = without_swept(frame).head(most).dropna(axis=1, how="all")
    numeric = [is_numeric_dtype(shown[name]) for name in shown]
    rows = list(zip(*(cells(shown[name]) for name in shown), strict=True))
    return Table(title, list(shown.columns), numeric, rows, len(frame), **more)


class _Writer:
    """Fills chapters with what applies, from as many models and variables as a reader can take in."""

    def __init__(self, results: "Results") -> None:
        self.results = results
        self.query = Query(results.store)
        # Every model of the job has its turn before a grid has a second one.
        bases = pd.Series({name: model["base_name"] for name, model in results.store.models.items()})
        self.models = bases.groupby(bases).cumcount().sort_values(kind="stable").index[:MOST_MODELS].tolist()
        self.variables = leading_variables(self.query.narrowed(model=self.models), MOST_VARIABLES + 1)
        self.is_study = results.store.has("truth/summary")
        self.chapter = Chapter("")

    def start(self, title: str) -> Chapter:
        self.chapter = Chapter(title)
        return self.chapter

    def table(self, name: str, *, open: bool = False, **filters: Any) -> None:
        try:
            frame = self.results.table(name, **{"model": self.models} | filters)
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
            figure = self.results.plot(name, **{"model": self.models} | filters)
        except NotApplicable:
            return
        self.chapter.images.append((FIGURES[name].description, base64.b64encode(png(figure, 160)).decode()))

    def figure_each(self, name: str, variable: str) -> None:
        having = [model for model in self.models if self.query.has(model, variable)]
        for model in having[:MOST_SINGLE_FIGURES]:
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
        return {"variable": self.variables[:MOST_VARIABLES]} if len(self.variables) > MOST_VARIABLES else {}

    def _study(self) -> Chapter:
        chapter = self.start("Monte Carlo study")
        self.figure("inclusion_map")
        for name in ("forecast_gain", "true_model", "study_coefficients", "study_psi", "study_steady_state"):
            self.table(name, open=name in ("forecast_gain", "true_model", "study_coefficients"))
        return chapter

    def _forecasts(self) -> Chapter:
        chapter = self.start("Forecasts")
        for variable in self.variables[:MOST_SINGLE_FIGURES] if len(self.models) > 1 else [None]:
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
        if len(self.results.models) > 1:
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
        self.figure_each("paths", "summary/path_mean")
        for name in ("steady_state", "regime_count", "coefficients", "covariance", "bic"):
            self.table(name)
        return chapter

    def _diagnostics(self) -> Chapter:
        chapter = self.start("Diagnostics")
        first: dict[str, Any] = (
            {"replication": self.query.store.data()["replication"].values[0]} if self.is_study else {}
        )
        self.figure_each("traces", "posterior/coef")
        self.table("diagnostics", origin="last", **first)
        self.table("failures", open=True, model=None)
        return chapter


def page(results: "Results") -> str:
    writer = _Writer(results)
    limits = []
    if len(writer.models) < len(results.models):
        limits.append(f"{len(writer.models)} of the {len(results.models)} models")
    if len(writer.variables) > MOST_VARIABLES:
        limits.append(f"the forecasts of {MOST_VARIABLES} variables")
    settings = {
        name: results.store.models[name]["settings"] for name in results.models if name in writer.models
    }
    return render(
        "report.html",
        name=results.store.url.rstrip("/").rpartition("/")[2],
        summary=describe(results.store),
        limits=" and ".join(limits),
        warnings=results.warnings,
        models=html_table("Models", results.table("models"), name="models", open=len(results.models) <= 12),
        chapters=[chapter for chapter in writer.chapters() if chapter.images or chapter.tables],
        settings={name: json.dumps(one, indent=2, ensure_ascii=False) for name, one in settings.items()},
        version=__version__,
    )
