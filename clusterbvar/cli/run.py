"""`clusterbvar run`."""

import signal
from functools import partial
from pathlib import Path
from typing import Any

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
@click.option("--update", is_flag=True, help="Accept revised data, and keep the results so far as a release.")
@click.option("--overwrite", is_flag=True, help="Discard what the store holds, and start afresh.")
@click.option("--allow-long", is_flag=True, help="Go on even if this machine would need more than a day.")
def run(job: Path, replication: int | None, **options: Any) -> None:
    """Run a job and print its headline. Run again, it resumes."""
    workers, cluster, scheduler = options["workers"], options["cluster"], options["scheduler"]
    if sum(place is not None for place in (workers, cluster, scheduler)) > 1:
        raise InputError("--workers, --cluster and --scheduler each say where to run. Give only one.")

    from clusterbvar import api
    from clusterbvar.analysis.results import Results
    from clusterbvar.cli.output import print_headline, print_notices
    from clusterbvar.cluster import connect
    from clusterbvar.cluster.profile import load_profile
    from clusterbvar.store.files import Files
    from clusterbvar.sweep.changes import run_mode
    from clusterbvar.sweep.driver import sweep
    from clusterbvar.sweep.estimate import refuse_small_workers
    from clusterbvar.sweep.job import Job

    mode = run_mode(options["overwrite"], options["update"])
    study = api.check(Job.load(job, options["store"], options["data"]), mode=mode)
    print_notices(study.notices)
    if cluster:
        asked = load_profile(cluster).workers
        refuse_small_workers(study, asked.memory, asked.cores)
    if cluster or scheduler:
        open_client = partial(connect, profile=cluster, scheduler=scheduler)
    else:
        open_client = api.local_cluster(study, workers, mode, options["allow_long"] or bool(replication))

    # A batch system stops a job with SIGTERM: leave as on Ctrl-C, so that no worker job stays behind.
    usual = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        files = Files(study.job.store)
        finished = sweep(study, files, open_client, mode=mode, replication=replication, progress=True)
    except KeyboardInterrupt:
        click.echo("\nStopped. What was finished is saved: run the job again to go on.", err=True)
        raise SystemExit(130) from None
    finally:
        signal.signal(signal.SIGTERM, usual)
    print_headline(Results(finished))
    click.echo(f"Results are in {finished.url}", err=True)
    if any(row.failed for row in finished.progress()):
        raise SystemExit(1)
