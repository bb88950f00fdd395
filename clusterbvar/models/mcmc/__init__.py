"""What all MCMC models share: regressors, chains, forecasts, diagnostics and stored draws."""
