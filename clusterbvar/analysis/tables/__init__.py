"""The tables. Each is a function of a `Query` that returns a tidy DataFrame."""
