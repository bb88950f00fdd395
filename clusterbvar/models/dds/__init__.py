"""Dynamic dimension selection (Koop 2012)."""

from clusterbvar.models.dds.model import DDS

__all__ = ["DDS"]
