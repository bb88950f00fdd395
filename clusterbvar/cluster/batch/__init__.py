"""Slurm, PBS and the other batch schedulers that dask-jobqueue knows."""
