"""`clusterbvar submit`: hand a whole run to a cluster."""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from clusterbvar.cluster.commands import Submission
    from clusterbvar.cluster.profile import BatchProfile, KubernetesProfile
    from clusterbvar.sweep.job import Job
    from clusterbvar.sweep.study import Study


@click.command()
@click.argument("job_file", metavar="JOB", type=click.Path(path_type=Path))
@click.option("--cluster", "profile_file", metavar="PROFILE", required=True, help="The cluster's profile.")
@click.option("--store", metavar="STORE", help="A path or s3:// URL, instead of the job's store.")
@click.option("--data", metavar="FILE", help="A data file, instead of the job's.")
@click.option("--update", is_flag=True, help="Accept revised data, as `run --update` does.")
@click.option("--dry-run", is_flag=True, help="Print the script or manifests, and submit nothing.")
def submit(
    job_file: Path, profile_file: str, store: str | None, data: str | None, update: bool, dry_run: bool
) -> None:
    """Hand a whole run to Slurm, PBS or Kubernetes, and return.

    The job and its data are copied as they are now, so later edits do not reach the run.
    """
    from clusterbvar.api import check
    from clusterbvar.cluster.commands import UPDATE
    from clusterbvar.cluster.kubernetes.manifests import check_store
    from clusterbvar.cluster.profile import load_profile
    from clusterbvar.cluster.submitted import backend
    from clusterbvar.sweep.job import Job
    from clusterbvar.sweep.study import Study

    profile = load_profile(profile_file)
    job = Job.load(job_file, store=store, data=data)
    marker = {UPDATE: ""} if update else {}
    if profile.kind == "kubernetes":
        check_store(profile, str(job.store))
    if dry_run:
        click.echo(
            backend(profile).preview(profile, job_file.stem, _frozen_offline(job, profile) | marker), nl=False
        )
        return
    if profile.kind == "kubernetes":  # only the pods may have the store's volume or its credentials
        study = Study.from_job(job)
    else:
        study = check(job, mode="update" if update else "resume")
    _announce(backend(profile).submit(profile, job_file.stem, _frozen(study, profile) | marker), profile, job)


def _frozen_offline(job: Job, profile: BatchProfile | KubernetesProfile) -> dict[str, str]:
    """Check and freeze the job, unless that would take a download."""
    from clusterbvar.sweep.study import Study

    sources = [job.data, *job.data.series.values()] if job.data else []
    if any("://" in str(source.path) for source in sources):
        click.echo("A dry run downloads nothing, so the data are neither checked nor shown.", err=True)
        return {"job.toml": "# The job is frozen here once its data have been downloaded.\n"}
    return _frozen(Study.from_job(job), profile)


def _frozen(study: Study, profile: BatchProfile | KubernetesProfile) -> dict[str, str]:
    from clusterbvar.cli.output import print_notices
    from clusterbvar.sweep.estimate import refuse_small_workers

    refuse_small_workers(study, profile.workers.memory, profile.workers.cores)
    print_notices(study.notices)
    return study.frozen()


def _announce(submitted: Submission, profile: BatchProfile | KubernetesProfile, job: Job) -> None:
    from clusterbvar.cluster.submitted import remember

    store = str(job.store)
    noted = remember(store, profile, submitted)
    click.echo(f"Submitted {submitted.id}")
    click.echo(f"Logs:   {submitted.logs}")
    click.echo(f"Store:  {store}")
    click.echo(f"Status: clusterbvar status {shlex.quote(store)}")
    click.echo(f"Cancel: clusterbvar cancel {shlex.quote(store)}" if noted else f"Cancel: {submitted.cancel}")
