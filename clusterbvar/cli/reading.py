"""The options that say how to read a data file, which `data` and `init` share."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import click

_OPTIONS = [
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
    click.option("--encoding", metavar="NAME", help="The encoding of a text file, such as cp1250."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
    click.option(
        "--missing", metavar="MARK", multiple=True, help="A further mark for no value. May be repeated."
    ),
    click.option(
        "--not-missing",
        type=float,
        metavar="NUMBER",
        multiple=True,
        help="A real value that looks like a mark. May be repeated.",
    ),
    click.option(
        "--date-column", metavar="NAME", multiple=True, help="The dates; twice for year and quarter."
    ),
    click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="Day first or month first."),
    click.option("--first-date", metavar="DATE", help="The first date of a file without dates or centuries."),
    click.option(
        "--name-column", metavar="NAME", multiple=True, help="What names the series of a long table."
    ),
    click.option(
        "--frequency", type=click.Choice(["annual", "quarterly", "monthly"]), help="The frequency wanted."
    ),
    click.option(
        "--aggregate", type=click.Choice(["mean", "last", "sum"]), help="How to reach a lower frequency."
    ),
]


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command an option for each key of [data] that says how to read a file."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def naming_options(message: str, keys: Iterable[str]) -> str:
    """Add to a message the options that stand for the keys which it advises."""
    options = [
        f"--{key.replace('_', '-')}" for key in keys if re.search(rf"\b{key} = |\bkey {key}\b", message)
    ]
    return f"{message} With this command, use {' or '.join(options)}." if options else message
