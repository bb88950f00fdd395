"""The base of every table of settings, in job files and cluster profiles."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator, model_validator
from pydantic_core import to_jsonable_python

from clusterbvar.errors import InputError, SettingError, unknown
from clusterbvar.limits import MAX_DEPTH, MAX_FILE_BYTES, check_size, check_whole_numbers, short

# Python's TOML reader needs time and memory by the square of the parts of a dotted key.
_ENDLESS_KEY = re.compile(r"""\.(?:[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.){100}""")


class Settings(BaseModel):
    """Frozen settings that refuse unknown keys and values beyond the `limits`.

    A validator raises ValueError with the cause and the cure.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _check_keys_and_sizes(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            fields = cls.model_fields
            for key, value in given.items():
                if key not in fields:
                    raise ValueError(unknown("key", key, fields))
                try:
                    check_size(value)
                except ValueError as error:
                    raise SettingError([key], str(error)) from None
        return given

    @field_validator("*")
    @classmethod
    def _refuse_huge_numbers(cls, value: Any, info: ValidationInfo) -> Any:
        check_whole_numbers(str(info.field_name), value)
        return value

    @classmethod
    def parse(cls, given: Any, where: str = "") -> Self:
        """Validate a mapping, or raise one InputError that starts with `where`."""
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            raise SettingError(*_fault(error, given), where) from None

    def given(self) -> dict[str, Any]:
        """Return the keys that were set, as plain values that parse back into these settings."""
        keys = [key for key in type(self).model_fields if key in self.model_fields_set or key == "kind"]
        return {key: plain(getattr(self, key)) for key in keys}


def plain(value: Any) -> Any:
    """Convert settings, arrays and dates to JSON values."""
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, Settings):
        return value.given()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return to_jsonable_python(value)


def one_or_many(given: Any) -> Any:
    """Let a single value stand for a list of one: ``Annotated[list[T], BeforeValidator(one_or_many)]``."""
    return [given] if isinstance(given, str | int | float | Path) else given


def explain(error: ValidationError, given: Any) -> str:
    """Return the most specific fault as one line, led by its dotted key."""
    return str(SettingError(*_fault(error, given)))


def _fault(error: ValidationError, given: Any) -> tuple[list[str], str]:
    faults = [(_keys(fault["loc"], given, fault["type"] == "missing"), fault) for fault in error.errors()]
    # A union reports a fault per branch: the deepest, then our own, is the branch the user meant.
    keys, fault = max(faults, key=lambda pair: (len(pair[0]), pair[1]["type"] == "value_error"))
    if isinstance(inner := fault.get("ctx", {}).get("error"), SettingError):
        return keys + inner.keys, inner.fault
    if fault["type"] == "value_error":
        message = fault["msg"].removeprefix("Value error, ")
    elif fault["type"] == "missing":
        message = "this key is required. Add it."
    elif fault["type"] in ("model_type", "dict_type", "model_attributes_type"):
        message = f"should be a table such as {{ key = value }}, not {short(fault['input'])}."
    else:
        message = f"{fault['msg'].removeprefix('Input ')}, not {short(fault['input'])}."
    return keys, message


def _keys(location: tuple[int | str, ...], given: Any, missing: bool) -> list[str]:
    """Keep the parts of pydantic's location that are keys the user wrote. The others name types."""
    keys = []
    for part in location:
        if isinstance(given, Mapping) and part in given:
            keys.append(str(part))
            given = given[part]
        elif isinstance(given, list) and isinstance(part, int) and part < len(given):
            given = given[part]
    return [*keys, str(location[-1])] if missing else keys


def read_toml(path: Path, what: str) -> dict[str, Any]:
    """Read a TOML file; `what` names it in errors."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"The {what} {path} does not exist. Check the path.") from None
    except OSError as error:
        raise InputError(f"The {what} {path} cannot be read: {error.strerror}. Check the path.") from None
    if len(content) > MAX_FILE_BYTES:
        raise InputError(
            f"The {what} {path} is over {MAX_FILE_BYTES // 10**6} MB. Check that it is the right file."
        )
    too_deep = InputError(
        f"The {what} {path} is nested more than {MAX_DEPTH} deep. Remove some brackets or dots."
    )
    try:
        text = content.decode("utf-8-sig")
        if not _ENDLESS_KEY.search(text):
            return tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except UnicodeDecodeError:
        raise InputError(f"The {what} {path} is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"The {what} {path} is not valid TOML: {error}.{_toml_cure(text, error)}") from None
    except ValueError:
        raise InputError(f"The {what} {path} has a number of thousands of digits. Shorten it.") from None
    raise too_deep


def _toml_cure(text: str, error: tomllib.TOMLDecodeError) -> str:
    """Suggest a cure without quoting the faulty line, which might hold a password."""
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    if "\\" in line:
        return " Write a path with / or in 'single quotes'."
    if "overwrite" in str(error) or "twice" in str(error):
        return " Give each key and table once."
    return ' Put text, dates such as "1992Q4", and names with spaces or accents in double quotes.'
