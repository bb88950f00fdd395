"""A job becomes tasks, which run on any Dask client and resume where they stopped."""
