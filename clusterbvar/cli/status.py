"""`clusterbvar status`: how far a store is, and what its submitted run is doing."""

from __future__ import annotations

from collections import Counter, defaultdict
from typing import TYPE_CHECKING

import click

from clusterbvar.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from clusterbvar.cluster.commands import QueueEntry
    from clusterbvar.cluster.submitted import SubmittedRun
    from clusterbvar.store import Store

SHOWN = 10


@click.command()
@click.argument("store")
@click.option("--verify", is_flag=True, help="Also read every result and check its checksum.")
@click.option("--format", "style", type=click.Choice(["table", "csv", "json"]), default="table")
def status(store: str, verify: bool, style: str) -> None:
    """Show the done, missing and failed work, and the queue and logs of a submitted run.

    It is safe during a run. Exits with 1 if any work failed or is damaged.
    """
    from clusterbvar.cli.output import print_table
    from clusterbvar.cluster.submitted import submitted_runs
    from clusterbvar.store import Store
    from clusterbvar.store.claim import claimant
    from clusterbvar.store.files import Files
    from clusterbvar.store.store import read_record
    from clusterbvar.store.verify import verify as find_damage

    runs = submitted_runs(store)
    queue_lines, queued = _describe_runs(runs)
    try:
        opened = Store.open(store)
    except InputError as error:
        on_pods = bool(runs) and runs[-1].profile.kind == "kubernetes"
        if not on_pods and (not queued or read_record(Files(store))):
            raise InputError("\n".join([str(error), *queue_lines])) from None
        reason = "cannot be read from this machine" if on_pods else "holds no results yet"
        click.echo("\n".join([f"The store {store} {reason}.", *queue_lines]), err=style != "table")
        return
    damage = list(find_damage(opened)) if verify else []
    damaged_fits = sum((Counter({item.model: item.fits}) for item in damage), Counter[str]())
    table = _progress_table(opened, damaged_fits if verify else None)
    if style == "table" and not table["saved_steps"].any():
        table = table.drop(columns="saved_steps")
    print_table(table, style)

    failures = _describe_failures(opened)
    lines = _first(failures) + _first(
        [f"Damaged or missing: {file}" for item in damage for file in item.files]
    )
    lines += queue_lines
    if holder := claimant(opened.files):
        lines.append(f"A run holds this store: {holder}.")
        if runs and not queued:
            lines.append(
                "If that was the submitted run, its claim has lapsed: submit the job again to go on."
            )
    elif not damage and (table["done"] == table["fits"]).all():
        lines.append("All work is done" + (", and every checksum holds." if verify else "."))
    elif not queued:
        lines.append("Run the job again to do just what is not done.")
    click.echo("\n" + "\n".join(lines), err=style != "table")
    if damage or failures:
        raise SystemExit(1)


def _progress_table(store: Store, damaged_fits: Counter[str] | None) -> pd.DataFrame:
    import pandas as pd

    table = pd.DataFrame(store.progress()).rename(columns={"total": "fits"})
    if damaged_fits is not None:
        table["damaged"] = [damaged_fits[name] for name in table["model"]]
        table["done"] -= table["damaged"]
    table.insert(3, "missing", table["fits"] - table["done"] - table["failed"] - table.get("damaged", 0))
    return table


def _describe_failures(store: Store) -> list[str]:
    causes = defaultdict(list)
    for failure in store.failures():
        causes[failure.model, failure.cause].append(failure)
    return [
        f"Failed: {model}, {len(failures)} from origin {failures[0].origin}"
        + (f" of replication {failures[0].replication}" if failures[0].replication else "")
        + f": {cause}"
        for (model, cause), failures in causes.items()
    ]


def _describe_runs(runs: list[SubmittedRun]) -> tuple[list[str], bool]:
    """Describe the last run and any earlier one in the queue. Also return whether any may be in the queue."""
    lines, queued = [], False
    for run in runs:
        try:
            entries = run.queue()
            live, state = any(entry.state != "ended" for entry in entries), _summarize(entries)
        except InputError as error:
            live, state = run is runs[-1], f"unknown. {error}"
        if live or run is runs[-1]:
            lines += [f"Run:   {run.submission.id}", f"Queue: {state}", f"Logs:  {run.submission.logs}"]
        queued |= live
    return lines, queued


def _summarize(entries: list[QueueEntry]) -> str:
    """For example "driver 48113 running; workers: 6 running, 2 waiting (PENDING, Priority)"."""

    def state(entry: QueueEntry) -> str:
        return entry.state + (f" ({entry.detail})" if entry.detail and entry.state != "running" else "")

    parts = [f"{entry.role} {entry.id} {state(entry)}" for entry in entries if entry.role != "workers"]
    if workers := Counter(state(entry) for entry in entries if entry.role == "workers"):
        parts.append("workers: " + ", ".join(f"{count} {text}" for text, count in workers.most_common()))
    return "; ".join(parts) or "the run has ended"


def _first(lines: list[str]) -> list[str]:
    return lines if len(lines) <= SHOWN else [*lines[:SHOWN], f"... and {len(lines) - SHOWN:,} more."]
