"""The sampler of a VAR whose coefficients follow random walks."""
