"""`clusterbvar plan`."""

from pathlib import Path

import click


@click.command()
@click.argument("job", type=click.Path(path_type=Path))
@click.option("--store", metavar="STORE", help="Use this store in place of the job's.")
@click.option("--data", metavar="FILE", help="Use this data file in place of the job's.")
@click.option("--update", is_flag=True, help="Accept revised data, as `run --update` would.")
def plan(job: Path, store: str | None, data: str | None, update: bool) -> None:
    """Check a job and its data, and estimate what it needs."""
    import pandas as pd
    from rich.filesize import decimal

    from clusterbvar import api
    from clusterbvar.cli.output import print_notices, print_table
    from clusterbvar.sweep.changes import run_mode
    from clusterbvar.sweep.estimate import duration, estimate, machine_memory
    from clusterbvar.sweep.job import Job

    study = api.check(Job.load(job, store, data), mode=run_mode(False, update))
    print_notices(study.notices)
    frame, rows = study.panel.frame, estimate(study)
    source = f"{study.replications:,} simulated samples" if study.replications else "Data"
    click.echo(
        f"{source}: {frame.shape[1]} series, {len(frame)} dates, {frame.index[0]} to {frame.index[-1]}\n"
    )
    if study.panel.series:
        series = [
            (name, info.source or "", info.transform or "", info.units)
            for name, info in study.panel.series.items()
        ]
        print_table(pd.DataFrame(series, columns=["series", "source", "transformation", "units"]))
        click.echo()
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
    seconds, memory = sum(row.seconds for row in rows), max(row.memory for row in rows)
    click.echo(
        f"\nModels: {len(rows):,}\nTasks: {sum(row.tasks for row in rows):,}\n"
        f"Core-hours: {seconds / 3600:,.3g} (about {duration(seconds)} on one core, after compilation)\n"
        f"Memory per task: {decimal(memory)}\n"
        f"Store size: {decimal(sum(row.stored for row in rows))} before compression, at {study.job.store}"
    )
    if memory > machine_memory():
        print_notices(
            [f"This machine has {decimal(machine_memory())} of memory, so `run` needs a larger one."]
        )
