"""`clusterbvar plan`."""

from pathlib import Path

import click


@click.command()
@click.argument("job", type=click.Path(path_type=Path))
@click.option("--store", metavar="STORE", help="Use this store in place of the job's.")
@click.option("--data", metavar="FILE", help="Use this data file in place of the job's.")
def plan(job: Path, store: str | None, data: str | None) -> None:
    """Check a job and its data, and estimate what it needs."""
    import pandas as pd
    from rich.filesize import decimal

    from clusterbvar import api
    from clusterbvar.cli.output import print_table
    from clusterbvar.sweep.estimate import duration, estimate
    from clusterbvar.sweep.job import Job

    study = api.check(Job.load(job, store, data))
    for notice in study.panel.notices:
        click.echo(f"Note: {notice}", err=True)
    frame, rows = study.panel.frame, estimate(study)
    source = f"{study.replications:,} simulated samples" if study.replications else "Data"
    click.echo(
        f"{source}: {frame.shape[1]} series, {len(frame)} dates, {frame.index[0]} to {frame.index[-1]}\n"
    )
    table = [
        (
            row.model,
            f"{row.fits:,}",
            f"{row.tasks:,}",
            f"{row.seconds / 3600:.2g}",
            decimal(row.stored),
            row.description,
        )
        for row in rows
    ]
    print_table(pd.DataFrame(table, columns=["model", "fits", "tasks", "core-hours", "store", "size"]))
    seconds = sum(row.seconds for row in rows)
    click.echo(
        f"\nModels: {len(rows):,}\nTasks: {sum(row.tasks for row in rows):,}\n"
        f"Core-hours: {seconds / 3600:,.3g} (about {duration(seconds)} on one core, after compilation)\n"
        f"Memory per task: {decimal(max(row.memory for row in rows))}\n"
        f"Store size: {decimal(sum(row.stored for row in rows))} before compression, at {study.job.store}"
    )
