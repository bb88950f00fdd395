"""``clusterbvar report``."""

from pathlib import Path

import click


@click.command()
@click.argument("store")
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    help="The file to write. By default the store's name with .html, in this folder.",
)
def report(store: str, output: Path | None) -> None:
    """Write one HTML page of figures and tables."""
    from clusterbvar.analysis.results import Results
    from clusterbvar.store import Store

    results = Results(Store.open(store))
    name = Path(results.store.url).name.removesuffix(".zarr")
    click.echo(results.report(output or f"{name}.html"))
