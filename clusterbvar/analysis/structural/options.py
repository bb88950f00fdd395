"""The types of the options that several tables take."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field


def _listed(given: Any) -> Any:
    """Let "a,b" stand for a list, as on the command line, and one value for a list of one."""
    if isinstance(given, str) and not given.startswith("["):
        return [part.strip() for part in given.split(",")]
    return [given] if isinstance(given, int | float) else given


MOST_STEPS = 600
Steps = Annotated[int, Field(gt=0, le=MOST_STEPS)]
Horizons = Annotated[list[Steps], Field(min_length=1), BeforeValidator(_listed)]
Levels = Annotated[list[Annotated[float, Field(gt=0, lt=1)]], Field(min_length=1), BeforeValidator(_listed)]
Order = Annotated[list[str], BeforeValidator(_listed)]
