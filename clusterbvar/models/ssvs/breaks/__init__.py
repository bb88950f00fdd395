"""An SSVS VAR whose parameters all change at breaks: Jochmann, Koop and Strachan (2008)."""

from clusterbvar.models.ssvs.breaks.family import Breaks, BreaksSpecification

__all__ = ["Breaks", "BreaksSpecification"]
