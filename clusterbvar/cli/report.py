"""``clusterbvar report``."""

from pathlib import Path
from typing import Any

import click

from clusterbvar.cli.filters import as_keywords, filter_options, scenario_option


@click.command()
@click.argument("store")
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    help="The file to write. By default the store's name with .html, in this folder.",
)
@filter_options
@scenario_option
def report(store: str, output: Path | None, scenario: dict[str, Any], **flags: Any) -> None:
    """Write one HTML page of figures and tables.

    It takes the filters of show.
    """
    from clusterbvar.analysis.results import Results
    from clusterbvar.store import Store

    results = Results(Store.open(store))
    name = Path(results.store.url).name.removesuffix(".zarr")
    options = as_keywords({"scenario": scenario})
    click.echo(results.report(output or f"{name}.html", where=as_keywords(flags), scenario=options))
