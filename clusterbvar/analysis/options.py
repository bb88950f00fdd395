"""Tell a table's options from its filters, and check them."""

import inspect
import tomllib
from collections.abc import Callable, Mapping
from typing import Any, get_args, get_type_hints

import pandas as pd
import xarray as xr

from clusterbvar.errors import InputError

_ALWAYS_FILTERS = ("origin", "replication")
LABELLED_OPTIONS = ("path", "identification")
"""The options that read the labels of a pandas or xarray argument. The others refuse labels."""
_EXAMPLES = {
    "event": "--event 'inflation > 3'",
    "path": "--set 'path=interest=0.5,0.5,1'",
    "other": "--set other=MODEL",
}


def _declared(function: Callable[..., Any]) -> dict[str, tuple[Any, bool]]:
    """Return the type of each option, and whether it is required.

    The options are the keyword-only arguments, and the keys of a ``**options: Unpack[SomeTypedDict]``.
    """
    types = get_type_hints(function, include_extras=True)
    options = {}
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is parameter.KEYWORD_ONLY and name not in _ALWAYS_FILTERS:
            options[name] = types[name], parameter.default is parameter.empty
        elif parameter.kind is parameter.VAR_KEYWORD:
            keys = get_type_hints(get_args(types[name])[0], include_extras=True)
            options |= {key: (annotation, False) for key, annotation in keys.items()}
    return options


def option_names(function: Callable[..., Any]) -> list[str]:
    return list(_declared(function))


def checked_options(function: Callable[..., Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the function's options from `given`, converted to the types that it declares."""
    options = {}
    for name, (annotation, required) in _declared(function).items():
        if given.get(name) is not None:
            options[name] = _convert(name, given[name], annotation)
        elif required:
            example = _EXAMPLES.get(name, f"--set {name}=VALUE")
            raise InputError(
                f"'{function.__name__}' needs the option {name}. "
                f"Give it as in {example}, or in Python as the keyword {name}."
            )
    return options


def refuse_labels(name: str, value: Any) -> None:
    """Refuse a pandas or xarray object whose labels an option would ignore."""
    if isinstance(value, Mapping | list | tuple) and not isinstance(value, xr.Dataset):
        for item in value.values() if isinstance(value, Mapping) else value:
            refuse_labels(name, item)
    elif (
        isinstance(value, pd.DataFrame | xr.Dataset)
        or (isinstance(value, pd.Series) and not value.index.equals(pd.RangeIndex(len(value))))
        or (isinstance(value, xr.DataArray) and any(dim != value.name for dim in value.indexes))
    ):
        raise InputError(
            f"{name} cannot use the labels of a {type(value).__name__}. Give a plain list instead."
        )


def _convert(name: str, value: Any, annotation: Any) -> Any:
    from pydantic import TypeAdapter, ValidationError

    from clusterbvar.settings import explain

    if name not in LABELLED_OPTIONS:
        refuse_labels(name, value)
        value = value.values.tolist() if isinstance(value, pd.Series | xr.DataArray) else value
    adapter = TypeAdapter(annotation)
    # The command line gives text, which may spell a list or a table as a job file would.
    for reading in (value, _as_toml(value)):
        try:
            return adapter.validate_python(reading)
        except ValidationError as error:
            fault = explain(error, reading)
            kinds = {one["type"] for one in error.errors() if not one["loc"]}
            if isinstance(value, list) and kinds & {"string_type", "int_type", "float_type", "literal_error"}:
                fault = f"it takes one value here, not {len(value)}. Give it once."
    raise InputError(f"{name}: {fault}")


def _as_toml(value: Any) -> Any:
    try:
        return tomllib.loads(f"value = {value}")["value"] if isinstance(value, str) else value
    except (ValueError, RecursionError):
        return value
