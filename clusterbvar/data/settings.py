"""The [data] table of a job."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator

from clusterbvar.data.dates import DateText
from clusterbvar.settings import Settings, one_or_many

Transform = Literal["none", "log", "diff", "log_diff", "diff2", "log_diff2", "pct", "pct_diff", "yoy", "fred"]
Aggregate = Literal["mean", "last", "sum"]
Frequency = Literal["annual", "quarterly", "monthly"]


def _as_text(given: Any) -> Any:
    return str(given) if isinstance(given, int | float | Path) and not isinstance(given, bool) else given


Text = Annotated[str, BeforeValidator(_as_text)]
Texts = Annotated[list[Text], BeforeValidator(one_or_many), Field(min_length=1)]


def is_url(path: str) -> bool:
    return re.match(r"[A-Za-z][A-Za-z0-9+.-]+://", path) is not None


class File(Settings):
    """Which file to read, and the answers to whatever the file itself leaves open."""

    path: Text | None = None

    def rooted(self, folder: Path) -> Self:
        """A copy in which every relative path starts at `folder`."""
        if self.path is None or is_url(self.path):
            return self
        return self.model_copy(update={"path": str((folder / Path(self.path).expanduser()).absolute())})


class Series(File):
    """One entry of [data.series]: a column, transformed and then scaled."""

    column: Text | None = None
    transform: Transform | None = None
    scale: float = 1.0

    @field_validator("scale")
    @classmethod
    def _refuse_zero(cls, scale: float) -> float:
        if scale == 0:
            raise ValueError("a scale of 0 would erase the series. Give another number, such as 100.")
        return scale


class Data(File):
    """Where a job's series come from and how they are transformed. Without `path`: the bundled US data."""

    start: DateText | None = None
    end: DateText | None = None
    transform: Transform = "none"
    series: dict[str, Series] = Field(default_factory=dict)
    others: Literal["all", "complete"] | None = None

    def rooted(self, folder: Path) -> Self:
        """A copy in which every relative path starts at `folder`."""
        series = {name: entry.rooted(folder) for name, entry in self.series.items()}
        return super().rooted(folder).model_copy(update={"series": series})
