"""The simple forecasts that every other model has to beat."""
