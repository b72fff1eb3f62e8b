"""Forecasts and scores as files for other tools."""

from assimilator.export.choice import Choice
from assimilator.export.formats import export

__all__ = ["Choice", "export"]
