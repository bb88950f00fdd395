"""The [data] table of a job."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from clusterbvar.core.dates import DateText
from clusterbvar.data.fetch import is_url
from clusterbvar.settings import Settings, one_or_many

MOST_SERIES = 5_000
LONGEST_LIST = 100
LONGEST_TEXT = 8_000
LONGEST_CAPTION = 200
LONGEST_DELAY = 36

Transform = Literal["none", "log", "diff", "log_diff", "diff2", "log_diff2", "pct", "yoy", "fred"]
Aggregate = Literal["mean", "last", "sum"]


def _as_text(given: Any) -> Any:
    return str(given) if isinstance(given, int | float | Path) and not isinstance(given, bool) else given


Text = Annotated[str, Field(max_length=LONGEST_TEXT), BeforeValidator(_as_text)]
Caption = Annotated[str, Field(min_length=1, max_length=LONGEST_CAPTION), BeforeValidator(_as_text)]
Texts = Annotated[list[Text], BeforeValidator(one_or_many), Field(min_length=1, max_length=LONGEST_LIST)]
Numbers = Annotated[list[float], BeforeValidator(one_or_many), Field(max_length=LONGEST_LIST)]


class File(Settings):
    """Which file to read, and the answers to whatever the file itself leaves open."""

    path: Text | None = None
    sheet: Text | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    missing: Texts | None = None
    not_missing: Numbers | None = None
    date_column: Texts | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    first_date: DateText | None = None
    name_column: Texts | None = None

    def rooted(self, folder: Path) -> Self:
        """Return a copy in which every relative path starts at `folder`."""
        if self.path is None or is_url(self.path):
            return self
        path = Path(self.path).expanduser() if self.path.startswith("~/") else folder / self.path
        return self.model_copy(update={"path": str(path.absolute())})

    def file_keys(self) -> dict[str, Any]:
        """Return the keys of this class that are set."""
        return self.model_dump(include=set(File.model_fields), exclude_none=True)


class Series(File):
    """One entry of [data.series]: a column that is aggregated, transformed and scaled, in that order."""

    column: Text | Texts | None = None
    aggregate: Aggregate | None = None
    transform: Transform | None = None
    scale: float = 1.0
    label: Caption | None = None
    units: Caption | None = None

    @field_validator("scale")
    @classmethod
    def _refuse_zero(cls, scale: float) -> float:
        if scale == 0:
            raise ValueError("a scale of 0 would erase the series. Give another number, such as 100.")
        return scale


class Data(File):
    """Where a job's series come from and how they are transformed: the ``[data]`` table.

    Parameters
    ----------
    path
        A file or an http(s) URL. Without it, the bundled US data are read.
    series
        The series by name. Each is a dict that may set ``column``, ``aggregate``, ``transform``,
        ``scale``, ``label`` and ``units``, and also ``path`` and the keys that say how to read a file.
        By default, every column of numbers is a series.
    others
        Add the columns that `series` does not use: ``"all"``, or only the ``"complete"`` ones.
    start, end
        The first and the last date of the sample, after the transformations.
    transform
        The transformation of every series that names none of its own, such as ``"log_diff"``.
        ``"fred"`` takes it from the codes of a raw FRED-MD or FRED-QD file.
    frequency, aggregate
        The frequency wanted, and how data of a higher frequency reach it.
    ragged
        Make the forecasts from the last complete date conditional on the later values that some series have.
    delays
        By how many periods some series come out after the others, such as ``{"gdp": 1}``. Every earlier
        origin then has that ragged edge. It implies `ragged`.
    vintages
        In place of `path`: a folder with a file for each vintage, or files with a column for each.
    outcome
        The release of the `vintages` on which forecasts are scored: "first", a number, or "latest".
    missing, not_missing
        Further marks for no value, and real numbers that look like such a mark.
    sheet, encoding, decimal, date_column, date_order, first_date, name_column
        How to read a file that leaves this open. Give one only when a message asks for it.

    Examples
    --------
    >>> import clusterbvar as cb
    >>> growth = {"column": "realgdp", "transform": "log_diff", "scale": 400, "units": "% a year"}
    >>> data = cb.Data(start="1985Q1", series={"growth": growth, "unemp": {}})
    >>> data.series["growth"].column
    'realgdp'
    """

    start: DateText | None = None
    end: DateText | None = None
    frequency: Literal["annual", "quarterly", "monthly"] | None = None
    aggregate: Aggregate | None = None
    transform: Transform = "none"
    series: dict[str, Series] = Field(default_factory=dict)
    others: Literal["all", "complete"] | None = None
    ragged: bool = False
    delays: dict[str, Annotated[int, Field(ge=0, le=LONGEST_DELAY)]] = Field(default_factory=dict)
    vintages: Texts | None = None
    outcome: Literal["first", "latest"] | Annotated[int, Field(gt=0)] | None = None
    description: Text | None = None
    """The file in which `submit` describes the series that it froze."""

    @field_validator("series")
    @classmethod
    def _check_names(cls, series: dict[str, Series]) -> dict[str, Series]:
        if len(series) > MOST_SERIES:
            raise ValueError(
                f"it names {len(series):,} series, and the limit is {MOST_SERIES:,}. Name fewer."
            )
        for name in series:
            if len(name) > LONGEST_TEXT:
                raise ValueError(f"a name has over {LONGEST_TEXT:,} characters. Shorten it.")
            if name == "date" or not name or name != name.strip():
                raise ValueError(f"a series cannot be called '{name}'. Give it another name.")
        return series

    @model_validator(mode="after")
    def _check_real_time(self) -> Self:
        if self.vintages and self.path:
            raise ValueError("vintages takes the place of path. Give only one of them.")
        if self.vintages and self.delays:
            raise ValueError(
                "vintages have their own delays. Remove the key delays; the key ragged uses theirs."
            )
        if self.outcome and not self.vintages:
            raise ValueError("outcome chooses among vintages. Give vintages too, or remove it.")
        if self.delays and not self.ragged and "ragged" in self.model_fields_set:
            raise ValueError("delays make ragged edges. Remove the key ragged, or else delays.")
        return self

    def rooted(self, folder: Path) -> Self:
        """Return a copy in which every relative path starts at `folder`."""
        series = {name: entry.rooted(folder) for name, entry in self.series.items()}
        described = {"description": str(folder / self.description)} if self.description else {}
        paths = [File(path=path).rooted(folder).path for path in self.vintages or ()]
        vintages = {"vintages": paths} if paths else {}
        return super().rooted(folder).model_copy(update={"series": series} | described | vintages)

    def file_of(self, entry: Series) -> File:
        """Return how an entry's file is read. An entry without a `path` inherits this table's keys."""
        inherited = self.file_keys() if entry.path is None else {}
        return File(**inherited | entry.file_keys())
