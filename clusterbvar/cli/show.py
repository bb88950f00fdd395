"""``clusterbvar show``."""

import gc
import shlex
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from clusterbvar.analysis.catalog import TABLES
from clusterbvar.cli.filters import (
    as_keywords,
    as_option,
    client_options,
    event_option,
    filter_options,
    listing,
    optional_client,
    set_option,
)
from clusterbvar.cli.output import print_table

FORMATS = {
    ".txt": "table",
    ".csv": "csv",
    ".json": "json",
    ".xlsx": "xlsx",
    ".tex": "latex",
    ".md": "markdown",
}


def _load_libraries() -> None:
    """Imports are most of a query's time, and the garbage collector would search their objects in vain."""
    if "xarray" not in sys.modules:
        gc.disable()
        try:
            for name in ("clusterbvar.analysis.results", "clusterbvar.store"):
                import_module(name)
        finally:
            gc.freeze()
            gc.enable()


@click.command(epilog=listing("Tables", TABLES))
@click.argument("store")
@click.argument("table")
@filter_options
@as_option
@event_option
@set_option
@client_options
@click.option("--wide", is_flag=True, help="Put horizons across, with Diebold-Mariano stars.")
@click.option("--value", metavar="COLUMN", help="The column that --wide shows, such as crps.")
@click.option(
    "--format",
    type=click.Choice(list(FORMATS.values())),
    help="By default the ending of --output decides, or else table. csv, json and xlsx keep full precision.",
)
@click.option("-o", "--output", type=click.Path(dir_okay=False, path_type=Path), help="Write to this file.")
def show(store: str, table: str, format: str | None, output: Path | None, **flags: Any) -> None:
    """Print one table of a store.

    Repeat a filter to allow several values, and --benchmark or --event to get the rows of each.
    """
    if store in TABLES and table not in TABLES:
        raise click.UsageError(f"The store comes first: clusterbvar show {shlex.quote(table)} {store}")
    if output and not format and output.suffix.lower() not in FORMATS:
        raise click.UsageError(f"Give --format, or end the name {output} in one of: {', '.join(FORMATS)}.")
    format = format or (FORMATS[output.suffix.lower()] if output else "table")
    if format == "xlsx" and not output and sys.stdout.isatty():
        raise click.UsageError("A workbook cannot be shown here. Name its file, as in -o table.xlsx.")
    wide, value = flags.pop("wide"), flags.pop("value")
    if value and not wide:
        raise click.UsageError("--value chooses the column of a wide table. Add --wide.")

    _load_libraries()
    from clusterbvar.analysis.export import captions, export
    from clusterbvar.analysis.results import Results
    from clusterbvar.analysis.saving import save
    from clusterbvar.analysis.text import printable
    from clusterbvar.analysis.window import without_window
    from clusterbvar.store import Store

    results = Results(Store.open(store))
    with optional_client(flags) as client:
        frame = results.table(table, where=as_keywords(flags), wide=value or wide, client=client)
    if output:
        click.echo(save(output, lambda: export(frame, format)))
    elif format == "table":
        print_table(without_window(frame))
        for sentence in captions(frame):
            click.echo(sentence)
    elif format in ("csv", "json"):
        print_table(frame, format)
    else:
        click.echo(export(frame, format), nl=False)
    # These formats have no place for what the cells of a wide table hold.
    for sentence in captions(frame) if wide and format in ("csv", "json") else ():
        click.echo(sentence, err=True)
    for note in frame.attrs.get("notes", ()):
        click.echo(printable(note), err=True)
    if frame.empty and table != "failures" and not frame.attrs["notes"]:
        click.echo(
            "No rows: the fits that this needs are unfinished or failed (see `clusterbvar status`), "
            "the filters leave no date, or no outcome is known yet (set first_origin under [forecast]).",
            err=True,
        )
