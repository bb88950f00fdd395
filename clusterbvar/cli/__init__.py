"""Thin click commands over the Python API. Heavy imports wait until a command runs."""

from collections import Counter
from importlib import import_module
from typing import Any

import click

from clusterbvar import __version__
from clusterbvar.errors import InputError, RunError

# Each is the function of that name in the module of that name.
COMMANDS = (
    "init",
    "data",
    "plan",
    "run",
    "doctor",
    "submit",
    "status",
    "cancel",
    "show",
    "compare",
    "plot",
    "report",
)


def _refuse_repeats(ctx: click.Context, args: list[str]) -> None:
    """Refuse a repeated option unless it collects its values. Click would silently keep the last one."""
    _, _, occurrences = ctx.command.make_parser(ctx).parse_args(list(args))
    for option, count in Counter(occurrences).items():
        if count > 1 and isinstance(option, click.Option) and not (option.multiple or option.count):
            raise click.UsageError(f"{max(option.opts, key=len)} is given {count} times. Give it once.", ctx)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return getattr(import_module(f"clusterbvar.cli.{cmd_name}"), cmd_name)

    def resolve_command(self, ctx: click.Context, args: list[str]) -> tuple[Any, Any, list[str]]:
        name, command, rest = super().resolve_command(ctx, args)
        if command is not None:
            _refuse_repeats(click.Context(command, ctx, name, resilient_parsing=True), rest)
        return name, command, rest

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (InputError, RunError) as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(2 if isinstance(error, InputError) else 1)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def main() -> None:
    """Bayesian VAR forecasting and model selection, on a laptop or a cluster.

    Exit status: 0 done, 1 some work failed, 2 bad job or data.
    """
