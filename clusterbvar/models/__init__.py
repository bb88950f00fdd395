"""One package per kind of model: its settings, and how it is fitted and forecast."""
