"""`clusterbvar status`."""

from collections import defaultdict

import click

SHOWN = 10


@click.command()
@click.argument("store")
@click.option("--verify", is_flag=True, help="Also read every result and check its checksum.")
@click.option("--format", "style", type=click.Choice(["table", "csv", "json"]), default="table")
def status(store: str, verify: bool, style: str) -> None:
    """Show the done, missing and failed work. Safe during a run.

    Exits with 1 if any work failed or is damaged.
    """
    import pandas as pd

    from clusterbvar.cli.output import print_table
    from clusterbvar.store import Store
    from clusterbvar.store.claim import claimant
    from clusterbvar.store.verify import verify as find_damage

    opened = Store.open(store)
    table = pd.DataFrame(opened.progress()).rename(columns={"total": "fits"})
    damage = list(find_damage(opened)) if verify else []
    if verify:
        table["damaged"] = [
            sum(item.fits for item in damage if item.model == name) for name in table["model"]
        ]
        table["done"] -= table["damaged"]
    table.insert(3, "missing", table["fits"] - table["done"] - table["failed"] - table.get("damaged", 0))
    if style == "table" and not table["saved_steps"].any():
        table = table.drop(columns="saved_steps")
    print_table(table, style)

    causes = defaultdict(list)
    for failure in opened.failures():
        causes[failure.model, failure.cause].append(failure)
    lines = _first([
        f"Failed: {model}, {len(failures)} from origin {failures[0].origin}"
        + (f" of replication {failures[0].replication}" if failures[0].replication else "")
        + f": {cause}"
        for (model, cause), failures in causes.items()
    ])  # fmt: skip
    lines += _first([f"Damaged or missing: {file}" for item in damage for file in item.files])
    if holder := claimant(opened.files):
        lines.append(f"A run holds this store: {holder}.")
    elif damage or (table["done"] < table["fits"]).any():
        lines.append("Run the job again to do just what is not done.")
    else:
        lines.append("All work is done" + (", and every checksum holds." if verify else "."))
    click.echo("\n" + "\n".join(lines), err=style != "table")
    if damage or causes:
        raise SystemExit(1)


def _first(lines: list[str]) -> list[str]:
    return lines if len(lines) <= SHOWN else [*lines[:SHOWN], f"... and {len(lines) - SHOWN:,} more."]
