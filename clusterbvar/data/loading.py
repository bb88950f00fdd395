"""From the [data] table to a panel, whether it names one set of data or vintages."""

from collections.abc import Sequence
from typing import Any

from clusterbvar.data.panel import Panel, panel_of
from clusterbvar.data.series_set import SeriesSet
from clusterbvar.data.settings import Data
from clusterbvar.data.vintages import real_time_panel
from clusterbvar.errors import InputError


def load_panel(
    settings: Data,
    source: Any = None,
    *,
    modelled: Sequence[str] | None = None,
    exogenous: Sequence[str] = (),
) -> Panel:
    """Read, transform, trim and check the series.

    Parameters
    ----------
    settings
        The [data] table.
    source
        A DataFrame or xarray object that replaces `settings.path`.
    modelled, exogenous
        The series that the panel holds, which alone must be complete. By default, every series.
    """
    if not settings.vintages:
        series_set = SeriesSet(settings, source, None if modelled is None else [*modelled, *exogenous])
        return panel_of(series_set, modelled, exogenous)
    if source is not None or settings.path:
        raise InputError("A job with vintages reads them from their files, so it takes no other data.")
    if exogenous:
        raise InputError(
            f"The future of the exogenous series '{exogenous[0]}' was not known in any vintage. Make it a "
            "variable of the model, or use path in place of vintages."
        )
    return real_time_panel(settings, modelled)
