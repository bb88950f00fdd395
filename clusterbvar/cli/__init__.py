"""Thin click commands over the Python API. Heavy imports wait until a command runs."""

from importlib import import_module
from typing import Any

import click

from clusterbvar import __version__
from clusterbvar.errors import InputError, RunError

# Each is the function of that name in the module of that name.
COMMANDS = ("init", "data", "plan", "run", "submit", "status", "cancel", "show", "report")


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return getattr(import_module(f"clusterbvar.cli.{cmd_name}"), cmd_name)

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
