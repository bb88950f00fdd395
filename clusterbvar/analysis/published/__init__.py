"""Forecasts in the units that people publish: levels, annual rates and calendar years.

Each joint predictive path is converted on its own, and means, bands and scores come from the results.
"""
