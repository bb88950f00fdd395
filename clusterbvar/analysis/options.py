"""Tell a table's options from its filters, and check them."""

import inspect
import tomllib
from collections.abc import Callable, Mapping
from typing import Any, get_type_hints

from clusterbvar.errors import InputError

_ALWAYS_FILTERS = ("origin", "replication")
_EXAMPLES = {
    "event": "--event 'inflation > 3'",
    "path": "--set 'path=interest=0.5,0.5,1'",
    "other": "--set other=MODEL",
}


def option_names(function: Callable[..., Any]) -> list[str]:
    parameters = inspect.signature(function).parameters.values()
    names = [parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY]
    return [name for name in names if name not in _ALWAYS_FILTERS]


def checked_options(function: Callable[..., Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """The values in `given` of the function's keyword arguments, as the types that it declares."""
    options = {}
    for name in option_names(function):
        if given.get(name) is not None:
            options[name] = _convert(name, given[name], get_type_hints(function, include_extras=True)[name])
        elif inspect.signature(function).parameters[name].default is inspect.Parameter.empty:
            example = _EXAMPLES.get(name, f"--set {name}=VALUE")
            raise InputError(
                f"'{function.__name__}' needs the option {name}. "
                f"Give it as in {example}, or in Python as the keyword {name}."
            )
    return options


def _convert(name: str, value: Any, annotation: Any) -> Any:
    from pydantic import TypeAdapter, ValidationError

    from clusterbvar.settings import explain

    adapter = TypeAdapter(annotation)
    # The command line gives text, which may spell a list or a table as a job file would.
    for reading in (value, _as_toml(value)):
        try:
            return adapter.validate_python(reading)
        except ValidationError as error:
            fault = explain(error, reading)
    raise InputError(f"{name}: {fault}")


def _as_toml(value: Any) -> Any:
    try:
        return tomllib.loads(f"value = {value}")["value"] if isinstance(value, str) else value
    except tomllib.TOMLDecodeError:
        return value
