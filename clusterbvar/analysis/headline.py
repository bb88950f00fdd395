"""The few short tables that sum up a run."""

from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

if TYPE_CHECKING:
    from clusterbvar.analysis.results import Results


class Section(NamedTuple):
    title: str
    table: pd.DataFrame
    note: str = ""


def headline(results: "Results") -> list[Section]:
    sections = [
        Section("Scores", results.table("scores")),
        Section("Latest forecast", results.table("forecasts", origin="last")),
    ]
    return [section for section in sections if len(section.table)]
