"""The Zarr layout: create it, write a task's region, know what is done, open it."""

from clusterbvar.store.store import FORMAT_VERSION, Failure, Progress, Store, group_name

__all__ = ["FORMAT_VERSION", "Failure", "Progress", "Store", "group_name"]
