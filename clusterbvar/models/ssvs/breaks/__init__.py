"""An SSVS VAR whose parameters all change at breaks: Jochmann, Koop and Strachan (2008)."""

from clusterbvar.models.ssvs.breaks.family import Breaks, BreaksFamily

__all__ = ["Breaks", "BreaksFamily"]
