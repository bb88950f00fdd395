"""`clusterbvar run`."""

import signal
from functools import partial
from pathlib import Path

import click

from clusterbvar.errors import InputError


@click.command()
@click.argument("job", type=click.Path(path_type=Path))
@click.option("--store", metavar="STORE", help="Use this store in place of the job's.")
@click.option("--data", metavar="FILE", help="Use this data file in place of the job's.")
@click.option("--workers", type=click.IntRange(min=1), help="Local worker processes; one a core by default.")
@click.option(
    "--cluster", metavar="PROFILE", type=click.Path(path_type=Path), help="Start workers by this profile."
)
@click.option("--scheduler", metavar="ADDRESS", help="Use a Dask scheduler that is already running.")
@click.option(
    "--replication", type=int, metavar="N", help="Run only this replication of a Monte Carlo study."
)
@click.option("--overwrite", is_flag=True, help="Discard what the store holds, and start afresh.")
@click.option("--allow-long", is_flag=True, help="Go on even if this machine would need more than a day.")
def run(
    job: Path,
    store: str | None,
    data: str | None,
    workers: int | None,
    cluster: Path | None,
    scheduler: str | None,
    replication: int | None,
    overwrite: bool,
    allow_long: bool,
) -> None:
    """Run a job and print its headline. Run again, it resumes."""
    if sum(place is not None for place in (workers, cluster, scheduler)) > 1:
        raise InputError("--workers, --cluster and --scheduler each say where to run. Give only one.")

    from clusterbvar import api
    from clusterbvar.analysis.results import Results
    from clusterbvar.cli.output import print_headline
    from clusterbvar.store.files import Files
    from clusterbvar.sweep.driver import sweep
    from clusterbvar.sweep.job import Job

    study = api.check(Job.load(job, store, data), overwrite=overwrite)
    for notice in study.panel.notices:
        click.echo(f"Note: {notice}", err=True)
    if cluster or scheduler:
        from clusterbvar.cluster import connect

        open_client = partial(connect, profile=cluster, scheduler=scheduler)
    else:
        allowed = allow_long or bool(replication)
        open_client = api.local_cluster(study, workers, overwrite=overwrite, allow_long=allowed)

    # A batch system stops a job with SIGTERM: leave as on Ctrl-C, so that no worker job stays behind.
    usual = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        files = Files(study.job.store)
        finished = sweep(
            study, files, open_client, overwrite=overwrite, replication=replication, progress=True
        )
    except KeyboardInterrupt:
        click.echo("\nStopped. What was finished is saved: run the job again to go on.", err=True)
        raise SystemExit(130) from None
    finally:
        signal.signal(signal.SIGTERM, usual)
    print_headline(Results(finished))
    click.echo(f"Results are in {finished.url}", err=True)
    if any(row.failed for row in finished.progress()):
        raise SystemExit(1)
