"""The ideas that models and analysis share: stored variables, dates, regressors and fitted VARs."""
