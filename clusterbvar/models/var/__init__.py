"""The Bayesian VAR with constant parameters."""
