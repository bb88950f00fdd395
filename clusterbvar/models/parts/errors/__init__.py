"""Models of the errors: priors on their covariance, and volatility."""
