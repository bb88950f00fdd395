"""`clusterbvar init`."""

import shlex
from pathlib import Path
from typing import Any

import click

from clusterbvar.cli.reading import naming_options, reading_options
from clusterbvar.errors import InputError


@click.command()
@click.argument("file", required=False)
@click.option("-o", "--output", type=click.Path(path_type=Path), default="job.toml", show_default=True)
@click.option(
    "--search", is_flag=True, help="Forecast one series of a wide monthly file from all the others."
)
@reading_options
def init(file: str | None, output: Path, search: bool, **options: Any) -> None:
    """Write a commented job, for a data FILE or the bundled US data.

    Each other option is the key of that name in [data]. Give one only when a message asks for it.
    """
    keys = {key: value for key, value in options.items() if value}
    if (keys or search) and not file:
        raise InputError("These options say how to read a data file. Name the FILE, or leave them out.")
    if file and file.endswith(".toml"):
        raise InputError(f"FILE is the data to write a job for. To name the job, use -o {file}.")

    from clusterbvar.cli.starter.job import bundled_job, search_job, starter_job

    try:
        write = search_job if search else starter_job
        text, notes = write({"path": file} | keys, output) if file else (bundled_job(output), [])
    except InputError as error:
        raise InputError(naming_options(str(error), options)) from None
    try:
        with output.open("x", encoding="utf-8") as job:
            job.write(text)
    except FileExistsError:
        raise InputError(f"{output} exists, and is left as it is. Name another file with -o.") from None
    except OSError as error:
        raise InputError(
            f"{output} cannot be written: {error.strerror}. Name another file with -o."
        ) from None
    for note in notes:
        click.echo(f"Note: {note}", err=True)
    click.echo(f"Wrote {output}. Edit it as you like, then: clusterbvar run {shlex.quote(str(output))}")
