"""Figures, drawn without pyplot and so without its global state."""
