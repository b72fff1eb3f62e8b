"""How much burning a span of hours holds, and whether the fire is still burning at all."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from assimilator.models.scene import Scene

PEAK_SOLAR_HOUR = 16.0
HORIZON_HOURS = 240.0  # a perimeter says nothing of growth much later than this
MAPPING_LAG_HOURS = 24.0  # a feed may show an old outline for this long while the fire grows
_HALF_QUIET_HOURS = 48.0


@dataclass(frozen=True, eq=False)
class Spans:
    """Spans of time that begin together."""

    start: float
    hours: NDArray[np.float64]  # as on the clock
    even: NDArray[np.float64]  # the same for a few days, and never above the horizon
    daylight: NDArray[np.float64]  # likewise, with afternoons counting most

    @classmethod
    def of(cls, scene: Scene, start: float, ends: ArrayLike) -> "Spans":
        hours = np.maximum(np.atleast_1d(ends) - start, 1e-6)
        timed = scene.outlines[-1].time_basis != "day"
        daylight = np.maximum(daylight_hours(start, hours, scene.lon), hours / 100) if timed else hours
        even, daylight = HORIZON_HOURS * np.tanh(np.array([hours, daylight]) / HORIZON_HOURS)
        return cls(start, hours, even, daylight)


def solar_angle(hour: ArrayLike, lon: float) -> NDArray[np.float64]:
    """Radians past the afternoon peak of burning."""
    return (np.asarray(hour) + lon / 15 - PEAK_SOLAR_HOUR) * (np.pi / 12)


def daylight_hours(start: NDArray | float, hours: ArrayLike, lon: float) -> NDArray[np.float64]:
    """The integral of (1 + cos)² / 1.5, which counts afternoons most and gives a whole day 24."""

    def swing(angle: NDArray[np.float64]) -> NDArray[np.float64]:
        return (2 * np.sin(angle) + np.sin(2 * angle) / 4) * (12 / np.pi) / 1.5

    span = np.asarray(hours, dtype=float)
    return np.maximum(span + swing(solar_angle(start + span, lon)) - swing(solar_angle(start, lon)), 0)


def last_known_hour(scene: Scene) -> float:
    """When the fire was last known to lie within its newest outline."""
    return max(scene.outlines[-1].hour, scene.unchanged_hour - MAPPING_LAG_HOURS)


def chance_alive(scene: Scene) -> float:
    """What reports of no change and of containment leave of the prior's chances of growth."""
    unchanged = scene.unchanged_hour - scene.outlines[-1].hour
    same = [o.hour for o in scene.outlines if o.area_ha >= scene.outlines[-1].area_ha * (1 - 1e-5)]
    # The prior has seen a day or so of perimeters that add nothing, but not more.
    unchanged += max(same[-1] - same[0] - MAPPING_LAG_HOURS, 0)
    contained = float(np.clip(np.nan_to_num(scene.contained or 0.0), 0, 1))
    return (1 - 0.95 * contained**2) / (1 + (unchanged / _HALF_QUIET_HOURS) ** 2)
