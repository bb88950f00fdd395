"""Stochastic search variable selection, with or without breaks."""
