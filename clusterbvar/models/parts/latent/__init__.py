"""Unobserved quantities that a model infers beside its coefficients and errors."""
