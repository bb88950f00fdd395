"""`clusterbvar data`: how a file is read."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from clusterbvar.cli.output import print_table
from clusterbvar.cli.reading import naming_options, reading_options
from clusterbvar.errors import InputError

if TYPE_CHECKING:
    from clusterbvar.data import Data


@click.command()
@click.argument("file")
@click.option(
    "--format", type=click.Choice(["table", "csv"]), default="table", help="CSV keeps full precision."
)
@reading_options
@click.option("--transform", metavar="NAME", help="For every series: log, diff, log_diff, yoy, fred, ...")
@click.option("--others", type=click.Choice(["all", "complete"]), help="Every column, or the complete ones.")
@click.option("--start", metavar="DATE", help="The first date to show.")
@click.option("--end", metavar="DATE", help="The last date to show.")
def data(file: str, format: str, **keys: Any) -> None:
    """Show how a data file is read.

    FILE is a data file, a URL, or a job file (.toml), whose [data] table is then applied.
    Each option but --format is the key of that name in [data].
    """
    from clusterbvar.analysis.text import printable
    from clusterbvar.data.series_set import SeriesSet
    from clusterbvar.data.vintages import latest_vintage

    try:
        settings = _settings(file, {key: value for key, value in keys.items() if value})
        series_set = latest_vintage(settings) if settings.vintages else SeriesSet(settings)
        frame = series_set.frame()
    except InputError as error:
        raise InputError(printable(naming_options(str(error), keys))) from None
    labels = (
        [f"{date.year}H{(date.quarter + 1) // 2}" for date in frame.index]
        if series_set.frequency == "half-yearly"
        else frame.index.astype(str)
    )
    print_table(frame.set_axis(labels).reset_index(names="date"), format)
    blanked = [
        f"{found.message} Until then it is shown as no value, and a job stops."
        for found in series_set.placeholders.values()
    ]
    summary = f"{frame.shape[1]} series, {series_set.frequency}, {labels[0]} to {labels[-1]}."
    for notice in [
        *series_set.notices,
        *blanked,
        *series_set.gaps(frame.index),
        *([summary] if format == "table" else []),
    ]:
        click.echo(printable(naming_options(notice, keys)), err=True)


def _settings(file: str, keys: dict[str, Any]) -> "Data":
    from clusterbvar.data import Data
    from clusterbvar.data.fetch import is_url
    from clusterbvar.settings import read_toml

    if is_url(file) or Path(file).suffix.lower() != ".toml":
        return Data.parse({"path": file} | keys)
    job = read_toml(Path(file), "job file")
    if "simulate" in job:
        raise InputError(f"{file} simulates its data, so there is no file to read. Give a job with [data].")
    table = Data.parse(job.get("data", {}), f"{file}: data: ")
    return Data.parse(table.given() | keys).rooted(Path(file).parent)
