"""Forecasts and scores as files for other tools. `formats.export` writes them."""

from assimilator.export.options import Choice

__all__ = ["Choice"]
