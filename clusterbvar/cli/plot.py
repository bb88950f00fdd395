"""``clusterbvar plot``."""

import io
import shlex
from pathlib import Path
from typing import Any

import click

from clusterbvar.analysis.catalog import FIGURES
from clusterbvar.cli.filters import (
    as_keywords,
    as_option,
    client_options,
    filter_options,
    listing,
    optional_client,
    set_option,
)

FORMATS = ("png", "pdf", "svg", "eps", "jpg")


@click.command(epilog=listing("Figures", FIGURES))
@click.argument("store")
@click.argument("figure")
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    help=f"The file to write, ending in {', '.join(FORMATS)}. By default FIGURE.png.",
)
@filter_options
@as_option
@set_option
@client_options
@click.option("--dpi", type=click.IntRange(30, 600), default=160, show_default=True, help="Dots per inch.")
def plot(store: str, figure: str, output: Path | None, dpi: int, **flags: Any) -> None:
    """Draw one figure of a store.

    It takes the filters of show.
    """
    if store in FIGURES and figure not in FIGURES:
        raise click.UsageError(f"The store comes first: clusterbvar plot {shlex.quote(figure)} {store}")
    output = output or Path(f"{figure}.png")
    if (format := output.suffix.lower().removeprefix(".")) not in FORMATS:
        raise click.UsageError(f"The name {output} gives no format. End it in one of: {', '.join(FORMATS)}.")

    from clusterbvar.analysis.results import Results
    from clusterbvar.analysis.saving import save
    from clusterbvar.store import Store

    def draw() -> bytes:
        results, image = Results(Store.open(store)), io.BytesIO()
        with optional_client(flags) as client:
            results.plot(figure, where=as_keywords(flags), client=client).savefig(
                image, format=format, dpi=dpi
            )
        return image.getvalue()

    click.echo(save(output, draw))
