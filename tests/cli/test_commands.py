import click
import pytest
from click.testing import CliRunner

from clusterbvar.cli import main


def every_option():
    context = click.Context(main)
    for name in main.list_commands(context):
        for option in main.get_command(context, name).params:
            if isinstance(option, click.Option):
                yield pytest.param(name, option, id=f"{name} {option.opts[-1]}")


@pytest.mark.parametrize(("command", "option"), list(every_option()))
def test_a_repeated_option_accumulates_or_is_refused(command, option):
    values = [[], []] if option.is_flag else [["1"], ["2"]]
    arguments = [option.opts[0], *values[0], option.opts[-1], *values[1]]
    if option.multiple:
        context = click.Context(main)
        _, found, rest = main.resolve_command(context, [command, *arguments])
        assert found.make_parser(context).parse_args(rest)[0][option.name] == ["1", "2"]
    else:
        result = CliRunner().invoke(main, [command, *arguments])
        assert result.exit_code == 2
        assert f"{max(option.opts, key=len)} is given 2 times" in result.stderr


def test_a_value_that_looks_like_an_option_is_no_repeat():
    result = CliRunner().invoke(
        main, ["show", "none.zarr", "scores", "--model", "--format", "--format", "csv"]
    )
    assert "There is no store" in result.stderr
