"""Models of the number of days with fire in each cell of a region, one month ahead."""

from assimilator.models.regional.fire_days.climatology import Climatology
from assimilator.models.regional.fire_days.dynamic import HurdleDynamic
from assimilator.models.regional.fire_days.hurdle import Hurdle

__all__ = ["Climatology", "Hurdle", "HurdleDynamic"]
