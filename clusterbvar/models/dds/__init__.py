"""Dynamic dimension selection (Koop 2012)."""

from clusterbvar.models.dds.settings import DDS

__all__ = ["DDS"]
