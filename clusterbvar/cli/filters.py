"""The filters and options that ``show``, ``plot`` and ``report`` share."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

import click

from clusterbvar.analysis.catalog import Entry

if TYPE_CHECKING:
    from distributed import Client

Command = TypeVar("Command", bound=Callable[..., Any])


def _pairs(context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any]:
    pairs: dict[str, list[str]] = {}
    for text in texts:
        key, equals, value = text.partition("=")
        if not (key.strip() and equals):
            raise click.BadParameter(f"write '{text}' as KEY=VALUE.")
        pairs.setdefault(key.strip(), []).append(value.strip())
    return pairs


def _option(*names: str, metavar: str, help: str, **more: Any) -> Callable[[Command], Command]:
    return click.option(*names, multiple=True, metavar=metavar, help=help, **more)


_FILTERS = [
    _option("--model", metavar="NAME", help="A model, or all the models of a grid."),
    _option("--variable", metavar="NAME", help="A variable, or its equation."),
    _option("--horizon", metavar="N", help="Periods ahead.", type=int),
    _option("--origin", metavar="DATE", help="A date, a window FROM..TO, last or all."),
    _option("--exclude", metavar="DATE", help="Drop the forecasts for a date or a window FROM..TO."),
    _option("--where", metavar="KEY=VALUE", help="A swept setting or other column.", callback=_pairs),
    _option("--benchmark", metavar="NAME", help="The model that a comparison is against."),
]
event_option = _option("--event", metavar="TEXT", help="An event, such as 'inflation > 3'.")
as_option = _option(
    "--as",
    metavar="MEASURE",
    help="level, yoy, annualised, annual_average or annual_growth; for one series, NAME=MEASURE.",
)
set_option = _option("--set", metavar="KEY=VALUE", help="An option of the table or figure.", callback=_pairs)
scenario_option = _option(
    "--scenario",
    metavar="KEY=VALUE",
    help="An option of the figure conditional, to include it.",
    callback=_pairs,
)


def client_options(command: Command) -> Command:
    """Add the flags that send heavy questions about draws to workers."""
    workers = click.option("--workers", type=click.IntRange(min=1), help="Ask stored draws on local workers.")
    scheduler = click.option("--scheduler", metavar="ADDRESS", help="Ask them on a running Dask scheduler.")
    return workers(scheduler(command))


@contextmanager
def optional_client(flags: dict[str, Any]) -> Iterator["Client | None"]:
    """Take those flags out of `flags`, and open the client that they ask for."""
    workers, scheduler = flags.pop("workers"), flags.pop("scheduler")
    if workers is None and scheduler is None:
        yield None
        return
    from clusterbvar.cluster import connect
    from clusterbvar.sweep.versions import check_versions

    with connect(workers=workers, scheduler=scheduler) as client:
        check_versions(client)
        yield client


def filter_options(command: Command) -> Command:
    for option in reversed(_FILTERS):
        command = option(command)
    return command


def as_keywords(flags: Mapping[str, Any]) -> dict[str, Any]:
    """Turn the values of these flags into the keywords of `Results.table`."""
    given: dict[str, Any] = {}
    for flag, collected in flags.items():
        for key, values in collected.items() if isinstance(collected, dict) else [(flag, collected)]:
            if values and key in given:
                raise click.UsageError(f"{key} is given twice. Give it with one flag.")
            if values:
                given[key] = values[0] if len(values) == 1 else list(values)
    return given


def listing(title: str, entries: Mapping[str, Entry]) -> str:
    """List tables or figures for ``--help``."""
    return f"\b\n{title}:\n" + "\n".join(f"  {name:<21} {one.description}" for name, one in entries.items())
