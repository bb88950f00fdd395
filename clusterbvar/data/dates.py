"""The models' way to `clusterbvar.core.dates`."""

from clusterbvar.core.dates import DateText, parse_date

__all__ = ["DateText", "parse_date"]
