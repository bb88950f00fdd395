"""The VAR with time-varying parameters."""
