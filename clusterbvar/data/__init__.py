"""Files to a dated, checked panel."""

from clusterbvar.data.loading import load_panel
from clusterbvar.data.panel import Panel
from clusterbvar.data.settings import Data

__all__ = ["Data", "Panel", "load_panel"]
