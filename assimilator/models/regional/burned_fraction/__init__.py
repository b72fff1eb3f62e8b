"""Yearly burned fraction: the five models of Amaral-Turkman et al., and climatology."""

from assimilator.models.regional.burned_fraction.climatology import Climatology
from assimilator.models.regional.burned_fraction.variants import (
    Areal,
    ArealKernel,
    Gneiting,
    Gwr,
    PredictiveProcess,
)

__all__ = ["Areal", "ArealKernel", "Climatology", "Gneiting", "Gwr", "PredictiveProcess"]
