"""Priors on coefficients and covariances."""
