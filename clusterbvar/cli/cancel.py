"""`clusterbvar cancel`: end a submitted run."""

import click

from clusterbvar.errors import InputError


@click.command()
@click.argument("store")
def cancel(store: str) -> None:
    """End the run that was submitted for STORE, and all its workers.

    Finished work stays in the store. Submit the job again to go on from there.
    """
    from clusterbvar.cluster.profile import KubernetesProfile
    from clusterbvar.cluster.submitted import submitted_runs

    runs = submitted_runs(store)
    if not runs:
        raise InputError(
            f"You have submitted no run for the store {store} from this account. Give the store that "
            "`submit` printed. To stop `clusterbvar run`, press Ctrl-C where it runs."
        )
    live, failures = [], []
    for run in runs:
        try:
            if any(entry.state != "ended" for entry in run.queue()):
                live.append(run)
        except InputError as error:  # one cluster that is down must not keep a run alive on another
            failures.append(f"Run {run.submission.id} cannot be looked up. {error}")
    # One path can name different stores in different namespaces or volumes.
    places = {
        (run.profile.context, run.profile.namespace, str(run.profile.volume))
        for run in live
        if isinstance(run.profile, KubernetesProfile) and "://" not in store
    }
    if len(places) > 1:
        commands = "".join(f"\n  {run.submission.cancel}" for run in live)
        raise InputError(
            f"Runs on different volumes use the path {store}. Cancel the one you mean:{commands}"
        )
    for run in live:
        run.cancel()
        click.echo(f"Cancelled {run.submission.id} and its workers.")
    if failures:
        raise InputError("\n".join(failures))
    if live:
        click.echo("Finished work is saved: submit the job again to go on.")
    else:
        click.echo(f"Nothing to cancel: run {runs[-1].submission.id} has already ended.")
