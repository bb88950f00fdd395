"""Bayesian VAR forecasting and model selection as a cluster batch system."""

import lazy_loader

__version__ = "0.2.0"

# The public names are listed in __init__.pyi, where editors and type checkers read them too. Each is
# imported on first use, so that `clusterbvar --help` loads no numerical library.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
