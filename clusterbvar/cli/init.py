"""`clusterbvar init`."""

import shlex
from pathlib import Path

import click

from clusterbvar.errors import InputError


@click.command()
@click.argument("file", required=False)
@click.option("-o", "--output", type=click.Path(path_type=Path), default="job.toml", show_default=True)
def init(file: str | None, output: Path) -> None:
    """Write a commented job, for a data FILE or the bundled US data."""
    if file and file.endswith(".toml"):
        raise InputError(f"FILE is the data to write a job for. To name the job, use -o {file}.")

    from clusterbvar.cli.starter import bundled_job, starter_job

    text, notes = starter_job(file, output) if file else (bundled_job(output), [])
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
