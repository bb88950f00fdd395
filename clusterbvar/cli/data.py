"""`clusterbvar data`: how a file is read."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from clusterbvar.cli.output import print_table
from clusterbvar.errors import InputError

if TYPE_CHECKING:
    from clusterbvar.data import Data


@click.command()
@click.argument("file")
@click.option(
    "--format", type=click.Choice(["table", "csv"]), default="table", help="CSV keeps full precision."
)
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook.")
@click.option("--encoding", metavar="NAME", help="The encoding of a text file, such as cp1250.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark.")
@click.option(
    "--missing", metavar="MARK", multiple=True, help="A further mark for no value. May be repeated."
)
@click.option("--date-column", metavar="NAME", multiple=True, help="The dates; twice for year and quarter.")
@click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="Day first or month first.")
@click.option("--first-date", metavar="DATE", help="The date of the first row of a file without dates.")
@click.option("--name-column", metavar="NAME", multiple=True, help="What names the series of a long table.")
@click.option(
    "--frequency", type=click.Choice(["annual", "quarterly", "monthly"]), help="The frequency wanted."
)
@click.option(
    "--aggregate", type=click.Choice(["mean", "last", "sum"]), help="How to reach a lower frequency."
)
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
    from clusterbvar.data.assemble import Assembly

    try:
        assembly = Assembly(_settings(file, {key: value for key, value in keys.items() if value}))
        frame = assembly.frame()
    except InputError as error:
        named = [f"--{key.replace('_', '-')}" for key in keys if re.search(rf"\b{key} = ", str(error))]
        hint = f" With this command, use {' or '.join(named)}." if named else ""
        raise InputError(printable(f"{error}{hint}")) from None
    print_table(frame.set_axis(frame.index.astype(str)).reset_index(names="date"), format)
    summary = f"{frame.shape[1]} series, {assembly.frequency}, {frame.index[0]} to {frame.index[-1]}."
    for notice in [*assembly.notices, *assembly.gaps(frame.index), *([summary] if format == "table" else [])]:
        click.echo(printable(notice), err=True)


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
