"""Questions put to stored draws, without refitting.

Each table takes a store and a model's name. It uses the last origin and every replication unless told
otherwise, and says in ``attrs["notes"]`` what it held fixed or left out.
"""

from collections.abc import Callable

import pandas as pd

from clusterbvar.analysis.structural.conditioning import conditional
from clusterbvar.analysis.structural.divergence import kl
from clusterbvar.analysis.structural.events import event
from clusterbvar.analysis.structural.responses import fevd, irf

TABLES: dict[str, Callable[..., pd.DataFrame]] = {
    "irf": irf,
    "fevd": fevd,
    "event": event,
    "conditional": conditional,
    "kl": kl,
}

__all__ = ["TABLES", "conditional", "event", "fevd", "irf", "kl"]
