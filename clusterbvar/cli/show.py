"""``clusterbvar show``."""

import shlex
from typing import Any

import click

from clusterbvar.analysis.catalog import TABLES
from clusterbvar.cli.output import print_table

_LISTING = "\b\nTables:\n" + "\n".join(f"  {name:<20}{entry.description}" for name, entry in TABLES.items())


def _pairs(context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any]:
    pairs: dict[str, list[str]] = {}
    for text in texts:
        key, equals, value = text.partition("=")
        if not (key.strip() and equals):
            raise click.BadParameter(f"write '{text}' as KEY=VALUE.")
        pairs.setdefault(key.strip(), []).append(value.strip())
    return pairs


@click.command(epilog=_LISTING)
@click.argument("store")
@click.argument("table")
@click.option("--model", multiple=True, metavar="NAME", help="A model, or all the models of a grid.")
@click.option("--variable", multiple=True, metavar="NAME", help="A variable, or its equation.")
@click.option("--horizon", multiple=True, type=int, metavar="N", help="Periods ahead.")
@click.option("--origin", multiple=True, metavar="DATE", help="A date, a window FROM..TO, last or all.")
@click.option(
    "--where", multiple=True, callback=_pairs, metavar="KEY=VALUE", help="A swept setting or other column."
)
@click.option("--benchmark", metavar="NAME", help="The model that a comparison is against.")
@click.option("--event", metavar="TEXT", help="An event, such as 'inflation > 3'.")
@click.option(
    "--set", "options", multiple=True, callback=_pairs, metavar="KEY=VALUE", help="An option of the table."
)
@click.option(
    "--format",
    type=click.Choice(["table", "csv", "json"]),
    default="table",
    help="csv and json keep full precision.",
)
def show(
    store: str,
    table: str,
    where: dict[str, list[str]],
    options: dict[str, list[str]],
    format: str,
    **flags: Any,
) -> None:
    """Print one table of a store.

    Repeat a filter to allow several values.
    """
    if store in TABLES and table not in TABLES:
        raise click.UsageError(f"The store comes first: clusterbvar show {shlex.quote(table)} {store}")

    from clusterbvar.analysis.results import Results
    from clusterbvar.analysis.text import printable
    from clusterbvar.store import Store

    given: dict[str, Any] = {key: value for key, value in flags.items() if value not in (None, ())}
    for key, values in (*where.items(), *options.items()):
        if key in given:
            raise click.UsageError(f"{key} is given twice. Give it with one flag.")
        given[key] = values[0] if len(values) == 1 else values
    frame = Results(Store.open(store)).table(table, where=given)
    print_table(frame, format)
    for note in frame.attrs.get("notes", ()):
        click.echo(printable(note), err=True)
    if frame.empty and table != "failures":
        click.echo(
            "No rows: the fits that this needs are unfinished or failed (see `clusterbvar status`), "
            "or no outcome is known yet (set first_origin under [forecast]).",
            err=True,
        )
