"""``clusterbvar show``."""

import shlex
from typing import Any

import click

from clusterbvar.analysis.catalog import TABLES
from clusterbvar.cli.filters import (
    as_keywords,
    client_options,
    event_option,
    filter_options,
    listing,
    optional_client,
    set_option,
)
from clusterbvar.cli.output import print_table


@click.command(epilog=listing("Tables", TABLES))
@click.argument("store")
@click.argument("table")
@filter_options
@event_option
@set_option
@client_options
@click.option(
    "--format",
    type=click.Choice(["table", "csv", "json"]),
    default="table",
    help="csv and json keep full precision.",
)
def show(store: str, table: str, format: str, **flags: Any) -> None:
    """Print one table of a store.

    Repeat a filter to allow several values, and --benchmark or --event to get the rows of each.
    """
    if store in TABLES and table not in TABLES:
        raise click.UsageError(f"The store comes first: clusterbvar show {shlex.quote(table)} {store}")

    from clusterbvar.analysis.results import Results
    from clusterbvar.analysis.text import printable
    from clusterbvar.analysis.window import without_window
    from clusterbvar.store import Store

    results = Results(Store.open(store))
    with optional_client(flags) as client:
        frame = results.table(table, where=as_keywords(flags), client=client)
    print_table(without_window(frame) if format == "table" else frame, format)
    if format == "table" and "window" in frame.attrs:
        click.echo(printable(frame.attrs["window"]))
    for note in frame.attrs.get("notes", ()):
        click.echo(printable(note), err=True)
    if frame.empty and table != "failures" and not frame.attrs["notes"]:
        click.echo(
            "No rows: the fits that this needs are unfinished or failed (see `clusterbvar status`), "
            "the filters leave no date, or no outcome is known yet (set first_origin under [forecast]).",
            err=True,
        )
