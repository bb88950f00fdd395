"""The descriptions of a store's series, also for a store whose release did not record them."""

from collections.abc import Mapping
from typing import Any

from clusterbvar.core.series import SeriesInfo, describe_series


def read_descriptions(attributes: Mapping[str, Any]) -> dict[str, SeriesInfo]:
    """Describe every series of the store whose root has these attributes."""
    names, job = attributes["sample"]["digests"], attributes["job"]
    if job.get("simulate"):
        return {name: SeriesInfo(name, "simulated values", transform="none") for name in names}
    if recorded := attributes.get("series"):
        return {name: SeriesInfo(**fields) for name, fields in recorded.items()}
    return {name: _from_job(name, job.get("data") or {}) for name in names}


def _from_job(name: str, data: Mapping[str, Any]) -> SeriesInfo:
    """Say what the job's [data] table proves about a series, and no more."""
    entry = data.get("series", {}).get(name, {})
    transform, scale = entry.get("transform") or data.get("transform", "none"), entry.get("scale", 1.0)
    column = entry.get("column") or name
    # Of a list of columns, the job took the first that its file had.
    source = column if isinstance(column, str) else None
    if transform == "fred":
        scaled = "" if scale == 1 else f"{scale:.10g} x "
        return SeriesInfo(name, f"{scaled}{source or name} transformed by its FRED code", source, None, scale)
    # A submitted job read a copy of its data that was transformed already.
    if transform == "none" and not entry and data.get("end") and str(data.get("path")).endswith("data.csv"):
        return SeriesInfo(name, "units not recorded")
    return describe_series(name, source or name, transform, scale)._replace(source=source)
