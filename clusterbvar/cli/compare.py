"""``clusterbvar compare``."""

from typing import Any

import click

from clusterbvar.cli.filters import as_keywords
from clusterbvar.cli.output import print_notices, print_table


@click.command()
@click.argument("old")
@click.argument("new", required=False)
@click.option("--model", metavar="NAME", multiple=True, help="A model, or all the models of a grid.")
@click.option("--variable", metavar="NAME", multiple=True, help="A variable.")
@click.option("--horizon", metavar="N", type=int, multiple=True, help="Periods after the new origin.")
@click.option("--format", type=click.Choice(["table", "csv", "json"]), default="table")
def compare(old: str, new: str | None, format: str, **flags: Any) -> None:
    """Show how each forecast moved between two stores, and why.

    OLD and NEW are stores, or releases such as us.zarr@1. One store alone is compared with its previous
    release.
    """
    from clusterbvar.analysis.results import Results
    from clusterbvar.store import Store

    table = Results(Store.open(new or old)).compare(old if new else None, **as_keywords(flags))
    print_table(table, format)
    print_notices(table.attrs["notes"])
