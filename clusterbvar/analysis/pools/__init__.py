"""Pools: mixtures of the stored forecasts of several models, computed when a query asks for them."""
