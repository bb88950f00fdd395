"""Printing: results go to standard output, warnings to standard error."""

import os
import shutil
import sys
import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    import pandas as pd

    from clusterbvar.analysis.results import Results


def print_table(frame: "pd.DataFrame", format: str = "table") -> None:
    """Print a frame's columns as ``table``, ``csv`` or ``json``."""
    from clusterbvar.analysis import text

    if format != "table":
        _write(text.as_csv(frame) if format == "csv" else text.as_json(frame))
        return
    caption, header, rows = text.aligned(frame, _width())
    _write(["\n".join([*caption, click.style(header, bold=True), *rows, ""])])


def print_headline(results: "Results") -> None:
    """Print the few tables that sum up a run, and then its warnings."""
    from clusterbvar.analysis.query import Query
    from clusterbvar.analysis.report.headline import headline
    from clusterbvar.analysis.text import printable

    for section in headline(Query(results.store)):
        _write([click.style(printable(section.title), bold=True, underline=True) + "\n"])
        print_table(section.table)
        _write([click.style(_wrapped(section.note), dim=True) + "\n\n" if section.note else "\n"])
    for warning in results.warnings:
        click.echo(click.style(_wrapped(f"Warning: {warning}"), fg="yellow"), err=True)


def print_notices(notices: Iterable[str]) -> None:
    for notice in notices:
        click.echo(_wrapped(f"Note: {notice}"), err=True)


def _wrapped(sentence: str) -> str:
    from clusterbvar.analysis.text import printable

    if not sys.stdout.isatty():
        return printable(sentence)
    return textwrap.fill(printable(sentence), _width(), break_long_words=False, break_on_hyphens=False)


def _width() -> int:
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else 80


def _write(pieces: Iterable[str]) -> None:
    try:
        for piece in pieces:
            click.echo(piece, nl=False)
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python flushes once more at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
