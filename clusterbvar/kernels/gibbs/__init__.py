"""Collapsed Gibbs samplers for VARs with constant parameters, on cross-products alone."""
