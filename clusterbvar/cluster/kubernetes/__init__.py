"""Runs on Kubernetes. The Dask operator keeps the scheduler and the workers, and a Job keeps the driver."""
